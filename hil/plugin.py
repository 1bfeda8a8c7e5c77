"""All that a plug-in may use. docs/bench/extending.md is the manual."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from firmware_sims import EMULATORS
from firmware_sims.base import Emulator, Simulated, Truth
from firmware_sims.nsp import NspEmulator
from firmware_sims.symptoms import SENSOR_FAULTS
from fsw.base.registry import require_subclass
from fsw.extension.api import (
    Context,
    Device,
    Direction,
    Driver,
    Estimate,
    Flight,
    FlightPlugin,
    Floats,
    FrameError,
    Gyro,
    InputError,
    Magnetometer,
    NonNegative,
    NspDriver,
    Number,
    PassiveDriver,
    Positive,
    Quaternion,
    SampleDriver,
    Script,
    Settings,
    SunSensor,
    Task,
    TaskSettings,
    Tracker,
    Vector,
    nsp,
    rotation,
)
from hil.channels.quantities import CHANNELS, CONDITIONS, Block, Flags

__all__ = [
    "SENSOR_FAULTS",
    "Block",
    "Context",
    "Device",
    "Direction",
    "Driver",
    "Emulator",
    "Estimate",
    "Flight",
    "Floats",
    "FrameError",
    "Gyro",
    "InputError",
    "Magnetometer",
    "NonNegative",
    "NspDriver",
    "NspEmulator",
    "Number",
    "PassiveDriver",
    "Plugin",
    "Positive",
    "Quaternion",
    "SampleDriver",
    "Script",
    "Settings",
    "Simulated",
    "SunSensor",
    "Task",
    "TaskSettings",
    "Tracker",
    "Truth",
    "Vector",
    "nsp",
    "rotation",
]


@dataclass(frozen=True, kw_only=True)
class Plugin:
    """What one plug-in adds to the flight software and to the bench."""

    devices: Mapping[str, tuple[type[Driver[Any]], type[Emulator[Any]]]] = field(
        default_factory=dict
    )
    """The driver and the emulator of each protocol."""
    tasks: Mapping[str, type[Task[Any]]] = field(default_factory=dict)
    """The class of each task, by the name of its table."""
    events: Sequence[str] = ()
    """The names of the events that those tasks raise."""
    channels: Mapping[str, Callable[[Block], Floats]] = field(default_factory=dict)
    """Functions that give a number for each row of the log, for checks to judge."""
    conditions: Mapping[str, Callable[[Block], Flags]] = field(default_factory=dict)
    """Functions that give a flag for each row of the log, for a check's `when`."""

    def register(self) -> None:
        """Adds all of it, or else nothing. Raises InputError."""
        for name, (driver, emulator) in self.devices.items():
            _require_pair(name, driver, emulator)
        drivers = {name: driver for name, (driver, _) in self.devices.items()}
        emulators = {name: emulator for name, (_, emulator) in self.devices.items()}
        FlightPlugin(drivers=drivers, tasks=self.tasks, events=self.events).register(
            [(EMULATORS, emulators), (CHANNELS, self.channels), (CONDITIONS, self.conditions)]
        )


def _require_pair(name: str, driver: type[Driver[Any]], emulator: type[Emulator[Any]]) -> None:
    """The emulator must know all that the driver does, and the driver none of the hidden keys."""
    require_subclass(name, driver, Driver)
    require_subclass(name, emulator, Emulator)
    require_subclass(f"{name}: the driver's datasheet", getattr(driver, "datasheet", None), Device)
    settings = getattr(emulator, "settings", None)
    for base in (driver.datasheet, Simulated):
        require_subclass(f"{name}: the emulator's settings", settings, base)
    if issubclass(driver.datasheet, Simulated):
        raise InputError(f"{name}: a driver's datasheet may not hold the hidden keys")
