"""Widens the fine filter's sigma while, with no stars, it strays from a sensor that is trusted.

A mistake too small for the vote can still mislead the filter, which takes it up in its biases.
"""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass

from fsw.base.units import SECOND_NS
from fsw.kernels import ffi
from fsw.maths.rotation import ZERO, Vec, add, conjugate, quat_of, rotate, scale, subtract, vec_of
from fsw.tasks.navigation.navigation import Navigation
from fsw.tasks.protection.witnesses import Witness

_MEMORY_NS, _MOST_GAIN = 10 * SECOND_NS, 0.25
_LARGEST_STEP_RAD = math.radians(3)  # so that a spike hardly moves the mean
_LEAST_RAD = math.radians(0.75)
_SIGMAS = 4
_SHARE = 0.4  # of the misfit, as a sigma: an error near the sensor's direction shows only in part
_HOPELESS_RAD, _PATIENCE_NS = math.radians(5), 30 * SECOND_NS


@dataclass(slots=True)
class _Residual:
    """One sensor's mean residual against the estimate, in the body's frame."""

    witness: Witness
    t_ns: int = 0
    mean_rad: Vec = ZERO
    noise_share: float = 0.0
    """The share of one reading's variance that is left in the mean."""
    with_stars_rad: Vec = ZERO
    """The mean when there were last stars, which is the sensor's own error."""


class Misfit:
    """Compares the estimate with the magnetometers' and Sun sensors' readings."""

    def __init__(self, directions: Sequence[Witness], navigation: Navigation) -> None:
        self._navigation, self._attitude = navigation, ffi.new("fh_quat *")
        self._residuals = [_Residual(one) for one in directions]
        self._fitted_ns = 0
        self.added_sigma_rad = 0.0

    def step(self, now_ns: int, has_stars: bool, dropped: Container[str]) -> None:
        navigation, worst_rad = self._navigation, 0.0
        for one in self._residuals:
            if one.witness.name in dropped or navigation.gyroless:
                one.mean_rad = one.with_stars_rad = ZERO
            elif one.witness.is_new:
                self._update(one)
            elif now_ns - one.t_ns > _PATIENCE_NS:  # as in an eclipse
                one.mean_rad = one.with_stars_rad
            if has_stars:
                one.with_stars_rad = one.mean_rad
            elif (off_rad := math.dist(one.mean_rad, one.with_stars_rad)) > _LEAST_RAD:
                noise_rad = one.witness.reading.noise_rad * math.sqrt(one.noise_share)
                if off_rad > _SIGMAS * math.hypot(one.witness.bias_rad, noise_rad):
                    worst_rad = max(worst_rad, off_rad)
        if worst_rad:
            total_rad = math.hypot(*vec_of(navigation.estimate.sigma_body_rad))
            if worst_rad**2 < _SIGMAS**2 * (total_rad**2 - 3 * self.added_sigma_rad**2):
                worst_rad = 0.0  # the filter's own sigma covers it
        if worst_rad < _HOPELESS_RAD or navigation.disputed:
            self._fitted_ns = now_ns
        elif now_ns - self._fitted_ns > _PATIENCE_NS:
            navigation.start_again(now_ns, "it has strayed from the field or the Sun")
            self.forget()
            worst_rad = 0.0
        if worst_rad or self.added_sigma_rad:
            self.added_sigma_rad = _SHARE * worst_rad
            navigation.main.widen(self.added_sigma_rad)

    def forget(self) -> None:
        """Drops the residuals, which belong to an estimate that is gone."""
        for one in self._residuals:
            one.mean_rad = one.with_stars_rad

    def _update(self, one: _Residual) -> None:
        reading = one.witness.reading
        if not self._navigation.attitude_at(reading.t_ns, self._attitude):
            one.mean_rad = one.with_stars_rad
            return
        expected = rotate(conjugate(quat_of(self._attitude)), reading.inertial)
        step_rad = subtract(subtract(reading.body, expected), one.mean_rad)
        largest_rad = _LARGEST_STEP_RAD + _SIGMAS * reading.noise_rad
        gain = min(_MOST_GAIN, (reading.t_ns - one.t_ns) / _MEMORY_NS)
        one.noise_share = (1 - gain) ** 2 * one.noise_share + gain**2
        gain *= largest_rad / max(largest_rad, math.hypot(*step_rad))
        one.t_ns, one.mean_rad = reading.t_ns, add(one.mean_rad, scale(step_rad, gain))
