"""The roll about a pointed axis: the one that aligns a second axis, and those that are permitted.

Each roll is an angle about the pointed direction, from some attitude that already points there.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

from fsw.maths.rotation import Quat, Vec, cross, dot, rotate
from fsw.tasks.guidance.sky import Cone

Arc: TypeAlias = tuple[float, float]
"""The least and the greatest roll of a permitted range."""

CLEARANCE_RAD = math.radians(2)
"""How far outside each keep-out a chosen roll stays, where there is room."""
_IN_LINE = math.sin(math.radians(0.2))
_RELUCTANCE_RAD = math.radians(20)  # before it rolls all the way round to an arc's other end
_WHOLE: Arc = (-math.inf, math.inf)


def wrapped(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)


def _nearest(about: Vec, axis: Vec, direction: Vec) -> tuple[float, float, float]:
    """The roll r that brings `axis` nearest to `direction`; their cosine is a + b cos(roll - r)."""
    along = dot(about, axis) * dot(about, direction)
    cosine, sine = dot(axis, direction) - along, dot(cross(about, axis), direction)
    return math.atan2(sine, cosine), along, math.hypot(sine, cosine)


def aligning_roll_rad(start: Quat, about: Vec, axis_body: Vec, direction: Vec) -> float | None:
    """None if the direction lies along `about`, so that no roll is better than another."""
    if math.hypot(*cross(about, direction)) < _IN_LINE:
        return None
    return _nearest(about, rotate(start, axis_body), direction)[0]


def _permitted(start: Quat, about: Vec, cones: Sequence[Cone], clearance_rad: float) -> list[Arc]:
    barred = []
    for cone in cones:
        axis = rotate(start, cone.axis_body)
        middle_rad, along, across = _nearest(about, axis, cone.direction_inertial)
        if along - across > math.cos(cone.angle_rad):
            return []
        # A keep-out that the roll hardly affects can be given no clearance.
        limit = max(math.cos(min(math.pi, cone.angle_rad + clearance_rad)), along - 0.999 * across)
        limit = min(limit, math.cos(cone.angle_rad))
        if along + across > limit and across > _IN_LINE:
            half_rad = math.acos(max(-1, min(1, (limit - along) / across)))
            barred.append((middle_rad - half_rad, middle_rad + half_rad))
    if not barred:
        return [_WHOLE]
    arcs = []
    for _, low_rad in barred:
        if not any(
            1e-12 < (low_rad - first) % math.tau < last - first - 1e-12 for first, last in barred
        ):
            arcs.append(
                (low_rad, low_rad + min((first - low_rad) % math.tau for first, _ in barred))
            )
    return arcs


def permitted_arcs(start: Quat, about: Vec, cones: Sequence[Cone]) -> list[Arc]:
    """The ranges of roll that break no keep-out, with clearance if that leaves any."""
    return _permitted(start, about, cones, CLEARANCE_RAD) or _permitted(start, about, cones, 0)


def _beside(arc: Arc, roll_rad: float) -> Arc:
    """The arc, moved by whole turns to lie as near to this roll as it can."""
    if arc == _WHOLE:
        return arc
    middle_rad = (arc[0] + arc[1]) / 2
    shift_rad = roll_rad + wrapped(middle_rad - roll_rad) - middle_rad
    return arc[0] + shift_rad, arc[1] + shift_rad


def _clamped(roll_rad: float, arc: Arc) -> float:
    return min(max(roll_rad, arc[0]), arc[1])


def nearest_permitted_rad(arcs: Sequence[Arc], roll_rad: float) -> float:
    """The permitted roll that is nearest to this one."""
    rolls_rad = (_clamped(roll_rad, _beside(arc, roll_rad)) for arc in arcs)
    return min(rolls_rad, key=lambda one: abs(one - roll_rad))


def reachable_roll_rad(arcs: Sequence[Arc], wanted_rad: float) -> float:
    """The roll nearest to the wanted one, of those that roll zero reaches through no keep-out."""
    arc = min((_beside(one, 0) for one in arcs), key=lambda one: abs(_clamped(0, one)))
    if arc == _WHOLE:
        return wanted_rad
    ways_rad = (wanted_rad + turns * math.tau for turns in (-1, 0, 1))

    def cost_rad(way_rad: float) -> float:
        roll_rad = _clamped(way_rad, arc)
        return abs(way_rad - roll_rad) + _RELUCTANCE_RAD * abs(roll_rad) / math.tau

    return _clamped(min(ways_rad, key=cost_rad), arc)
