"""A scenario's table `ground_segment`."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from fsw.base.limits import MAX_GROUND_SEGMENT_DAYS
from fsw.devices import datasheets
from fsw.inputs.settings import KeyedError, NonNegative, Positive, Settings, Vector
from hil.space.stations import Sigma, Station

MAX_DURATION_S = MAX_GROUND_SEGMENT_DAYS * 86400.0


class PlannedBurn(Settings):
    """A velocity change that the ground segment is to command, and its start time."""

    t_s: Positive
    rtn_m_s: Vector
    """The velocity change, in the RTN axes at the burn's start, which the spacecraft then holds."""


class GroundSegment(Settings):
    """The simulated stations, their measurement noise, and the burns to command."""

    stations: Annotated[list[Station], Field(min_length=1, max_length=100)]
    """The tracking stations. Their biases are simulated, and the fit is not given them."""
    sigma: Sigma
    step_s: Annotated[float, Field(ge=1, le=3600)] = 10.0
    range_bias_sigma_m: NonNegative = 20.0
    burns: Annotated[list[PlannedBurn], Field(min_length=1, max_length=16)]
    lead_s: Annotated[float, Field(ge=1)] = 600.0
    calibrate: bool = True
    model_pulses: bool = True

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        if self.sigma.position_m or not any(self.sigma.model_dump().values()):
            raise KeyedError("sigma", "give one or more of range_m, range_rate_m_s and angle_deg")
        for number, (before_s, t_s) in enumerate(pairwise([0, *(one.t_s for one in self.burns)])):
            if t_s - before_s <= self.lead_s:
                raise KeyedError(
                    f"burns[{number}].t_s", "must be over lead_s after the one before, or the start"
                )
            if not any(self.burns[number].rtn_m_s):
                raise KeyedError(f"burns[{number}].rtn_m_s", "is zero")
        return self

    def check_against(self, devices: Mapping[str, datasheets.Device], duration_s: float) -> None:
        if not any(
            isinstance(one, datasheets.Thrusters) and not one.port for one in devices.values()
        ):
            raise KeyedError("ground_segment", "needs simulated thrusters")
        if duration_s > MAX_DURATION_S:
            raise KeyedError("duration_s", f"with a ground segment, at most {MAX_DURATION_S:g} s")
