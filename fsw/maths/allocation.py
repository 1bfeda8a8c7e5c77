"""On-times for a wanted torque and force. The kernel is csrc/flight/allocation.h."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import ZERO, Vec, scale

AXES: dict[str, Vec] = {
    "+x": (1, 0, 0),
    "-x": (-1, 0, 0),
    "+y": (0, 1, 0),
    "-y": (0, -1, 0),
    "+z": (0, 0, 1),
    "-z": (0, 0, -1),
}
_LEAST_AUTHORITY = 1e-6  # of the strongest thruster's torque


class Allocation(NamedTuple):
    """The thrusters' duty cycles, and how much of the demand they meet."""

    duties: list[float]
    """The share of the time for which each thruster is on."""
    torque_share: float
    """The share of the wanted torque that is given: 1 unless the thrusters are saturated."""
    force_share: float
    """The share of the wanted force that is given: 1 unless the thrusters are saturated."""


def allocate(
    torques_n_m: Sequence[Vec],
    torque_n_m: Vec,
    forces_n: Sequence[Vec] = (),
    force_n: Vec | None = None,
    *,
    only_along: bool = False,
    excluded: Collection[int] = (),
) -> Allocation:
    """Finds the duty cycles that give a torque and a force.

    With no `force_n`, any force will do. With `only_along`, any force across `force_n` will do.
    """
    count = len(torques_n_m)
    layout = ffi.new("fsw_layout *", (count, list(torques_n_m), list(forces_n)))
    rule = lib.FSW_FORCE_ALONG if only_along else lib.FSW_FORCE_EXACT
    demand = (
        *(torque_n_m, force_n or ZERO, lib.FSW_FORCE_FREE if force_n is None else rule),
        [float(n not in excluded) for n in range(count)],
    )
    answer = ffi.new("fsw_allocation *")
    if lib.fsw_allocate(layout, ffi.new("fsw_demand *", demand), answer) != OK:
        raise ValueError("the thrusters cannot be allocated")
    return Allocation(list(answer.on_s)[:count], answer.angular_share, answer.linear_share)


def axis_torques_n_m(
    torques_n_m: Sequence[Vec], excluded: Collection[int] = ()
) -> dict[str, float]:
    """The pure torque about each signed axis, at least propellant, with one thruster fully on."""
    small_n_m = _LEAST_AUTHORITY * max(math.hypot(*one) for one in torques_n_m)
    found = {}
    for name, axis in AXES.items():
        duties, share, _ = allocate(torques_n_m, scale(axis, small_n_m), excluded=excluded)
        found[name] = small_n_m / max(duties) if share == 1 and any(duties) else 0.0
    return found


def uncontrolled_axes(torques_n_m: Sequence[Vec], excluded: Collection[int] = ()) -> list[str]:
    """The signed body axes about which no set of on-times gives a pure torque."""
    return [name for name, most in axis_torques_n_m(torques_n_m, excluded).items() if not most]
