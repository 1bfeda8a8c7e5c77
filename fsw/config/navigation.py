"""The table `navigation`: the estimator's models and priors."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from fsw.config.gyroless import GyrolessSettings, Share
from fsw.devices import datasheets
from fsw.inputs.settings import KeyedError, Name, NonNegative, Positive, Settings, one_of
from fsw.kernels import lib

CONTINGENCY_KINDS: dict[str, int] = {
    "full": lib.FSW_CONTINGENCY_FULL,
    "isotropic": lib.FSW_CONTINGENCY_ISOTROPIC,
    "angles-only": lib.FSW_CONTINGENCY_ANGLES_ONLY,
    "triad": lib.FSW_CONTINGENCY_TRIAD,
    "quest": lib.FSW_CONTINGENCY_QUEST,
}
"""The kernel's code for each contingency estimator, by the value of `navigation.estimator`."""


class ContingencyGains(Settings):
    """The contingency estimators' fixed gains. One left out follows from the sensors' errors."""

    p_eye_deg2: Positive | None = None
    p_sun_deg2: NonNegative | None = None
    blend_gain: Annotated[float, Field(gt=0, le=1)] | None = None


class SunFieldLimits(Settings):
    """The limits of the monitor that checks the angle between the Sun and the magnetic field."""

    enabled: bool = True
    threshold_deg: Annotated[float, Field(gt=0, lt=180)] | None = None
    """The largest mismatch allowed.

    By default it follows from the sensors' errors and the field's strength.
    """
    persistence_s: Annotated[float, Field(ge=1, le=86_400)] = 10.0


def check_contingency(devices: Mapping[str, datasheets.Device], estimator: str) -> None:
    """Refuses devices that a contingency estimator cannot work with."""
    if estimator not in CONTINGENCY_KINDS:
        return
    needed = {"gyro": datasheets.Gyro, "magnetometer": datasheets.Magnetometer}
    sun = {"Sun sensor": datasheets.SunSensor} if estimator in ("triad", "quest") else {}
    for noun, kind in (*needed.items(), *sun.items()):
        if not any(isinstance(sheet, kind) for sheet in devices.values()):
            raise KeyedError("navigation.estimator", f"'{estimator}' needs a {noun}")
    for name, sheet in devices.items():
        if isinstance(sheet, datasheets.Tracker):
            raise KeyedError(
                "navigation.estimator",
                f"'{estimator}' uses no tracker; set devices.{name}.enabled = false",
            )


class FlightGyrolessSettings(GyrolessSettings):
    """The gyroless settings for flight, with wider default errors than for a recorded file."""

    enabled: bool = True
    inertia_sigma: Share = 0.05
    torque_sigma: Share = 0.15


class NavigationSettings(Settings):
    """The table `navigation`: which estimator flies, with its models and priors."""

    gyroless: FlightGyrolessSettings = FlightGyrolessSettings()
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
    """The timetag bias counts as poorly observed while three of its sigmas exceed this."""
