"""Keeps the target turning with the orbit's frame: z to the nadir, y against the orbit's normal."""

import math

from fsw.maths.rotation import Quat, Vec, cross, dot, multiply, rotate, scale, turn_onto, unit
from fsw.tasks.control.modes import Modes
from fsw.tasks.navigation.ephemeris import Ephemeris


def orbit_frame(position_m: Vec, velocity_m_s: Vec) -> Quat:
    nadir, south = unit(scale(position_m, -1)), unit(cross(velocity_m_s, position_m))
    tilted = turn_onto((0.0, 0.0, 1.0), nadir)
    y = rotate(tilted, (0.0, 1.0, 0.0))
    half_rad = math.atan2(dot(cross(y, south), nadir), dot(y, south)) / 2
    return multiply(tilted, (math.cos(half_rad), 0.0, 0.0, math.sin(half_rad)))


class OrbitTarget:
    def __init__(self, modes: Modes, ephemeris: Ephemeris) -> None:
        self._modes, self._ephemeris = modes, ephemeris
        self.step(0)

    def step(self, now_ns: int) -> None:
        modes, (position_m, velocity_m_s) = self._modes, self._ephemeris.at(now_ns)
        modes.target = multiply(orbit_frame(position_m, velocity_m_s), modes.commanded)
        modes.target_rate_inertial_rad_s = scale(
            cross(position_m, velocity_m_s), 1 / dot(position_m, position_m)
        )
