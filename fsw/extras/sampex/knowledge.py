"""Attitude from two vectors, and the momentum from its changes. There is no gyro."""

import math
from typing import NamedTuple

import numpy as np

from fsw.extension import api
from fsw.extension.api import rotation
from fsw.extras.sampex.law import PITCH_AXIS, Models, Vec, turn_about
from fsw.extras.sampex.table import Table

_GATE_SIGMAS = 5
_LEAST_RATES = 3


class Sighting(NamedTuple):
    """The field, the Sun (if seen) and the wheel's momentum at one time, in the body frame."""

    t_s: float
    field_body_t: Vec
    sun_body: Vec | None
    wheel_body_n_m_s: Vec


class Fix(NamedTuple):
    """The attitude solved from one sighting, and its sigmas."""

    seen: Sighting
    attitude_wxyz: rotation.Quat
    sigma_body_rad: Vec


def triad(sun_body: Vec, field_body: Vec, sun: Vec, field: Vec) -> rotation.Quat:
    """The TRIAD attitude: the Sun is matched exactly, and the field gives the turn about it."""
    tilt = rotation.turn_onto(sun_body, sun)
    twist_rad = turn_about(sun, rotation.rotate(tilt, field_body), field)
    return rotation.multiply(rotation.from_rotation_vector(rotation.scale(sun, twist_rad)), tilt)


class Knowledge:
    """Estimates the attitude by TRIAD, and the total momentum by filtering its changes."""

    def __init__(
        self,
        table: Table,
        inertia_kg_m2: tuple[Vec, Vec, Vec],
        field_noise_nt: float,
        sun_noise_deg: float,
    ) -> None:
        self._table, self._inertia = table, inertia_kg_m2
        self._inverse = tuple(np.linalg.inv(inertia_kg_m2).tolist())
        self._field_sigma_t = 1e-9 * math.hypot(field_noise_nt, table.field_sigma_nt)
        self._sun_sigma_rad = math.radians(math.hypot(sun_noise_deg, table.sun_sigma_deg))
        self.momentum_body_n_m_s = rotation.scale(PITCH_AXIS, table.momentum_n_m_s)
        self._rates, self._surprise_rad_s = 0, 0.0
        self._fits = False
        self._last: Sighting | None = None
        self._fix: Fix | None = None
        self._sunset = (0.0, math.inf)
        """When the Sun was last seen, and how far nutation could then take +y from it."""

    @property
    def trusted(self) -> bool:
        """Whether the momentum has been measured, and the newest sighting fits the models."""
        return self._rates >= _LEAST_RATES and self._fits

    def _rate(self, momentum: Vec, wheel: Vec) -> Vec:
        return rotation.apply(self._inverse, rotation.subtract(momentum, wheel))

    def update(self, seen: Sighting, models: Models, impulse_body: Vec, coast: bool) -> None:
        """Takes in a sighting. `impulse_body` is the torquers' impulse since the last one."""
        solved = self._solve(seen, models)
        before, self._fix = self._fix, None if coast else solved
        last, self._last = self._last, seen
        if last is None or (span_s := seen.t_s - last.t_s) <= 0:
            return
        wheel = rotation.scale(rotation.add(last.wheel_body_n_m_s, seen.wheel_body_n_m_s), 0.5)
        if span_s > self._table.momentum_lag_s / 2:
            self._rates = 0
            return
        middle = self._carried(self.momentum_body_n_m_s, wheel, span_s / 2)
        self.momentum_body_n_m_s = rotation.add(self._carried(middle, wheel, span_s), impulse_body)
        # With no Sun, +y stands in for it. The jump in attitude at that switch is not a rate.
        if before and self._fix and (before.seen.sun_body is None) == (seen.sun_body is None):
            turn = rotation.multiply(
                rotation.conjugate(before.attitude_wxyz), self._fix.attitude_wxyz
            )
            rate = rotation.scale(rotation.rotation_vector(turn), 1 / span_s)
            self._surprise_rad_s = math.dist(rate, self._rate(middle, wheel))
            measured = rotation.add(rotation.apply(self._inertia, rate), wheel)
            self._rates += 1
            gain = max(span_s / self._table.momentum_lag_s, 1 / self._rates)
            step = rotation.scale(rotation.subtract(measured, middle), gain)
            self.momentum_body_n_m_s = rotation.add(self.momentum_body_n_m_s, step)
        if seen.sun_body and self.trusted:
            cone_rad = math.fsum(
                rotation.angle_between(self.momentum_body_n_m_s, axis)
                for axis in (seen.sun_body, PITCH_AXIS)
            )
            self._sunset = (seen.t_s, cone_rad)

    def _carried(self, rate_from: Vec, wheel: Vec, span_s: float) -> Vec:
        """The momentum in the body frame after the body has turned for `span_s`.

        Without this propagation, the filter's lag would hide nutation.
        """
        turn = rotation.scale(self._rate(rate_from, wheel), -span_s)
        return rotation.rotate(rotation.from_rotation_vector(turn), self.momentum_body_n_m_s)

    def _solve(self, seen: Sighting, models: Models) -> Fix | None:
        table, sun, sun_rad = self._table, seen.sun_body or PITCH_AXIS, self._sun_sigma_rad
        if seen.sun_body is None:
            sunset_s, cone_rad = self._sunset
            drift_rad = table.disturbance_n_m * (seen.t_s - sunset_s) / table.momentum_n_m_s
            # The cone is a bound on two axes together, and is taken as two sigmas of each.
            sun_rad = min(math.pi, math.hypot(sun_rad, cone_rad / 2, drift_rad))
        strength_t = math.hypot(*models.field_t)
        field_rad = self._field_sigma_t / strength_t
        apart_rad = rotation.angle_between(sun, seen.field_body_t)
        # Two things can be checked with no attitude: the field's strength and its angle to the Sun.
        off_t = abs(math.hypot(*seen.field_body_t) - strength_t)
        off_rad = abs(apart_rad - rotation.angle_between(models.sun, models.field_t))
        self._fits = off_t <= _GATE_SIGMAS * self._field_sigma_t and (
            off_rad <= _GATE_SIGMAS * math.hypot(sun_rad, field_rad)
        )
        if not self._fits:
            return None
        sine = max(1e-9, math.sin(min(models.apart_rad, apart_rad, math.pi - apart_rad)))
        twist_rad = math.hypot(field_rad, sun_rad * math.cos(apart_rad)) / sine
        if math.hypot(twist_rad, sun_rad, sun_rad) > math.radians(table.valid_sigma_deg):
            return None
        x, y, z = (math.hypot(sun_rad, twist_rad * part) for part in sun)
        return Fix(seen, triad(sun, seen.field_body_t, models.sun, models.field_t), (x, y, z))

    def estimate(self, now_s: float, pitch_doubt_rad: float) -> api.Estimate | None:
        """The newest fix, propagated to `now_s`. None if there is no trusted fix.

        `pitch_doubt_rad` is the uncertainty in pitch from what the wheel may have done since.
        """
        if (fix := self._fix) is None or not self.trusted:
            return None
        rate = self._rate(self.momentum_body_n_m_s, fix.seen.wheel_body_n_m_s)
        age_s = now_s - fix.seen.t_s
        turn = rotation.from_rotation_vector(rotation.scale(rate, age_s))
        x, y, z = (math.hypot(s, self._surprise_rad_s * age_s) for s in fix.sigma_body_rad)
        sigma = (x, math.hypot(y, pitch_doubt_rad), z)
        return api.Estimate(rotation.multiply(fix.attitude_wxyz, turn), rate, sigma)
