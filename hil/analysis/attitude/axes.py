"""Tests a fit against the 47 other orders and signs of the magnetometer's axes.

A search from nothing runs 212 filters, so each order is tried with one filter instead. It starts
from the fit's own last state, turned to suit that order, and runs back over the recording.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from fsw.kernels import ffi, lib
from fsw.maths.tables import Floats
from hil.analysis.attitude.fit import Fit
from hil.analysis.attitude.inputs import Recording, Spacecraft
from hil.analysis.attitude.replay import feed, new_estimator

# A cost is twice the negative log likelihood. A wrong order is k times likelier than the right one
# in at most one recording of k, so this margin accuses under one sound recording in 1000.
DECISIVE_COST = 2 * math.log(47 * 1000)
NOTABLE_COST = 2 * math.log(100)
_HOPELESS_COST = 240.0  # the kernel's own margin for a young filter
_LONGEST_TRIAL_S = 6000.0  # an orbit shows all the directions that the field takes
_SEARCH_S = 600.0  # by then a search has usually settled
_PLANE_S = 300.0
_USABLE_SIGMA_RAD = math.radians(15)  # the width of the kernel's own seeds
_START_SIGMA_RAD_S = math.radians(0.1)


class Order(NamedTuple):
    """Which column of the reading holds each of the body's axes, and with which sign."""

    columns: tuple[int, ...]
    signs: tuple[int, ...]

    @property
    def matrix(self) -> Floats:
        return np.asarray(np.eye(3)[list(self.columns)] * np.array(self.signs)[:, None])

    @property
    def left_handed(self) -> bool:
        return bool(np.linalg.det(self.matrix) < 0)

    @property
    def changes(self) -> int:
        """How many columns are moved, plus how many are reversed."""
        return sum(c != axis for axis, c in enumerate(self.columns)) + self.signs.count(-1)

    def applied_to(self, recording: Recording) -> Recording:
        return replace(recording, field_body_t=recording.field_body_t @ self.matrix.T)

    def __str__(self) -> str:
        pairs = zip(self.columns, self.signs, strict=True)
        return "(" + ", ".join(f"{'-' * (sign < 0)}b{'xyz'[c]}" for c, sign in pairs) + ")"


ORDERS = sorted(
    (Order(c, s) for c in permutations(range(3)) for s in product((1, -1), repeat=3)),
    key=lambda order: order.changes,
)
AS_GIVEN = ORDERS[0]


def _backwards(recording: Recording, craft: Spacecraft) -> tuple[Recording, Spacecraft]:
    """The recording with time reversed, which reverses every momentum and leaves the torques."""
    back = recording.rows(slice(None, None, -1))
    torque, dipole, wheel = back.torque_body_n_m, back.dipole_body_a_m2, back.wheel_body_n_m_s
    back = replace(
        back,
        t_s=-back.t_s,
        # These hold until the next row, so backwards each belongs to the row before.
        torque_body_n_m=None if torque is None else np.roll(torque, -1, axis=0),
        dipole_body_a_m2=None if dipole is None else np.roll(dipole, -1, axis=0),
        wheel_body_n_m_s=None if wheel is None else -wheel,
    )
    momentum = tuple(-part for part in craft.wheel_momentum_nms)
    return back, craft.model_copy(update={"wheel_momentum_nms": momentum})


def _mirror(recording: Recording) -> Floats:
    """The reflection in the plane through which the reference field turns at the start."""
    fields_t = recording.field_inertial_t[recording.t_s <= recording.t_s[0] + _PLANE_S]
    normal = np.linalg.svd(fields_t.T @ fields_t)[0][:, 2]
    return np.asarray(np.eye(3) - 2 * np.outer(normal, normal))


