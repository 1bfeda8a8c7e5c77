"""The table `control`, and which actuator it gives each job."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from fsw.devices import datasheets
from fsw.inputs.settings import Direction, KeyedError, NonNegative, Positive, Settings
from fsw.maths.allocation import uncontrolled_axes

_KINDS = {
    "thrusters": datasheets.Thrusters,
    "wheels": datasheets.Wheels,
    "torquers": datasheets.Torquers,
}
LEAST_FIELD_RATE_HZ = 2
"""The lowest rate at which the magnetometer may be read when torquers are used.

Any slower, and the pause for one clean sample leaves the torquers no time to act.
"""


class ControlSettings(Settings):
    """The table `control`: gains, limits, pulse modulation and the choice of actuators."""

    enabled: bool = True
    deadband_deg: Positive = 0.1
    gain_per_s: Annotated[float, Field(gt=0, le=0.25)] = 0.1
    slew_rate_deg_s: Positive = 0.5
    max_accel_deg_s2: Positive = 0.05
    detumbled_deg_s: Positive = 0.2
    star_search_timeout_s: NonNegative = 600.0
    damping: Literal["thrusters", "torquers", "wheels"] | None = None
    """The actuator that damps the rate. By default, the first in this list that is fitted."""
    pointing: Literal["thrusters", "wheels"] | None = None
    """The actuator that points the body. By default, the first in this list that is fitted."""
    unloading: Literal["torquers", "thrusters", "none"] | None = None
    """The actuator that unloads the wheels. By default, the first in this list that is fitted."""
    unload_above: Annotated[float, Field(ge=0, le=0.9)] = 0.5
    """Where unloading starts, as a share of the momentum the wheels can hold in any direction."""
    field_sampling: Literal["between", "subtract"] = "between"
    """Whether to pause the torquers for the magnetometer, or to trust its calibrated coupling."""
    modulation: Literal["carry", "schmitt", "pwpf"] = "carry"
    schmitt_on: Annotated[float, Field(gt=0, le=1)] = 0.045
    """The relay's on level, as a share of the torque of one minimum pulse per control period."""
    schmitt_off: NonNegative = 0.0225
    """The relay's off level, as a share of the torque of one minimum pulse per control period."""
    pwpf_gain: Positive = 20.0
    pwpf_time_s: Positive = 4.0
    pwpf_on: Positive = 0.7
    pwpf_off: NonNegative = 0.4
    thrust_factor: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    """The thrust calibration: the true thrust divided by the table's."""
    burn_abort_deg: Annotated[float, Field(gt=0, le=90)] | None = None
    """The attitude error that aborts a burn. By default, twenty deadbands."""
    sun_axis: Direction | None = None
    """The body's axis that the safe mode holds on the Sun. Without it, that mode only damps."""

    @model_validator(mode="after")
    def _relays_can_switch(self) -> Self:
        for relay in ("schmitt", "pwpf"):
            if getattr(self, f"{relay}_off") >= getattr(self, f"{relay}_on"):
                raise KeyedError(f"{relay}_off", f"must be less than {relay}_on")
        if self.pwpf_on >= self.pwpf_gain:
            raise KeyedError("pwpf_on", "must be less than pwpf_gain, or nothing ever fires")
        return self


class Roles(NamedTuple):
    """The kind of actuator that does each job, or None if none does it."""

    damping: str | None
    pointing: str | None
    unloading: str | None


def _able(devices: Mapping[str, datasheets.Device]) -> set[str]:
    """The kinds of actuator that are fitted. Wheels count only if they span three dimensions."""
    able = set()
    for sheet in devices.values():
        if (
            isinstance(sheet, datasheets.Wheels)
            and np.linalg.matrix_rank(sheet.axes_body, 0.05) < 3
        ):
            continue
        able |= {name for name, kind in _KINDS.items() if isinstance(sheet, kind)}
    return able


def roles(devices: Mapping[str, datasheets.Device], control: ControlSettings) -> Roles:
    """Gives each job to an actuator. Raises KeyedError for a choice that is not fitted."""
    able = _able(devices)

    def choose(job: str, *order: str) -> str | None:
        chosen: str | None = getattr(control, job)
        if chosen and chosen != "none" and chosen not in able:
            hint = ", on axes that span all three directions" if chosen == "wheels" else ""
            raise KeyedError(f"control.{job}", f"needs {chosen} to be fitted{hint}")
        return chosen or next((name for name in order if name in able), None)

    pointing = choose("pointing", "thrusters", "wheels")
    unloading = choose("unloading", "torquers", "thrusters")
    return Roles(
        choose("damping", "thrusters", "torquers", "wheels"),
        pointing,
        unloading if pointing == "wheels" and unloading != "none" else None,
    )


def _check_layouts(devices: Mapping[str, datasheets.Device]) -> None:
    for name, sheet in devices.items():
        if isinstance(sheet, datasheets.Thrusters) and (
            missing := uncontrolled_axes(sheet.torques_body_n_m)
        ):
            raise KeyedError(
                f"devices.{name}.layout", f"cannot give a pure torque about {', '.join(missing)}"
            )


def _check_field_rate(fields_hz: Mapping[str, float], tick_hz: float) -> None:
    """Refuses torquers with no magnetometer that is read often enough. Names the rate at fault."""
    need = f"torquers need a magnetometer, read at {LEAST_FIELD_RATE_HZ} Hz or more"
    if not fields_hz:
        raise KeyedError("devices", need)
    if tick_hz < LEAST_FIELD_RATE_HZ:
        raise KeyedError(
            "rate_hz",
            f"a tick of {tick_hz:g} Hz is too slow for torquers, which need "
            f"{LEAST_FIELD_RATE_HZ} Hz or more",
        )
    name = max(fields_hz, key=fields_hz.__getitem__)
    if fields_hz[name] < LEAST_FIELD_RATE_HZ:
        raise KeyedError(f"devices.{name}.rate_hz", f"{need}, not {fields_hz[name]:g}")


def check_control(
    devices: Mapping[str, datasheets.Device],
    control: ControlSettings,
    tick_hz: float,
    gyroless: bool,
    by_task: bool,
) -> None:
    """Refuses control that these devices cannot give."""
    if control.enabled:
        _check_layouts(devices)
    jobs, sheets = roles(devices, control), devices.values()
    fields = {n: s.rate_hz for n, s in devices.items() if isinstance(s, datasheets.Magnetometer)}
    if by_task or not control.enabled:
        return
    advice = "or set control.enabled = false"
    if not jobs.damping:
        for name, sheet in devices.items():
            if isinstance(sheet, datasheets.Wheels):
                raise KeyedError(
                    f"devices.{name}.wheels",
                    f"control needs their axes to span all three directions; {advice}",
                )
        raise KeyedError("devices", f"control needs a valve driver, wheels or torquers; {advice}")
    if "torquers" in jobs:
        _check_field_rate(fields, tick_hz)
    if not (fields and (gyroless or jobs.damping == "torquers")) and not any(
        isinstance(sheet, datasheets.Gyro) for sheet in sheets
    ):
        raise KeyedError(
            "devices", f"control needs a gyro, or a magnetometer and navigation.gyroless; {advice}"
        )
