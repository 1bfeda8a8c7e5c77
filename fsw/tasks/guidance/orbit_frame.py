"""The guidance law that holds an attitude in the orbit's frame, as for nadir pointing."""

import math

from fsw.maths.rotation import Quat, Vec, cross, dot, multiply, rotate, scale, turn_onto, unit
from fsw.packets.targets import Target
from fsw.tasks.guidance.reference import Reference, Situation


def orbit_frame(position_m: Vec, velocity_m_s: Vec) -> Quat:
    """The rotation from the orbit's frame to GCRF.

    In that frame z is to the nadir, and y is against the orbit's normal.
    """
    nadir, south = unit(scale(position_m, -1)), unit(cross(velocity_m_s, position_m))
    tilted = turn_onto((0.0, 0.0, 1.0), nadir)
    y = rotate(tilted, (0.0, 1.0, 0.0))
    half_rad = math.atan2(dot(cross(y, south), nadir), dot(y, south)) / 2
    return multiply(tilted, (math.cos(half_rad), 0.0, 0.0, math.sin(half_rad)))


def orbit_reference(target: Target, now: Situation) -> Reference:
    """The target's attitude, carried round with the orbit's frame."""
    position_m, velocity_m_s = now.position_m, now.velocity_m_s
    return Reference(
        multiply(orbit_frame(position_m, velocity_m_s), target.attitude_wxyz),
        scale(cross(position_m, velocity_m_s), 1 / dot(position_m, position_m)),
    )
