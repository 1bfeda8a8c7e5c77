"""Tracking stations and their noise, as a job or a scenario gives them."""

from typing import Annotated

from pydantic import Field

from fsw.inputs.settings import Number, Positive, Settings


class Sigma(Settings):
    """The sigma of the noise in each type of measurement."""

    range_m: Positive | None = None
    range_rate_m_s: Positive | None = None
    angle_deg: Positive | None = None
    position_m: Positive | None = None


class Station(Settings):
    """A tracking station: its geodetic place on WGS 84, its elevation mask and its biases."""

    name: Annotated[str, Field(min_length=1, max_length=80)]
    latitude_deg: Annotated[float, Field(ge=-90, le=90)]
    longitude_deg: Annotated[float, Field(ge=-360, le=360)]
    height_m: Annotated[float, Field(ge=-500, le=9000)] = 0.0
    mask_deg: Annotated[float, Field(ge=0, lt=90)] = 5.0
    """The lowest elevation at which tracking is simulated."""
    range_bias_m: Number = 0.0
    range_rate_bias_m_s: Number = 0.0
    azimuth_bias_deg: Number = 0.0
    elevation_bias_deg: Number = 0.0
    right_ascension_bias_deg: Number = 0.0
    declination_bias_deg: Number = 0.0
