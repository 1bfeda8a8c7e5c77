"""The attitude that fits the fractions of the phases, with the whole cycles from a coarse one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fsw.extension.api import rotation
from fsw.extras._shared import Quat, Vec
from fsw.extras.gps.search import candidates

LEAST_SATELLITES = 5
_ITERATIONS, _SETTLED_RAD = 6, 1e-3  # what is left after a step is about its square
_GATE_SIGMAS = 3.7  # 1e-4 of good sets fail
_RIVAL_MARGIN = 2.0  # in chi-square over the gate


class Sighting(NamedTuple):
    """One satellite's inertial direction, and its fractional phase on each baseline."""

    inertial: Vec
    x_cycles: float
    y_cycles: float


class Fit(NamedTuple):
    """An attitude fitted to the phases, with its whole cycles and its sensitivity to errors."""

    attitude_wxyz: Quat
    """The rotation from the sensor's frame to the inertial frame."""
    integers: list[int]
    squares_cycles2: float
    cofactor: tuple[Vec, Vec, Vec]
    """The covariance about the sensor's axes, in rad^2, for a noise of one cycle."""
    per_line_bias: tuple[Vec, Vec]
    """For each baseline, the attitude error (rad) that one cycle of line bias causes."""


def fit(sightings: Sequence[Sighting], start_wxyz: Quat, baseline_cycles: float) -> Fit | None:
    """The nearest minimum of the squared phase residuals, by Gauss-Newton. None if it fails."""
    attitude, b = start_wxyz, baseline_cycles
    for _ in range(_ITERATIONS):
        ex, ey, ez = (rotation.rotate(attitude, axis) for axis in rotation.UNIT_MATRIX)
        integers = []
        sx = sy = sz = zz = xz = yz = flat = gx = gy = gz = squares = 0.0
        for line, x_cycles, y_cycles in sightings:
            x, y, z = rotation.scale(rotation.apply((ex, ey, ez), line), b)
            integers += [round(x - x_cycles), round(y - y_cycles)]
            miss_x, miss_y = integers[-2] + x_cycles - x, integers[-1] + y_cycles - y
            # A turn moves the phase on x by (0, -z, y), and that on y by (z, 0, -x).
            sx, sy, sz = sx + x, sy + y, sz + z
            zz, xz, yz, flat = zz + z * z, xz + x * z, yz + y * z, flat + x * x + y * y
            gx, gy, gz = gx + z * miss_y, gy - z * miss_x, gz + y * miss_x - x * miss_y
            squares += miss_x * miss_x + miss_y * miss_y
        p, q, r = (zz, 0.0, -xz), (0.0, zz, -yz), (-xz, -yz, flat)
        if not (determinant := rotation.dot(p, rotation.cross(q, r))) > 1e-6 * b**6:
            return None
        u, v, w = (
            rotation.scale(rotation.cross(*pair), 1 / determinant)
            for pair in ((q, r), (r, p), (p, q))
        )
        turn = rotation.apply((u, v, w), (gx, gy, gz))
        attitude = rotation.multiply(attitude, rotation.from_rotation_vector(turn))
        if math.hypot(*turn) < _SETTLED_RAD:
            biased = (
                rotation.apply((u, v, w), (0, -sz, sy)),
                rotation.apply((u, v, w), (sz, 0, -sx)),
            )
            left = squares - rotation.dot(turn, (gx, gy, gz))
            return Fit(attitude, integers, left, (u, v, w), biased)
    return None


def _gate(satellites: int) -> float:
    """The limit on chi-square for so many satellites, by Wilson and Hilferty's approximation."""
    freedom = 2 * satellites - 3
    spread = 2 / (9 * freedom)
    return freedom * (1 - spread + _GATE_SIGMAS * math.sqrt(spread)) ** 3


def resolve(
    sightings: Sequence[Sighting],
    coarse_wxyz: Quat,
    baseline_cycles: float,
    sigma_cycles: float,
    proven_wxyz: Quat | None = None,
) -> Fit | str:
    """Resolves the whole cycles. Returns the fit, or the reason why there is none.

    Wrong integers can fit too: satellites at one elevation all slip a cycle in the same tilt. So
    all others must fit much worse, unless the fit is near an attitude that was so proven.
    """
    if len(sightings) < LEAST_SATELLITES:
        return f"{len(sightings)} good satellites"
    most = _gate(len(sightings)) * sigma_cycles**2
    found = fit(sightings, coarse_wxyz, baseline_cycles)
    if found is None or not found.squares_cycles2 < most:
        return "the phases fit no attitude near the estimate"
    cycle_rad = 1 / baseline_cycles
    if proven_wxyz and rotation.separation_rad(proven_wxyz, found.attitude_wxyz) < cycle_rad / 4:
        return found
    if (starts := candidates(sightings, baseline_cycles, sigma_cycles)) is None:
        return "the satellites cannot tell the whole cycles apart"
    for start in starts:
        rival = fit(sightings, start, baseline_cycles)
        if (
            rival
            and rival.integers != found.integers
            and rival.squares_cycles2 < _RIVAL_MARGIN * most
        ):
            return "other whole cycles fit as well"
    return found
