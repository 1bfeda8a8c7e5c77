"""Stands in for a gyro that is not fitted, with the rate between one star fix and the next."""

import math
from collections.abc import Iterable

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.devices import datasheets
from fsw.maths.rotation import (
    IDENTITY,
    ZERO,
    Quat,
    Vec,
    add,
    conjugate,
    multiply,
    rotation_vector,
    scale,
)

_GAIN = 0.3
_MAX_GAP_PERIODS = 5


class TrackerRate:
    """Estimates the body's rate by smoothing the differences between star fixes."""

    def __init__(self, devices: Iterable[datasheets.Device]) -> None:
        trackers = (device for device in devices if isinstance(device, datasheets.Tracker))
        tracker = next(trackers, datasheets.Nos3Tracker(protocol="nos3-tracker"))
        self._period_s = 1 / tracker.rate_hz
        self._max_rate_rad_s = math.radians(tracker.max_rate_deg_s)
        self._last: tuple[int, Quat] = (-NEVER_NS, IDENTITY)
        self._rate_body_rad_s: Vec | None = None
        roll_deg = math.degrees(tracker.solution_sigmas_rad[1])
        self.datasheet = datasheets.Gyro.model_construct(
            protocol="",
            rate_hz=tracker.rate_hz,
            latency_s=tracker.latency_s,
            noise_deg_root_s=roll_deg / math.sqrt(self._period_s),
        )
        """The datasheet of a gyro with the same sample rate, latency and noise."""

    def update(self, t_ns: int, attitude: Quat) -> Vec:
        (last_ns, last), self._last = self._last, (t_ns, attitude)
        gap_s = (t_ns - last_ns) / SECOND_NS
        rate = scale(rotation_vector(multiply(conjugate(last), attitude)), 1 / gap_s)
        # A tracker cannot see while it turns that fast, so such a step is no rate.
        if gap_s > _MAX_GAP_PERIODS * self._period_s or math.hypot(*rate) > self._max_rate_rad_s:
            self._rate_body_rad_s = None
        elif self._rate_body_rad_s is None:
            self._rate_body_rad_s = rate
        else:
            self._rate_body_rad_s = add(scale(self._rate_body_rad_s, 1 - _GAIN), scale(rate, _GAIN))
        return self._rate_body_rad_s or ZERO
