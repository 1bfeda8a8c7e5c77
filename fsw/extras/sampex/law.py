"""Where +z should point, and which way to turn. Pitch is about +y, from +z towards +x."""

import math
from typing import NamedTuple

from fsw.extension.api import rotation
from fsw.extras._shared import EQUATOR_M

Vec = rotation.Vec
PITCH_AXIS: Vec = (0.0, 1.0, 0.0)
_LONG_TURN_RAD = 2.5


class Models(NamedTuple):
    """The onboard models, in GCRF. Every choice is made on these, so noise cannot toggle one."""

    position_m: Vec
    velocity_m_s: Vec
    field_t: Vec
    sun: Vec

    @property
    def apart_rad(self) -> float:
        """The acute angle between the Sun line and the field line."""
        angle = rotation.angle_between(self.sun, self.field_t)
        return min(angle, math.pi - angle)

    @property
    def in_shadow(self) -> bool:
        """Whether the spacecraft is in the Earth's shadow, taken as a cylinder."""
        aside_m = math.hypot(*rotation.cross(self.position_m, self.sun))
        return rotation.dot(self.position_m, self.sun) < 0 and aside_m < EQUATOR_M


def turn_about(axis: Vec, start: Vec, end: Vec) -> float:
    """The angle about a unit axis, between the parts of two vectors that lie across it."""
    along = rotation.dot(start, axis) * rotation.dot(end, axis)
    return math.atan2(
        rotation.dot(axis, rotation.cross(start, end)), rotation.dot(start, end) - along
    )


def target(models: Models, weak: bool, axis: Vec, field: Vec) -> Vec:
    """Where +z should point, unnormalised, by the paper's equations 6 and 7.

    The result is in the frame of `axis`, which points at the Sun, and of `field`.
    """
    across = rotation.cross(axis, field)
    if weak:
        ahead = rotation.dot(models.velocity_m_s, rotation.cross(models.sun, models.field_t)) > 0
        return rotation.scale(across, -1 if ahead else 1)
    return rotation.scale(rotation.cross(across, axis), -1 if models.position_m[2] > 0 else 1)


def barred_rad(velocity_body: Vec, keep_out_rad: float) -> float:
    """Half the arc of pitch, about the velocity's, in which the ram angle is under the limit."""
    x, _, z = rotation.unit(velocity_body)
    across, limit = math.hypot(x, z), math.cos(keep_out_rad)
    return math.acos(limit / across) if across > limit else 0.0


def pitch_error_rad(
    models: Models, weak: bool, field_body: Vec, velocity_body: Vec, half_arc_rad: float
) -> float:
    """The turn to the target, or to the nearer end of the barred arc, which it never crosses."""
    x, _, z = target(models, weak, PITCH_AXIS, field_body)
    short = math.atan2(x, z)
    if not half_arc_rad and abs(short) <= _LONG_TURN_RAD:
        return short
    # Pitch is counted from the velocity, 0 to 2 pi, so that no turn passes through the velocity.
    now = -math.atan2(velocity_body[0], velocity_body[2]) % math.tau
    aim = target(models, weak, models.sun, models.field_t)
    modelled = turn_about(models.sun, models.velocity_m_s, aim) % math.tau
    goal = modelled + math.remainder(now + short - modelled, math.tau)
    return min(max(goal, half_arc_rad), math.tau - half_arc_rad) - now


def dipole_a_m2(
    momentum_body: Vec, sun_body: Vec, field_body_t: Vec, bias_n_m_s: float, gain: float
) -> Vec:
    """The dipole that draws the momentum to both the pitch axis and the Sun (equations 4, 5)."""
    wanted = rotation.scale(rotation.add(PITCH_AXIS, sun_body), bias_n_m_s)
    excess = rotation.subtract(rotation.scale(momentum_body, 2), wanted)
    return rotation.scale(rotation.cross(excess, field_body_t), gain)
