"""Judges the gyro, and takes the samples that it cannot vouch for out of the driver's list."""

import math
from collections import deque
from typing import Any

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.devices import datasheets
from fsw.devices.drivers.base import SampleDriver
from fsw.maths.rotation import ZERO, Vec, rotate
from fsw.tasks.sensing.gyro_screen import GyroScreen, Sample
from fsw.tasks.sensing.sensor_watch import stale_ns, stuck_repeats

_SATURATED = 0.995  # of the range
_SATURATED_HOLD_NS = SECOND_NS
_KEPT_S = 10
_RARE_REPEATS = 5


class Gyro:
    """The task that filters the gyro's samples, and says whether it is fresh or saturated."""

    def __init__(self, driver: SampleDriver[Any], screen: GyroScreen | None) -> None:
        self.sheet: datasheets.Gyro = driver.sheet
        self.name, self.screen = driver.name, screen
        self.samples: list[Any] = driver.samples
        self._stale_ns = stale_ns(self.sheet)
        self._range_rad_s = _SATURATED * math.radians(self.sheet.range_deg_s)
        # Where a repeat is rare, dropping each costs nothing and no frozen rate is ever used.
        self._drops_repeats = screen is not None and stuck_repeats(self.sheet) <= _RARE_REPEATS
        self._heard_ns = self._saturated_until_ns = -NEVER_NS
        self._newest = self._reading = ZERO
        self.recent: deque[Sample] = deque(maxlen=math.ceil(_KEPT_S * self.sheet.rate_hz))
        """The good samples, in the gyro's frame."""
        self.fresh = self.saturated = self.healthy = False
        self.dropped = False
        """Whether the other sensors have outvoted it. Its samples then go only to `recent`."""

    @property
    def newest_body_rad_s(self) -> Vec:
        """The newest rate, in the body's frame. Even when clipped, it shows which way to damp."""
        return rotate(self.sheet.mount_wxyz, self._newest)

    def agrees_with(self, rate_body_rad_s: Vec, tolerance_rad_s: float) -> bool:
        """Whether the last reading, screened out or not, is within the tolerance of this rate."""
        reading = rotate(self.sheet.mount_wxyz, self._reading)
        return math.dist(reading, rate_body_rad_s) <= tolerance_rad_s

    def step(self, now_ns: int) -> None:
        limit, screen, passed = self._range_rad_s, self.screen, []
        for sample in self.samples:
            repeated, self._reading = sample[1] == self._reading, sample[1]
            if sample[0] <= self._heard_ns or (
                repeated and self._drops_repeats and not self.saturated
            ):
                continue
            for good in screen.passes(sample) if screen else (sample,):
                self._heard_ns, self._newest = good
                if math.hypot(*good[1]) < limit or max(map(abs, good[1])) < limit:
                    passed.append(good)
                else:
                    self._saturated_until_ns = good[0] + _SATURATED_HOLD_NS + self._stale_ns
        self.recent += passed
        self.fresh = now_ns - self._heard_ns <= self._stale_ns and not self.dropped
        self.saturated = now_ns <= self._saturated_until_ns
        self.healthy = self.fresh and not self.saturated
        self.samples[:] = () if self.saturated or self.dropped else passed
