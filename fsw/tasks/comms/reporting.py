"""Packs the estimate and the links' counters for the ground."""

import struct
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, Protocol

from fsw.devices.drivers.base import Driver
from fsw.kernels import ffi
from fsw.packets import telemetry
from fsw.tasks.control.modes import Modes
from fsw.tasks.navigation.navigation import Navigation

# telemetry.STATE, with the kernel's estimate copied in whole.
_STATE = struct.Struct(f"<q{ffi.sizeof('fsw_estimate')}sBBBBB")
_COUNTERS = [attrgetter(name) for name in telemetry.HEALTH_COUNTERS]


class StarTask(Protocol):
    """A task that acquires stars with one tracker, and says whether it has them."""

    has_stars: bool

    def step(self, now_ns: int) -> None: ...


class Reporting:
    """Sends the state packet, and the health packet with the devices' names."""

    def __init__(
        self,
        drivers: Sequence[Driver[Any]],
        navigation: Navigation,
        trackers: Sequence[StarTask],
        modes: Modes,
        downlink: telemetry.Downlink,
    ) -> None:
        self._drivers, self._navigation, self._trackers = drivers, navigation, trackers
        self._modes, self._downlink = modes, downlink
        self._estimate = ffi.buffer(navigation.estimate)
        self._health = telemetry.health_layout(len(drivers)).struct
        self._names = "".join(f"{driver.name}\n" for driver in drivers).encode() or b"\n"

    def state(self, now_ns: int) -> None:
        navigation, stars = self._navigation, 0
        if valid := navigation.attitude_valid:
            for tracker in self._trackers:
                stars += tracker.has_stars
        packed = _STATE.pack(
            now_ns,
            self._estimate[:],
            self._modes.mode,
            valid,
            stars,
            navigation.main.timetag_poorly_observed,
            navigation.gyroless is not None,
        )
        self._downlink.send(telemetry.STATE_APID, packed)

    def health(self, now_ns: int) -> None:
        counts = [count(driver) & 0xFFFFFFFF for count in _COUNTERS for driver in self._drivers]
        self._downlink.send(telemetry.NAMES_APID, self._names)
        self._downlink.send(telemetry.HEALTH_APID, self._health.pack(now_ns, *counts))
