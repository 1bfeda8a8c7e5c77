"""The guidance law that points one axis, and rolls about it to align a second."""

import math
from collections.abc import Callable, Sequence

from fsw.base.units import SECOND_NS
from fsw.maths.rotation import (
    Quat,
    Vec,
    add,
    cross,
    from_rotation_vector,
    multiply,
    rotate,
    scale,
    subtract,
    turn_onto,
    unit,
)
from fsw.packets.targets import Aim, KeepOut
from fsw.tasks.guidance import roll
from fsw.tasks.guidance.reference import Reference, Situation
from fsw.tasks.guidance.sky import Cone, cones_of, direction_of

_STEP_NS = SECOND_NS // 2  # of the central differences that give the rate and the acceleration
_STEP_S = _STEP_NS / SECOND_NS
_LOCKED_RAD = math.radians(0.02)
_ROLL_GAIN_PER_S = 0.3
_JUMP_RAD = math.radians(10)


def _clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)


class AxesLaw:
    """Follows one target. The first axis is always on its aim, and the roll never jumps.

    Where the two directions pass through one line, the best roll swings half a turn at once. The
    reference then follows it at a limited rate, which is why this law has a memory.
    """

    def __init__(self, point: Aim, align: Aim | None, keep_outs: Sequence[KeepOut]) -> None:
        self._point, self._align, self._keep_outs = point, align, keep_outs
        self._roll_rate_rad_s = self._roll_accel_rad_s2 = 0.0
        self.jumped = False
        """Whether a keep-out closed on the last roll, so that the body must slew to the new one."""

    def _pointed(self, near: Quat, now: Situation) -> tuple[Quat, Vec]:
        """The nearest attitude that has the first axis on its aim, and that aim's direction."""
        about = direction_of(self._point, now)
        turned = multiply(turn_onto(unit(rotate(near, self._point.axis)), about), near)
        size = math.hypot(*turned)
        return (turned[0] / size, turned[1] / size, turned[2] / size, turned[3] / size), about

    def worst_cone(self, near: Quat, now: Situation, cones: Sequence[Cone]) -> int:
        """The number of the keep-out that bars the widest range of rolls."""
        start, about = self._pointed(near, now)
        arcs = (roll.permitted_arcs(start, about, [cone]) for cone in cones)
        room_rad = [math.fsum(high - low for low, high in one) for one in arcs]
        return room_rad.index(min(room_rad))

    def _best_roll_rad(self, start: Quat, about: Vec, now: Situation, free: bool) -> float | None:
        """None if every roll breaks a keep-out. If `free`, it need not be reached by rolling."""
        wanted_rad = None
        if align := self._align:
            wanted_rad = roll.aligning_roll_rad(start, about, align.axis, direction_of(align, now))
        if not (arcs := roll.permitted_arcs(start, about, cones_of(self._keep_outs, now))):
            return None
        if free or abs(roll.nearest_permitted_rad(arcs, 0)) > _JUMP_RAD:
            self.jumped = not free
            return roll.nearest_permitted_rad(arcs, wanted_rad or 0)
        return roll.reachable_roll_rad(arcs, wanted_rad or 0)

    def reference(
        self,
        sky: Callable[[int], Situation],
        t_ns: int,
        near: Quat,
        span_s: float | None,
        limits: tuple[float, float],
    ) -> Reference | None:
        """The reference at this time, or None if every roll breaks a keep-out.

        `near` is the last reference carried over `span_s`. With no span the roll starts afresh,
        and `near` only chooses among rolls that are as good. `limits` are the body's rate and
        acceleration.
        """
        now = sky(t_ns)
        self._roll_rate_rad_s += self._roll_accel_rad_s2 * (span_s or 0)
        start, about = self._pointed(near, now)
        self.jumped = False
        if (roll_rad := self._best_roll_rad(start, about, now, span_s is None)) is None:
            return None
        jumped = self.jumped
        best = multiply(from_rotation_vector(scale(about, roll_rad)), start)
        ends = []
        for then in (sky(t_ns - _STEP_NS), sky(t_ns + _STEP_NS)):
            carried, direction = self._pointed(best, then)
            moved_rad = self._best_roll_rad(carried, direction, then, free=False) or 0.0
            ends.append((direction, moved_rad if abs(moved_rad) < _JUMP_RAD else 0.0))
        self.jumped = jumped
        (before, before_rad), (after, after_rad) = ends
        drift = scale(subtract(after, before), 0.5 / _STEP_S)
        bend = scale(add(subtract(after, about), subtract(before, about)), 1 / _STEP_S**2)
        across_rad_s = cross(about, drift)

        most_rad_s = math.sqrt(max(limits[0] ** 2 - math.hypot(*drift) ** 2, limits[0] ** 2 / 4))
        most_rad_s2 = limits[1] / 2
        rate_rad_s = (after_rad - before_rad) / (2 * _STEP_S)
        accel_rad_s2 = _clipped((after_rad + before_rad) / _STEP_S**2, most_rad_s2)
        if span_s is None or jumped:
            attitude, rate_rad_s = best, _clipped(rate_rad_s, most_rad_s)
        elif (
            abs(roll_rad) < _LOCKED_RAD
            and abs(rate_rad_s) < most_rad_s
            and abs(rate_rad_s - self._roll_rate_rad_s) < most_rad_s2
        ):
            attitude = best
        else:
            size_rad = abs(roll_rad)
            closing_rad_s = min(_ROLL_GAIN_PER_S * size_rad, math.sqrt(most_rad_s2 * size_rad))
            wanted_rad_s = _clipped(rate_rad_s + math.copysign(closing_rad_s, roll_rad), most_rad_s)
            rate_rad_s = self._roll_rate_rad_s
            attitude, accel_rad_s2 = start, _clipped(wanted_rad_s - rate_rad_s, most_rad_s2)
        self._roll_rate_rad_s, self._roll_accel_rad_s2 = rate_rad_s, accel_rad_s2
        return Reference(
            attitude,
            add(across_rad_s, scale(about, rate_rad_s)),
            add(cross(about, bend), add(scale(about, accel_rad_s2), scale(drift, rate_rad_s))),
        )
