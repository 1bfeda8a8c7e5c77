"""Judges the gyro, and takes the samples that it cannot vouch for out of the driver's list."""

import math
from collections import deque
from typing import Any

from fsw import datasheets
from fsw.drivers.base import VectorDriver
from fsw.maths.rotation import ZERO, Vec, rotate
from fsw.units import NEVER_NS, SECOND_NS, to_ns

_STALE_PERIODS = 5
_SATURATED = 0.995  # of the range
_SATURATED_HOLD_NS = SECOND_NS
_KEPT_S = 10


def stale_ns(sheet: datasheets.Gyro) -> int:
    return to_ns(_STALE_PERIODS / sheet.rate_hz + sheet.latency_s)


class Gyro:
    def __init__(self, driver: VectorDriver[Any]) -> None:
        self.sheet: datasheets.Gyro = driver.sheet
        self._samples, self._stale_ns = driver.samples, stale_ns(self.sheet)
        self._range_rad_s = _SATURATED * math.radians(self.sheet.range_deg_s)
        self._heard_ns = self._clipped_ns = -NEVER_NS
        self._newest = ZERO
        self.recent: deque[tuple[int, Vec]] = deque(maxlen=math.ceil(_KEPT_S * self.sheet.rate_hz))
        """The good samples, in the gyro's frame."""
        self.fresh = self.saturated = self.healthy = False

    @property
    def newest_body_rad_s(self) -> Vec:
        """Even when clipped, it shows which way to damp."""
        return rotate(self.sheet.mount_wxyz, self._newest)

    def step(self, now_ns: int) -> None:
        limit, samples = self._range_rad_s, self._samples
        for t_ns, rate in samples:
            if rate is None or t_ns <= self._heard_ns:
                continue
            self._heard_ns, self._newest = t_ns, rate
            x, y, z = rate
            if -limit < x < limit and -limit < y < limit and -limit < z < limit:
                self.recent.append((t_ns, rate))
            else:
                self._clipped_ns = t_ns
        self.fresh = now_ns - self._heard_ns <= self._stale_ns
        self.saturated = now_ns - self._clipped_ns <= _SATURATED_HOLD_NS + self._stale_ns
        self.healthy = self.fresh and not self.saturated
        if self.saturated:
            samples.clear()
