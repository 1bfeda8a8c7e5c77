import numpy as np
import pytest
from scipy.optimize import linprog

import hil
from fsw.maths.allocation import allocate, uncontrolled_axes

UNIT = hil.load_scenario("acquire").devices["thrusters"]


def reference(torques, torque, forces, force, excluded):
    """The same three aims in turn, by HiGHS."""
    count = len(torques)
    rows = np.c_[torques.T, -torque, np.zeros(3)]
    if force is not None:
        rows = np.r_[rows, np.c_[forces.T, np.zeros(3), -force]]
    bounds = [(0, n not in excluded) for n in range(count)] + [(0, 1)] * 2

    def solve(cost):
        return linprog(cost, A_eq=rows, b_eq=np.zeros(len(rows)), bounds=bounds).fun

    for size in (count, count + 1):
        bounds[size] = (-solve(-np.eye(count + 2)[size]), 1)
    return solve([1] * count + [0, 0]), bounds[count][0], bounds[count + 1][0]


def test_allocation_agrees_with_linprog_on_random_layouts():
    rng, saturated, met = np.random.default_rng(0), 0, 0
    for case in range(120):
        count = rng.integers(4, 17)
        places, forces = rng.normal(size=(2, count, 3))
        torque, force = rng.normal(size=(2, 3)) * 10 ** rng.uniform(-1.5, 1)
        if case % 3 == 0:  # square layouts, with their ties and twins
            places, forces = (
                np.sign(places),
                np.eye(3)[rng.integers(3, size=count)] * np.sign(forces),
            )
        torques, force = np.cross(places, forces), force if case % 2 else None
        excluded = rng.choice(count, rng.integers(3)).tolist()
        wanted_n = None if force is None else tuple(force)
        duties, torque_share, force_share = allocate(
            torques.tolist(), tuple(torque), forces.tolist(), wanted_n, excluded=excluded
        )
        assert (sum(duties), torque_share, force_share) == pytest.approx(
            reference(torques, torque, forces, force, excluded), abs=1e-6
        )
        assert 0 <= min(duties) <= max(duties) <= 1
        assert not any(duties[n] for n in excluded)
        assert duties @ torques == pytest.approx(torque_share * torque, abs=1e-8)
        if force is not None:
            assert duties @ forces == pytest.approx(force_share * force, abs=1e-8)
        saturated, met = saturated + (0 < torque_share < 1), met + (torque_share == 1)
    assert min(saturated, met) > 12


def test_a_missing_direction_is_named():
    assert uncontrolled_axes(np.vstack([np.eye(3), -np.eye(3)[:2]]).tolist()) == ["-z"]
    assert uncontrolled_axes(UNIT.torques_body_n_m, {0}) == []
    assert len(uncontrolled_axes(UNIT.torques_body_n_m, range(8))) == 6


def test_nan_is_refused():
    with pytest.raises(ValueError, match="cannot be allocated"):
        allocate(UNIT.torques_body_n_m, (np.nan, 0, 0))
