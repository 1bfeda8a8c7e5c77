"""The mode machine. docs/algorithms.md has its table."""

import math
from collections.abc import Sequence

from fsw.config import FlightConfig
from fsw.maths.rotation import quat_of, separation_rad
from fsw.tasks.acquisition import Acquisition
from fsw.tasks.navigation import Navigation
from fsw.tasks.scheduler import Scheduler
from fsw.telemetry import Downlink, Mode
from fsw.units import to_ns

_ARRIVED_DEADBANDS = 4
_LEFT_DEADBANDS = 20
_TUMBLING_SLEW_RATES = 3
_DEAD_ZONE_KICKS = 0.7
_STILL_DEAD_ZONES = 4


class Modes:
    def __init__(
        self,
        config: FlightConfig,
        navigation: Navigation,
        trackers: Sequence[Acquisition],
        scheduler: Scheduler | None,
        downlink: Downlink,
    ) -> None:
        self._navigation, self._trackers = navigation, trackers
        self._valves, self._downlink = scheduler.valves if scheduler else None, downlink
        settings = self._settings = config.control
        self._entered_ns = 0
        self.mode = Mode.STANDBY
        self.target = config.target.attitude_wxyz
        # In a dead zone much narrower than one pulse's kick, the thrusters would fight each other.
        least_zone_rad_s = _DEAD_ZONE_KICKS * scheduler.kick_rad_s if scheduler else 0.0
        self.deadband_rad = max(
            math.radians(settings.deadband_deg), least_zone_rad_s / settings.gain_per_s
        )
        self._still_rad_s = max(
            math.radians(settings.detumbled_deg_s),
            _STILL_DEAD_ZONES * settings.gain_per_s * self.deadband_rad,
        )

    def step(self, now_ns: int) -> None:
        mode = self._next(now_ns)
        if mode != self.mode:
            self.mode, self._entered_ns = mode, now_ns
            self._downlink.event(now_ns, f"mode_{mode.name.lower()}")

    def _next(self, now_ns: int) -> Mode:
        navigation, settings = self._navigation, self._settings
        if not (settings.enabled and navigation.rate_valid and self._valves and self._valves.ready):
            return Mode.STANDBY
        rate_rad_s = navigation.rate_rad_s
        tumbling_rad_s = _TUMBLING_SLEW_RATES * math.radians(settings.slew_rate_deg_s)
        if self.mode == Mode.STANDBY or rate_rad_s > tumbling_rad_s + self._still_rad_s:
            return Mode.DETUMBLE
        if self.mode == Mode.DETUMBLE and rate_rad_s > self._still_rad_s:
            return Mode.DETUMBLE
        if not navigation.attitude_valid:
            return Mode.COARSE
        if self.mode in (Mode.DETUMBLE, Mode.COARSE):
            return Mode.STAR_SEARCH if self._trackers else Mode.SLEW
        if self.mode == Mode.STAR_SEARCH:
            found = any(tracker.has_stars for tracker in self._trackers)
            late = now_ns - self._entered_ns >= to_ns(settings.star_search_timeout_s)
            if late and not found:
                self._downlink.event(now_ns, "star_search_timeout")
            return Mode.SLEW if found or late else Mode.STAR_SEARCH
        error = (
            separation_rad(quat_of(navigation.estimate.attitude), self.target) / self.deadband_rad
        )
        if self.mode == Mode.HOLD:
            return Mode.SLEW if error > _LEFT_DEADBANDS else Mode.HOLD
        arrived = error < _ARRIVED_DEADBANDS and rate_rad_s < self._still_rad_s
        return Mode.HOLD if arrived else Mode.SLEW
