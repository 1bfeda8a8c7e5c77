"""The Sun's direction in the body, from the Sun sensors and the rate alone."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.devices.drivers.base import SampleDriver
from fsw.maths.rotation import (
    Vec,
    add,
    angle_between,
    from_rotation_vector,
    rotate,
    scale,
    unit,
)
from fsw.tasks.sensing.sensor_watch import stale_ns

_WANTED_SIGMA_DEG = 0.5  # of the mean of the samples that are averaged
_FEWEST_SAMPLES, _MOST_SAMPLES = 3, 40
_GATE_SIGMAS, _GATE_SLACK_DEG, _LONGEST_SPIKE = 6, 5.0, 3
_LEAST_PATIENCE_NS = 2 * SECOND_NS
_GAP_NS = 60 * SECOND_NS  # after it, the gyro's drift outweighs the old samples
_MEMORY_NS = 75 * 60 * SECOND_NS  # the longest eclipse, in geostationary orbit, takes 72 minutes


def _turned(direction_body: Vec, rate_body_rad_s: Vec, span_ns: int) -> Vec:
    """Where a fixed direction lies in the body, after the body has turned for this long."""
    turn = from_rotation_vector(scale(rate_body_rad_s, -span_ns / SECOND_NS))
    return rotate(turn, direction_body)


class SunDirection:
    """Averages the Sun sensors' samples, and carries the result on by the rate between them."""

    def __init__(
        self,
        drivers: Sequence[SampleDriver[Any]],
        is_trusted: Callable[[SampleDriver[Any]], bool],
    ) -> None:
        self._drivers, self._is_trusted = drivers, is_trusted
        noise_deg = max(one.sheet.noise_deg for one in drivers)
        wanted = math.ceil((noise_deg / _WANTED_SIGMA_DEG) ** 2)
        self._averaged = min(max(wanted, _FEWEST_SAMPLES), _MOST_SAMPLES)
        self.sigma_rad = math.radians(noise_deg) / math.sqrt(2 * self._averaged - 1)
        """The noise that is left in `body`, on each axis."""
        self._gate_rad = math.radians(_GATE_SIGMAS * noise_deg + _GATE_SLACK_DEG)
        self._patience_ns = max(_LEAST_PATIENCE_NS, *(stale_ns(one.sheet) for one in drivers))
        self._count = self._refused = 0
        self._heard_ns = dict.fromkeys(drivers, -NEVER_NS)
        self._carried_ns = self._seen_ns = -NEVER_NS
        self.body: Vec | None = None
        """The unit vector to the Sun, seen or remembered. None if it is not known."""
        self.fixed_ns = -NEVER_NS
        """When `body` last rested on a full set of fresh samples."""
        self._sources: set[SampleDriver[Any]] = set()

    def is_seen(self, now_ns: int) -> bool:
        return now_ns - self._seen_ns <= self._patience_ns

    def working(self, now_ns: int) -> list[SampleDriver[Any]]:
        """The trusted sensors that send samples, with or without the Sun in them."""
        heard = self._heard_ns.items()
        return [one for one, t_ns in heard if now_ns - t_ns <= self._patience_ns]

    def step(self, now_ns: int, rate_body_rad_s: Vec | None) -> None:
        """Takes this tick's samples, and leaves them for the estimators."""
        span_ns = now_ns - self._carried_ns
        if (
            span_ns > _LEAST_PATIENCE_NS
            or now_ns - self._seen_ns > _MEMORY_NS
            or not all(map(self._is_trusted, self._sources))
        ):
            self.body, self.fixed_ns, self._sources = None, -NEVER_NS, set()
        if rate_body_rad_s is None:
            return
        self._carried_ns = now_ns
        if self.body:
            self.body = _turned(self.body, rate_body_rad_s, span_ns)
        for driver in filter(self._is_trusted, self._drivers):
            for t_ns, seen in driver.samples:
                self._heard_ns[driver] = now_ns
                if seen:
                    self._sources.add(driver)
                    seen_body = rotate(driver.sheet.mount_wxyz, seen)
                    self._take(now_ns, _turned(seen_body, rate_body_rad_s, now_ns - t_ns))

    def _take(self, now_ns: int, seen_body: Vec) -> None:
        before = self.body
        if before is None or now_ns - self._seen_ns > max(_GAP_NS, self._patience_ns):
            before, self._count = seen_body, 0
        elif angle_between(before, seen_body) > self._gate_rad:
            self._refused += 1
            if self._refused <= _LONGEST_SPIKE:
                return
            before, self._count = seen_body, 0
        self._count, self._refused = min(self._count + 1, self._averaged), 0
        self.body = unit(add(scale(before, self._count - 1), seen_body))
        self._seen_ns = now_ns
        if self._count == self._averaged:
            self.fixed_ns = now_ns
