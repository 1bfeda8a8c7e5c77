"""The directions at which an axis can be aimed, and the cones that it must keep out of."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fsw.base.units import SECOND_NS
from fsw.config.table import Orbit
from fsw.maths import geodetic
from fsw.maths.moon import moon_position_m
from fsw.maths.rotation import (
    ZERO,
    Quat,
    Vec,
    add,
    angle_between,
    cross,
    from_rotation_vector,
    multiply,
    rotate,
    scale,
    subtract,
    unit,
    vec_of,
)
from fsw.packets.targets import Aim, KeepOut
from fsw.tasks.guidance.reference import Situation
from fsw.tasks.navigation.ephemeris import Ephemeris

_MOON_STEP_NS = 600 * SECOND_NS  # over which its path is straight to 0.0001 deg


class Sky:
    """The onboard models of the orbit, the Sun, the Moon and the Earth's rotation."""

    def __init__(self, orbit: Orbit, ephemeris: Ephemeris) -> None:
        self._orbit, self._ephemeris = orbit, ephemeris
        self._moon: tuple[int | None, Vec, Vec] = (None, ZERO, ZERO)

    def _moon_m(self, t_ns: int) -> Vec:
        step, rest_ns = divmod(t_ns, _MOON_STEP_NS)
        if step != self._moon[0]:
            start_days, step_days = self._ephemeris.state.epoch_days, _MOON_STEP_NS / 86400e9
            first_m, last_m = (
                moon_position_m(start_days + n * step_days) for n in (step, step + 1)
            )
            self._moon = (step, first_m, subtract(last_m, first_m))
        return add(self._moon[1], scale(self._moon[2], rest_ns / _MOON_STEP_NS))

    def at(self, t_ns: int) -> Situation:
        """The situation within a few seconds of now."""
        ephemeris, orbit = self._ephemeris, self._orbit
        turned = from_rotation_vector(scale(orbit.earth_spin_rad_s, t_ns / SECOND_NS))
        return Situation(
            t_ns,
            *ephemeris.at(t_ns),
            vec_of(ephemeris.state.sun_inertial),
            self._moon_m(t_ns),
            multiply(turned, orbit.earth_orientation_wxyz),
        )


def _to_site(place: tuple[float, ...], now: Situation) -> Vec:
    return subtract(rotate(now.earth_wxyz, geodetic.to_itrf_m(*place)), now.position_m)


def _to_star(place: tuple[float, ...], _now: Situation) -> Vec:
    ra_rad, dec_rad = map(math.radians, place)
    flat = math.cos(dec_rad)
    return flat * math.cos(ra_rad), flat * math.sin(ra_rad), math.sin(dec_rad)


DIRECTIONS: dict[str, Callable[[tuple[float, ...], Situation], Vec]] = {
    "sun": lambda _, now: now.sun_inertial,
    "moon": lambda _, now: subtract(now.moon_m, now.position_m),
    "nadir": lambda _, now: scale(now.position_m, -1),
    "velocity": lambda _, now: now.velocity_m_s,
    "orbit_normal": lambda _, now: cross(now.position_m, now.velocity_m_s),
    "site": _to_site,
    "star": _to_star,
}
"""By the value of an aim's `at`: from its place and the situation, a vector of any length."""


def direction_of(aim: Aim, now: Situation) -> Vec:
    """The unit vector in GCRF along which the aim's axis should lie."""
    return unit(DIRECTIONS[aim.at](aim.place, now))


class Cone(NamedTuple):
    """One keep-out at one time, in the order of the kernel's `fsw_cone`."""

    axis_body: Vec
    direction_inertial: Vec
    rate_inertial_rad_s: Vec
    angle_rad: float

    def margin_rad(self, attitude: Quat) -> float:
        """How far outside the cone the axis is. It is negative inside."""
        axis = rotate(attitude, self.axis_body)
        return angle_between(axis, self.direction_inertial) - self.angle_rad


def cones_of(keep_outs: Sequence[KeepOut], now: Situation) -> list[Cone]:
    cones = []
    for one in keep_outs:
        angle_rad, rate_rad_s = math.radians(one.angle_deg), ZERO
        if one.body == "earth":
            radius_m = math.hypot(*now.position_m)
            angle_rad += math.asin(min(1, geodetic.EQUATOR_M / radius_m))
            rate_rad_s = scale(cross(now.position_m, now.velocity_m_s), 1 / radius_m**2)
        direction = unit(DIRECTIONS["nadir" if one.body == "earth" else one.body]((), now))
        cones.append(Cone(one.axis, direction, rate_rad_s, min(angle_rad, math.pi)))
    return cones
