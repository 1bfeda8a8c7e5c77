"""All that the flight half of a plug-in may use. The bench's plug-in module re-exports it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fsw.base.errors import FrameError, InputError
from fsw.base.registry import Additions, add_all, loading_built_in, require_subclass
from fsw.base.units import SECOND_NS
from fsw.config.tasks import TASK_EVENTS, TASKS, TaskSettings
from fsw.devices.codecs import nsp
from fsw.devices.datasheets import Device, Gyro, Magnetometer, SunSensor, Tracker
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import REPLY_NS, Context, Driver, PassiveDriver, SampleDriver, Script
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
from fsw.maths import geodetic, rotation
from fsw.maths.tables import Floats
from fsw.packets.vocabulary import EVENTS

__all__ = [
    "REPLY_NS",
    "SECOND_NS",
    "Context",
    "Device",
    "Direction",
    "Driver",
    "Estimate",
    "Flight",
    "FlightPlugin",
    "Floats",
    "FrameError",
    "Gyro",
    "InputError",
    "Magnetometer",
    "NonNegative",
    "NspDriver",
    "Number",
    "PassiveDriver",
    "Positive",
    "Quaternion",
    "SampleDriver",
    "Script",
    "Settings",
    "SunSensor",
    "Task",
    "TaskSettings",
    "Tracker",
    "Vector",
    "geodetic",
    "nsp",
    "rotation",
]

_QUANTA = {Magnetometer: "quantum_t", SunSensor: "quantum_rad"}


def _require_usable_kind(name: str, driver: type[Driver[Any]]) -> None:
    """A sensor of a known kind must give the core's tasks all that they ask of that kind."""
    if driver.datasheet.core_sensor_kind:
        require_subclass(f"{name}: a sensor's driver", driver, SampleDriver)
    for kind, quantum in _QUANTA.items():
        if issubclass(driver.datasheet, kind) and not hasattr(driver.datasheet, quantum):
            raise InputError(f"{name}: its datasheet needs {quantum}, the resolution on the wire")


@dataclass(frozen=True, kw_only=True)
class FlightPlugin:
    """What a plug-in adds to the flight software, which can then fly without the bench."""

    drivers: Mapping[str, type[Driver[Any]]] = field(default_factory=dict)
    """The driver of each protocol."""
    tasks: Mapping[str, type[Task[Any]]] = field(default_factory=dict)
    """The class of each task, by the name of its table."""
    events: Sequence[str] = ()
    """The names of the events that the plug-in's tasks raise."""

    def register(self, also: Additions = ()) -> None:
        """Registers every entry, with `also`, or else raises InputError and registers none."""
        for name, driver in self.drivers.items():
            require_subclass(name, driver, Driver)
            datasheet = getattr(driver, "datasheet", None)
            require_subclass(f"{name}: the driver's datasheet", datasheet, Device)
            _require_usable_kind(name, driver)
        for name, task in self.tasks.items():
            require_subclass(name, task, Task)
            require_subclass(f"{name}: the task's settings", task.settings, TaskSettings)
        events = dict.fromkeys(self.events)
        add_all([(DRIVERS, self.drivers), (TASKS, self.tasks), (EVENTS, events), *also])
        if not loading_built_in():
            TASK_EVENTS.update(dict.fromkeys(self.tasks.values(), frozenset(events)))
