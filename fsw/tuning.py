"""The table `navigation`: the estimator's models and priors."""

from typing import Annotated

from pydantic import Field

from fsw.settings import NonNegative, Positive, Settings


class Navigation(Settings):
    field_degree: Annotated[int, Field(ge=1, le=13)] = 10
    gravity_degree: Annotated[int, Field(ge=0, le=36)] = 4
    valid_sigma_deg: Positive = 2.0
    gyro_bias_sigma_deg_h: Positive = 18.0
    gyro_scale_sigma: NonNegative = 5e-4
    field_bias_sigma_nt: Positive = 150.0
    sun_bias_sigma_deg: Positive = 0.1
    tracker_alignment_sigma_arcsec: NonNegative = 6.0
