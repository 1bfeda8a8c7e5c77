import numpy as np
import pytest
from scipy.optimize import linprog

import hil
from fsw.kernels import OK, ffi, lib
from fsw.maths.allocation import cheapest_triples, uncontrolled_axes
from fsw.maths.rotation import vec_of

MS = 1_000_000
DEFAULT = np.array(hil.load_scenario("acquire").devices["thrusters"].torques_body_n_m)


def schedule(torques, demands, min_ms=20, quantum_ms=1):
    """Every pulse as (thruster, start, width), for one demand a tenth of a second."""
    triples = ffi.new(
        "fsw_thruster_triple[]", [(m.tolist(), t) for m, t in cheapest_triples(torques)]
    )
    limits = (quantum_ms * MS, min_ms * MS, max(min_ms, 95) * MS, 5 * MS)
    state = ffi.new("fsw_scheduler *", (torques.tolist(), triples, len(triples), 0.1, *limits))
    firing, pulses = ffi.new("fsw_firing *"), []
    for n, demand in enumerate(demands):
        status = lib.fsw_pulses_schedule(state, n * 100 * MS, list(demand), firing)
        assert (status == OK) == np.isfinite(demand).all()
        pulses += [
            (firing.thruster[k], n * 100 * MS, firing.width_ns[k]) for k in range(firing.count)
        ]
    return pulses


def impulse(torques, pulses):
    return sum((torques[thruster] * width / 1e9 for thruster, _, width in pulses), np.zeros(3))


def test_on_time_is_the_least_that_linprog_finds():
    rng = np.random.default_rng(0)
    for _ in range(20):
        torques, demand = rng.normal(size=(12, 3)), rng.normal(0, 0.03, 3)
        best = linprog(np.ones(12), A_eq=torques.T, b_eq=demand * 200)
        if not uncontrolled_axes(torques) and best.fun < 100:
            pulses = schedule(torques, [demand] * 2000)
            assert sum(width for *_, width in pulses) / 1e9 == pytest.approx(best.fun, abs=0.06)


@pytest.mark.parametrize(("min_ms", "quantum_ms"), [(20, 1), (35, 5), (150, 10)])
def test_no_pulse_breaks_a_limit_whatever_is_asked(min_ms, quantum_ms):
    rng = np.random.default_rng(1)
    demands = rng.normal(size=(3000, 3)) * 10 ** rng.uniform(-4, 3, (3000, 1))
    pulses, free_ns = schedule(DEFAULT, demands, min_ms, quantum_ms), {}
    assert len(pulses) > 500
    for thruster, start_ns, width_ns in pulses:
        assert min_ms * MS <= width_ns <= max(min_ms, 95) * MS
        assert width_ns % (quantum_ms * MS) == 0
        assert start_ns >= free_ns.get(thruster, 0)
        free_ns[thruster] = start_ns + width_ns


def test_a_demand_far_below_one_pulse_is_carried_until_it_is_delivered():
    demand = np.array([2e-4, -1e-4, 3e-4])
    delivered = impulse(DEFAULT, schedule(DEFAULT, [demand] * 5000))
    assert np.linalg.norm(delivered - demand * 500) < 2 * 0.02 * np.linalg.norm(DEFAULT[0])


def test_a_saturated_demand_keeps_its_direction():
    demand = np.array([5.0, -3.0, 1.0])
    delivered = impulse(DEFAULT, schedule(DEFAULT, [demand] * 200))
    assert delivered / np.linalg.norm(delivered) == pytest.approx(
        demand / np.linalg.norm(demand), abs=0.02
    )


def test_nan_fires_nothing():
    assert schedule(DEFAULT, [np.array([np.nan, 0, 0]), np.array([np.inf, 1, 1])]) == []


def test_a_missing_direction_is_named():
    assert uncontrolled_axes(np.vstack([np.eye(3), -np.eye(3)[:2]])) == ["-z"]


def test_pointing_takes_the_short_way_and_rests_in_its_dead_zone():
    settings = (np.eye(3).tolist(), 0.1, 0.1, 0.01, 0.001, 2e-4, 2, 2)
    control, torque = ffi.new("fsw_control *", settings), ffi.new("fh_vec *")
    lib.fsw_control_observe(control, (0, 0, 0), (0, 0, 0))
    for angle_deg, expected in [(170, 0.001), (190, -0.001), (0.05, 0)]:
        half = np.radians(angle_deg / 2)
        lib.fsw_control_point(control, (1, 0, 0, 0), (np.cos(half), 0, 0, np.sin(half)), torque)
        assert vec_of(torque) == pytest.approx((0, 0, expected))
