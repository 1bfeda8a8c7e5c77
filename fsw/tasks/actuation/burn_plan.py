"""Which thrusters push in a burn, and in what cycle."""

import math
from functools import reduce
from typing import NamedTuple

from fsw.base.units import SECOND_NS
from fsw.maths.allocation import AXES, allocate, uncontrolled_axes
from fsw.maths.rotation import ZERO, Vec, add, dot, scale
from fsw.maths.sums import plain_sum
from fsw.tasks.actuation.scheduler import Scheduler

_LEAST_SHARE = 0.2  # of the thrust spent that must push the spacecraft
_CYCLE_NS = SECOND_NS  # the attitude is corrected once in each


class Plan(NamedTuple):
    """The thrusters that push in a burn, their force, and the timing of each cycle."""

    thrusters: list[int]
    force_body_n: Vec
    """The force that they give with no torque, and with the busiest thruster fully on."""
    cycle_ns: int
    longest_ns: int


def _balanced_push(scheduler: Scheduler) -> tuple[list[int], Vec]:
    """The thrusters and force of the most frugal torque-free push near a body axis.

    Among equally frugal pushes, the strongest is taken.
    """
    sheet, found = scheduler.valves.sheet, []
    forces, torques = sheet.forces_body_n, sheet.torques_body_n_m
    for axis in AXES.values():
        across = {n for n, f in enumerate(forces) if dot(f, axis) < _LEAST_SHARE * sheet.thrust_n}
        wanted_n = scale(axis, len(forces) * sheet.thrust_n)
        for left_out in (scheduler.excluded | across, scheduler.excluded):
            duties = allocate(
                torques, ZERO, forces, wanted_n, only_along=True, excluded=left_out
            ).duties
            force_n = reduce(add, map(scale, forces, duties))
            size = math.hypot(*force_n) / sheet.thrust_n
            if size > _LEAST_SHARE * max(1, plain_sum(duties)):
                thrusters = [n for n, duty in enumerate(duties) if duty > 1e-9]
                found.append(
                    (round(size / plain_sum(duties), 2), round(size, 6), thrusters, force_n)
                )
                break
    if not found:
        raise ValueError("no set of usable thrusters pushes without turning the spacecraft")
    return max(found, key=lambda one: one[:2])[2:]


def plan_burn(scheduler: Scheduler) -> Plan:
    """Raises ValueError if the usable thrusters cannot burn."""
    if lost := scheduler.lost_axes:
        raise ValueError(f"the usable thrusters cannot hold the attitude about {', '.join(lost)}")
    thrusters, force_body_n = _balanced_push(scheduler)
    limits = scheduler.limits
    torques = scheduler.valves.sheet.torques_body_n_m
    # Where off-pulsing cannot turn the body about every axis, another thruster must fit in.
    needed = len(thrusters)
    if uncontrolled_axes([torques[n] for n in thrusters]):
        needed += 1
    turns = math.ceil(needed / limits.max_open)
    gap_ns = limits.guard_ns + limits.min_off_ns
    # Thrusters that take turns are out of balance meanwhile, so their turns are kept short.
    width_ns = _CYCLE_NS - gap_ns if turns == 1 else limits.period_ns // turns - limits.guard_ns
    width_ns = max(width_ns, 2 * limits.min_pulse_ns)
    busy_ns = max(width_ns + gap_ns, turns * (width_ns + limits.guard_ns))
    cycle_ns = -(-busy_ns // limits.period_ns) * limits.period_ns
    # A cycle is commanded at once, and every pulse of it starts within that period.
    if (turns - 1) * (width_ns + limits.guard_ns) >= limits.period_ns:
        raise ValueError(
            f"it needs {needed} thrusters, which cannot take turns within one control "
            f"period with max_open = {limits.max_open}"
        )
    return Plan(thrusters, force_body_n, cycle_ns, width_ns)
