"""All that a plug-in may use. docs/bench/extending.md is the manual."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from firmware_sims import EMULATORS
from firmware_sims.base import Emulator, Simulated, Truth
from firmware_sims.nsp import NspEmulator
from firmware_sims.symptoms import SENSOR_FAULTS
from fsw.base.errors import FrameError, InputError
from fsw.base.registry import Registry
from fsw.config.tasks import TASKS, TaskSettings
from fsw.devices.codecs import nsp
from fsw.devices.datasheets import Device
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import Context, Driver, PassiveDriver, SampleDriver, Script
from fsw.devices.drivers.nsp import NspDriver
from fsw.extension.flight import Estimate, Flight
from fsw.extension.task import Task
from fsw.inputs.settings import (
    Direction,
    NonNegative,
    Number,
    Positive,
    Quaternion,
    Settings,
    Vector,
)
from fsw.maths import rotation
from fsw.maths.tables import Floats
from fsw.packets.vocabulary import EVENTS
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
    "InputError",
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
    "Task",
    "TaskSettings",
    "Truth",
    "Vector",
    "nsp",
    "rotation",
]

_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")


def _require(name: str, kind: object, base: type) -> None:
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{name}: {kind!r} is no subclass of {base.__name__}")
    if missing := sorted(getattr(kind, "__abstractmethods__", ())):
        raise InputError(f"{name}: {kind.__name__} lacks {', '.join(missing)}")


@dataclass(frozen=True, kw_only=True)
class Plugin:
    devices: Mapping[str, tuple[type[Driver[Any]], type[Emulator[Any]]]] = field(
        default_factory=dict
    )
    """By protocol."""
    tasks: Mapping[str, type[Task[Any]]] = field(default_factory=dict)
    events: Sequence[str] = ()
    channels: Mapping[str, Callable[[Block], Floats]] = field(default_factory=dict)
    conditions: Mapping[str, Callable[[Block], Flags]] = field(default_factory=dict)

    def register(self) -> None:
        """All of it, or none. Raises InputError."""
        for name, (driver, emulator) in self.devices.items():
            _require(name, driver, Driver)
            _require(name, emulator, Emulator)
            _require(f"{name}: the driver's datasheet", getattr(driver, "datasheet", None), Device)
            for base in (driver.datasheet, Simulated):
                _require(
                    f"{name}: the emulator's settings", getattr(emulator, "settings", None), base
                )
            if issubclass(driver.datasheet, Simulated):
                raise InputError(f"{name}: a driver's datasheet may not hold the hidden keys")
        for name, task in self.tasks.items():
            _require(name, task, Task)
            _require(f"{name}: the task's settings", task.settings, TaskSettings)
        tables: list[tuple[Registry[Any], Mapping[str, Any]]] = [
            (DRIVERS, {name: pair[0] for name, pair in self.devices.items()}),
            (EMULATORS, {name: pair[1] for name, pair in self.devices.items()}),
            (TASKS, self.tasks),
            (EVENTS, dict.fromkeys(self.events)),
            (CHANNELS, self.channels),
            (CONDITIONS, self.conditions),
        ]
        for registry, entries in tables:
            registry.require_free(entries)
            if odd := [name for name in entries if not _NAME.fullmatch(name)]:
                raise InputError(f"'{odd[0]}' is no name: use lower case, digits, - and _")
        for registry, entries in tables:
            registry.add(entries)
