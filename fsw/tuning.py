"""The table `navigation`: the estimator's models and priors."""

from typing import Annotated

from pydantic import Field

from fsw.contingency_tuning import CONTINGENCY_KINDS, ContingencyGains, SunFieldLimits
from fsw.gyroless import Gyroless, Share
from fsw.settings import Name, NonNegative, Positive, Settings, one_of


class FlightGyroless(Gyroless):
    """In flight, nothing is known as well as a recorded file's description may claim."""

    enabled: bool = True
    slow_field_sigma_nt: NonNegative = 200.0
    inertia_sigma: Share = 0.05
    torque_sigma: Share = 0.15


class Navigation(Settings):
    gyroless: FlightGyroless = FlightGyroless()
    estimator: Annotated[str, one_of(("fine", *CONTINGENCY_KINDS))] = "fine"
    contingency: ContingencyGains = ContingencyGains()
    sun_field: SunFieldLimits = SunFieldLimits()
    field_degree: Annotated[int, Field(ge=1, le=13)] = 10
    gravity_degree: Annotated[int, Field(ge=0, le=36)] = 4
    valid_sigma_deg: Positive = 2.0
    gyro_bias_sigma_deg_h: Positive = 18.0
    gyro_scale_sigma: NonNegative = 5e-4
    field_bias_sigma_nt: Positive = 150.0
    sun_bias_sigma_deg: Positive = 0.1
    tracker_alignment_sigma_arcsec: NonNegative = 6.0
    timetag_tracker: Name | None = None
    """The tracker whose timetag bias is estimated."""
    timetag_sigma_s: Annotated[float, Field(ge=1e-6, le=2)] = 0.5
    timetag_walk_s_root_s: Annotated[float, Field(ge=0, le=0.1)] = 1e-5
    timetag_tolerance_s: Positive = 0.01
    """The bias is poorly observed while three sigmas exceed this."""
