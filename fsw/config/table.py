"""The flight table: all that the flight software is given. Any of it may differ from the truth."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Self

import numpy as np
import tomli_w
from pydantic import AfterValidator, AwareDatetime, Field, SerializeAsAny, model_validator

from fsw.base.errors import InputError
from fsw.base.limits import MAX_DEVICES, MAX_TICK_RATE_HZ
from fsw.config.control import ControlSettings, check_control
from fsw.config.guide_stars import Guiding
from fsw.config.navigation import NavigationSettings, check_contingency
from fsw.config.protection import ProtectionSettings
from fsw.config.spin_turn import Spinning
from fsw.config.tasks import TaskTables, has_controller
from fsw.devices import datasheets
from fsw.devices.drivers import DRIVERS, has_wire
from fsw.inputs.dates import utc_time
from fsw.inputs.nested import parse_toml
from fsw.inputs.settings import (
    KeyedError,
    Matrix,
    Name,
    Positive,
    Quaternion,
    Settings,
    Vector,
    by_protocol,
    suggest,
    validate,
)
from fsw.inputs.text import read_text
from fsw.kernels import lib
from fsw.maths.harmonics import FIELD_LAST, IGRF_FIRST
from fsw.maths.rotation import ZERO, Vec
from fsw.packets.targets import MAX_ENTRIES, MAX_KEEP_OUTS, Entry, KeepOut, Target, check_timeline

FORMAT_VERSION = 1
GROUND_LINK = "ground"
MAX_TRACKERS: int = lib.FSW_MAX_TRACKERS

TickRate = Annotated[float, Field(ge=1, le=MAX_TICK_RATE_HZ)]
_ONE_EACH = {
    datasheets.Gyro: "gyro",
    datasheets.Thrusters: "valve driver",
    datasheets.Wheels: "line of wheels",
    datasheets.Torquers: "torquer driver",
}


def _invertible(rows: tuple[Vec, Vec, Vec]) -> tuple[Vec, Vec, Vec]:
    """Checks only for positive moments: a table may be wrong, so its inertia may be unphysical."""
    if np.linalg.eigvals(rows).real.min() < 1e-12:
        raise ValueError("impossible inertia: its principal moments must all be positive")
    return rows


class Orbit(Settings):
    """The uplinked state, in GCRF, at the first tick."""

    epoch: Annotated[
        datetime, AwareDatetime, Field(ge=IGRF_FIRST, le=FIELD_LAST), AfterValidator(utc_time)
    ]
    position_m: Vector
    velocity_m_s: Vector
    earth_orientation_wxyz: Quaternion
    earth_spin_rad_s: Vector


def tracker_names(devices: Mapping[str, datasheets.Device]) -> list[str]:
    return [name for name, sheet in devices.items() if isinstance(sheet, datasheets.Tracker)]


def check_navigation(
    devices: Mapping[str, datasheets.Device], navigation: NavigationSettings
) -> None:
    """Refuses devices that the estimator cannot work with."""
    check_contingency(devices, navigation.estimator)
    names, timed = tracker_names(devices), navigation.timetag_tracker
    if len(names) > MAX_TRACKERS:
        raise KeyedError("devices", f"at most {MAX_TRACKERS} trackers, not {len(names)}")
    if timed and timed not in names:
        hint = suggest(timed, names) if names else "none is fitted"
        raise KeyedError("navigation.timetag_tracker", f"'{timed}' is no tracker; {hint}")
    if timed and not any(isinstance(sheet, datasheets.Gyro) for sheet in devices.values()):
        raise KeyedError("navigation.timetag_tracker", "needs a gyro to time the tracker against")


def check_devices(devices: Mapping[str, datasheets.Device]) -> None:
    """Refuses a set of devices that the flight software cannot work with."""
    if GROUND_LINK in devices:
        raise KeyedError(f"devices.{GROUND_LINK}", "that name belongs to the telemetry link")
    ports = [device.port for device in devices.values() if device.port]
    for name, device in devices.items():
        if device.port and not has_wire(device.protocol):
            raise KeyedError(f"devices.{name}.port", f"{device.protocol} has no wire")
        if device.port and ports.count(device.port) > 1:
            raise KeyedError(f"devices.{name}.port", "each device needs a port of its own")
    for kind, noun in _ONE_EACH.items():
        names = [name for name, device in devices.items() if isinstance(device, kind)]
        if len(names) > 1:
            raise KeyedError("devices", f"only one {noun} can be used, not {' and '.join(names)}")


def real_actuators(devices: Mapping[str, datasheets.Device]) -> list[str]:
    return [name for name, device in devices.items() if device.port and device.is_actuator]


def check_armed(devices: Mapping[str, datasheets.Device], armed: bool) -> None:
    if not armed and (names := real_actuators(devices)):
        raise InputError(
            f"devices.{names[0]} is a real actuator, on {devices[names[0]].port}. "
            "Make sure that it is safe to move, then pass --arm"
        )


class FlightTables(Settings):
    """The settings that a scenario hands on to the flight table unchanged."""

    rate_hz: TickRate = 10.0
    target: Target = Target()
    timeline: Annotated[list[Entry], Field(max_length=MAX_ENTRIES)] = []
    keep_out: Annotated[list[KeepOut], Field(max_length=MAX_KEEP_OUTS)] = []
    control: ControlSettings = ControlSettings()
    navigation: NavigationSettings = NavigationSettings()
    protection: ProtectionSettings = ProtectionSettings()
    tasks: TaskTables = {}
    guiding: Guiding | None = None
    spinning: Spinning | None = None

    def check_against(
        self, devices: Mapping[str, datasheets.Device], inertia_kg_m2: tuple[Vec, Vec, Vec]
    ) -> None:
        check_devices(devices)
        gyroless, by_task = self.navigation.gyroless.enabled, has_controller(self.tasks)
        check_control(devices, self.control, self.rate_hz, gyroless, by_task)
        check_navigation(devices, self.navigation)
        check_timeline(self.timeline)
        if self.guiding and (self.timeline or self.target.point):
            raise KeyedError("guiding", "has targets of its own, so it takes no timeline or point")
        if self.guiding and self.target.frame != "inertial":
            raise KeyedError("target.frame", "guide stars need an inertial target")
        if self.guiding:
            self.guiding.check_against(devices)
        if self.spinning:
            self.spinning.check_against(devices, inertia_kg_m2, self.control.enabled)


class FlightConfig(FlightTables):
    """The whole flight table: the settings, mass properties, orbit and devices."""

    format_version: int = FORMAT_VERSION
    mass_kg: Positive
    inertia_kg_m2: Annotated[Matrix, AfterValidator(_invertible)]
    wheel_momentum_n_m_s: Vector = ZERO
    """The momentum, in the body's frame, of wheels that the flight software does not drive."""
    orbit: Orbit
    devices: Annotated[
        dict[Name, Annotated[SerializeAsAny[datasheets.Device], by_protocol(DRIVERS, "datasheet")]],
        Field(max_length=MAX_DEVICES),
    ]

    @property
    def link_names(self) -> list[str]:
        """The names of the links, in the order that every tick message uses."""
        return [*self.devices, GROUND_LINK]

    @model_validator(mode="after")
    def _usable_devices(self) -> Self:
        self.check_against(self.devices, self.inertia_kg_m2)
        return self


def load_config(path: Path) -> FlightConfig:
    return validate(FlightConfig, parse_toml(read_text(path), str(path)), str(path))


def as_toml(config: FlightConfig) -> str:
    # A build from before these keys would refuse them, so they are written only when in use.
    unused = {key for key in ("timeline", "keep_out") if not getattr(config, key)}
    return tomli_w.dumps(config.model_dump(exclude_none=True, exclude=unused))
