"""Finds the sensors from plug-ins whose samples no estimator or task takes."""

from contextlib import suppress

from fsw.config.table import FlightConfig
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import SampleDriver
from fsw.executive import Executive
from hil.builds.transports.computer import Computer


def unread_sensors(config: FlightConfig, flown: object) -> list[str]:
    """A sentence for each such sensor. `flown` is our flight software, or the transport to it."""
    names = [
        name
        for name, sheet in config.devices.items()
        if issubclass(DRIVERS[sheet.protocol], SampleDriver) and not sheet.core_sensor_kind
    ]
    if isinstance(flown, Computer):
        flown = flown.software
    if isinstance(flown, Executive):
        names = [name for name in names if name not in flown.listened_to]
    elif names and config.tasks:
        names = [name for name in names if name not in _listened_to_by_a_copy(config)]
    return [
        f"devices.{name} is read by nothing: no task listens to it, and its datasheet "
        "is of no kind that the estimators know"
        for name in names
    ]


def _listened_to_by_a_copy(config: FlightConfig) -> set[str]:
    """The flight's own tasks are in another process, so a copy takes their first step here."""
    copy, links = Executive(config), len(config.link_names)
    with suppress(Exception):  # a task that fails has ended the real flight already
        copy.tick(0, [b""] * links, [0] * links)
    return copy.listened_to
