"""Packs the estimate and the links' counters for the ground."""

import struct
from collections.abc import Sequence
from typing import Any, Protocol

from fsw import telemetry
from fsw.drivers.base import Driver
from fsw.kernels import ffi
from fsw.tasks.modes import Modes
from fsw.tasks.navigation import Navigation

# telemetry.STATE, with the kernel's estimate copied in whole.
_STATE = struct.Struct(f"<q{ffi.sizeof('fsw_estimate')}sBBBBB")


class StarTask(Protocol):
    has_stars: bool

    def step(self, now_ns: int) -> None: ...


class Reporting:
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
        valid, stars = self._navigation.attitude_valid, 0
        for tracker in self._trackers:
            stars += valid and tracker.has_stars
        flags = self._navigation.timetag_poorly_observed, self._navigation.gyroless
        packed = _STATE.pack(now_ns, self._estimate[:], self._modes.mode, valid, stars, *flags)
        self._downlink.send(telemetry.STATE_APID, packed)

    def health(self, now_ns: int) -> None:
        counts = (
            getattr(driver, counter) & 0xFFFFFFFF
            for counter in telemetry.HEALTH_COUNTERS
            for driver in self._drivers
        )
        self._downlink.send(telemetry.NAMES_APID, self._names)
        self._downlink.send(telemetry.HEALTH_APID, self._health.pack(now_ns, *counts))