def _costs_by_row(
    recording: Recording, craft: Spacecraft, to_inertial: Floats, rate_rad_s: Floats
) -> Iterator[float]:
    """The cost so far of one filter that starts near this state. It is infinite once lost."""
    from scipy.spatial.transform import Rotation

    estimator = new_estimator(craft)
    attitude = Rotation.from_matrix(to_inertial).as_quat(scalar_first=True).tolist()
    fix = ffi.new("fh_fix *", (attitude, (np.eye(3) * _USABLE_SIGMA_RAD**2).tolist()))

    def start() -> None:
        lib.fsw_gyroless_seed(estimator, 0, fix, rate_rad_s.tolist(), _START_SIGMA_RAD_S)
        estimator.filter[0].youth = 1  # as for the kernel's own seeds, which are as rough

    for _ in feed(estimator, recording, craft, start):
        yield estimator.leader.cost if estimator.count and not estimator.searches else math.inf


def _trial_rows(fit: Fit, t_s: Floats) -> slice | None:
    """The rows of the best solution, up to the last at which it can start a filter."""
    sigma_rad = np.linalg.norm(fit.rows[:, 10:13], axis=1)
    usable = (fit.rows[:, 1] > 0) & (sigma_rad < _USABLE_SIGMA_RAD)
    held = [one for one in fit.solutions if usable[one.rows].any()]
    if not held:
        return None
    best = max(held, key=lambda one: (fit.valid_rows(one), usable[one.rows].sum()))
    last = best.first + int(np.flatnonzero(usable[best.rows])[-1])
    first = 0 if best is fit.solutions[0] else best.first
    return slice(max(first, int(np.searchsorted(t_s, t_s[last] - _LONGEST_TRIAL_S))), last + 1)


def weigh_orders(
    recording: Recording, craft: Spacecraft, fit: Fit, fitted: Order = AS_GIVEN
) -> dict[Order, float]:
    """Each order's cost above the least, best first. `fit` is of the readings in order `fitted`.

    Orders that lose track are left out, and so all are if the fit gives nothing to start from.
    """
    from scipy.spatial.transform import Rotation

    if (rows := _trial_rows(fit, recording.t_s)) is None:
        return {}
    back, craft = _backwards(recording.rows(rows), craft)
    state, mirror = fit.rows[rows.stop - 1], _mirror(back)
    attitude = Rotation.from_quat(state[3:7], scalar_first=True).as_matrix()
    costs, to_beat = {}, [math.inf] * len(back.t_s)
    for order in dict.fromkeys([fitted, *ORDERS]):
        turn = order.matrix @ fitted.matrix.T
        to_inertial, rate_rad_s = attitude @ turn.T, -turn @ state[7:10]
        if order.left_handed != fitted.left_handed:
            # A field in one plane is its own mirror image, so mirrored readings fit it too.
            to_inertial, rate_rad_s = mirror @ to_inertial, -rate_rad_s
        so_far = []
        trial = _costs_by_row(order.applied_to(back), craft, to_inertial, rate_rad_s)
        for cost, rival in zip(trial, to_beat, strict=True):
            if cost >= rival + _HOPELESS_COST:
                break
            so_far.append(cost)
        else:
            costs[order] = so_far[-1]
            if so_far[-1] < to_beat[-1]:
                to_beat = so_far
    return {order: costs[order] - to_beat[-1] for order in sorted(costs, key=costs.__getitem__)}


def search_orders(recording: Recording, craft: Spacecraft) -> list[Order]:
    """The orders in which a search from nothing holds over the first minutes, best first.

    This is for readings that gave no state to start from. So short an arc cannot tell an order from
    its mirror image, so only the right-handed ones are searched.
    """
    sampled_s = recording.t_s[recording.field_body_t.any(axis=1)]
    opening = recording.rows(slice(int(np.searchsorted(recording.t_s, sampled_s[0] + _SEARCH_S))))
    costs = {}
    for order in (order for order in ORDERS if not order.left_handed):
        estimator = new_estimator(craft)
        for _ in feed(estimator, order.applied_to(opening), craft):
            if estimator.searches > 1 or (estimator.searches and not estimator.count):
                break
        if estimator.trusted:
            costs[order] = estimator.leader.cost
    return sorted(costs, key=costs.__getitem__)
