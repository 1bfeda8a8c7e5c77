"""The tables `navigation.contingency` and `navigation.sun_field`."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from fsw import datasheets
from fsw.kernels import lib
from fsw.settings import KeyedError, NonNegative, Positive, Settings

CONTINGENCY_KINDS: dict[str, int] = {
    "full": lib.FSW_CONTINGENCY_FULL,
    "isotropic": lib.FSW_CONTINGENCY_ISOTROPIC,
    "angles-only": lib.FSW_CONTINGENCY_ANGLES_ONLY,
    "triad": lib.FSW_CONTINGENCY_TRIAD,
    "quest": lib.FSW_CONTINGENCY_QUEST,
}
"""By the value of `navigation.estimator`."""


class ContingencyGains(Settings):
    """The fixed gains. One that is left out follows from the sensors' errors."""

    p_eye_deg2: Positive | None = None
    p_sun_deg2: NonNegative | None = None
    blend_gain: Annotated[float, Field(gt=0, le=1)] | None = None


class SunFieldLimits(Settings):
    enabled: bool = True
    threshold_deg: Annotated[float, Field(gt=0, lt=180)] | None = None
    """Left out, it follows from the sensors' errors and the field's strength."""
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
