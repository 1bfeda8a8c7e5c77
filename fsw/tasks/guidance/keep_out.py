"""Whether a reference can be flown without breaking a keep-out, and what to hold if not."""

import math
from collections.abc import Sequence

from fsw.maths.rotation import (
    Quat,
    Vec,
    dot,
    from_rotation_vector,
    multiply,
    normal_to,
    rotate,
    scale,
    subtract,
)
from fsw.tasks.guidance.reference import Reference
from fsw.tasks.guidance.roll import CLEARANCE_RAD, permitted_arcs
from fsw.tasks.guidance.sky import Cone

_REACTION_S = 3.0  # a second until the next look, and two for the rate loop
_PASSES = 60
_OVERSHOOT_RAD = 1e-6


def spare_rad(cone: Cone, reference: Reference, accel_rad_s2: float) -> float:
    """The margin that would be left, were the body to stop following the reference now."""
    axis = rotate(reference.attitude_wxyz, cone.axis_body)
    towards = normal_to(axis, cone.direction_inertial)
    relative_rad_s = subtract(reference.rate_inertial_rad_s, cone.rate_inertial_rad_s)
    closing_rad_s = max(0.0, dot(towards, relative_rad_s))
    stopping_rad = closing_rad_s * (_REACTION_S + closing_rad_s / (2 * accel_rad_s2))
    return cone.margin_rad(reference.attitude_wxyz) - stopping_rad


def pushed_clear(attitude: Quat, cones: Sequence[Cone]) -> Quat:
    """A nearby attitude with clearance from every cone, or with less if they leave no room."""
    for share in (1, 0.25):
        moved = attitude
        for _ in range(_PASSES):
            margin_rad, cone = min((one.margin_rad(moved), one) for one in cones)
            if (lack_rad := share * CLEARANCE_RAD - margin_rad) <= 0:
                return moved
            away = normal_to(cone.direction_inertial, rotate(moved, cone.axis_body))
            turn_rad = min(lack_rad + _OVERSHOOT_RAD, math.pi)
            moved = multiply(from_rotation_vector(scale(away, turn_rad)), moved)
    return moved


def rolled_clear(attitude: Quat, about: Vec, cones: Sequence[Cone]) -> Quat | None:
    """An attitude that breaks a cone, rolled to where there is most room. None if there is none."""
    if not (arcs := permitted_arcs(attitude, about, cones)):
        return None
    low_rad, high_rad = max(arcs, key=lambda arc: arc[1] - arc[0])
    if math.isinf(high_rad):  # the roll hardly moves that axis
        return None
    return multiply(from_rotation_vector(scale(about, (low_rad + high_rad) / 2)), attitude)
