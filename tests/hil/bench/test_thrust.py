"""Shaped thrust against closed forms, scipy's integrator and the gas law."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import hil
from fsw.base.errors import InputError
from fsw.devices.codecs import valves
from fsw.maths.rotation import vec_of
from tests.firmware_sims.test_devices import MS, Bench
from tests.hil.bench.test_plant import INERTIA, SECOND, STILL, TORQUE_FREE, new_plant, truth
from tests.support import ARCSEC, rotation

QUIET = TORQUE_FREE | STILL
FLOW_KG_S = 0.25 / (65 * 9.80665)


def bench_with(**settings):
    ideal = {"efficiency": 1.0, "thrust_noise": 0.0, "misalignment_arcsec": [0, 0, 0]}
    return Bench("thrusters", QUIET, **ideal | settings)


def fire(bench, pulses, ms=1000):
    """Returns the propellant used, as seconds of nominal flow."""
    before_kg = truth(bench.plant)["true_propellant_used_kg"]
    ticket = valves.Ticket(bench.t_ns // MS, 1, bench.t_ns // 1000 + 50_000)
    bench.ask(valves.FIRE, valves.pack_fire(ticket, pulses), ms)
    return (truth(bench.plant)["true_propellant_used_kg"] - before_kg) / FLOW_KG_S


@pytest.mark.parametrize(
    ("rise_s", "tail_s"), [(0.004, 0.011), (0.05, 0.002), (1e-9, 0.03), (0, 0.01), (0.01, 0)]
)
def test_a_pulse_has_the_closed_forms_impulse_and_logs_the_valves_times(rise_s, tail_s):
    square, bench = bench_with(), bench_with(rise_s=rise_s, tail_off_s=tail_s, valve_delay_s=0.007)
    fire(square, [(2, 3000, 23_000)])
    on_s = 0.023 + (tail_s - rise_s) * (1 - np.exp(-0.023 / rise_s) if rise_s else 1)
    assert fire(bench, [(2, 3000, 23_000)]) == pytest.approx(on_s, rel=1e-9)
    impulse = INERTIA @ truth(bench.plant)["true_rate_body_rad_s"]
    assert np.linalg.norm(impulse) == pytest.approx(
        np.linalg.norm(bench.unit.torques_body_n_m[2]) * on_s, rel=1e-9
    )
    ((_, start_ns, _),) = square.plant.ended_pulses(SECOND)
    assert list(bench.plant.ended_pulses(SECOND)) == [(2, start_ns + 7 * MS, 23 * MS)]


@pytest.mark.parametrize("tick_ms", [10, 1000])
def test_overlapping_shaped_pulses_move_a_tumbling_body_as_scipy_does(tick_ms):
    rise_s, tail_s, torques = 0.008, 0.03, np.array([[0.3, 0, 0.1], [-0.1, 0.2, 0.4]])
    pulses = [(0, 13, 47), (1, 30, 330), (0, 60, 85), (0, 85, 140), (1, 700, 705)]
    plant = new_plant(TORQUE_FREE)
    plant.fit_thrusters([((0, 0, 0), tuple(torque)) for torque in torques], 1e-4)
    plant.shape_thrust(rise_s, tail_s)
    for thruster, start_ms, end_ms in pulses:
        plant.open_valve(thruster, start_ms * MS, end_ms * MS, 1.0)

    def slope(_, y, is_open):
        q, w, level = y[:4], y[4:7], y[7:]
        turning = np.r_[-q[1:] @ w, q[0] * w + np.cross(q[1:], w)] / 2
        spinning = np.linalg.solve(INERTIA, level @ torques - np.cross(w, INERTIA @ w))
        return np.r_[turning, spinning, np.where(is_open, (1 - level) / rise_s, -level / tail_s)]

    y = np.r_[truth(plant)["true_attitude_wxyz"], truth(plant)["true_rate_body_rad_s"], 0, 0]
    for a, b in pairwise(sorted({0, 1000, *(ms for pulse in pulses for ms in pulse[1:])})):
        is_open = [any(n == k and start <= a < end for k, start, end in pulses) for n in (0, 1)]
        span = (a / 1e3, b / 1e3)
        y = solve_ivp(slope, span, y, "DOP853", args=(is_open,), rtol=1e-12, atol=1e-14).y[:, -1]
    for t_ms in range(0, 1001, tick_ms):
        plant.advance(t_ms * MS)
    row = truth(plant)
    assert (rotation(row["true_attitude_wxyz"]).inv() * rotation(y[:4])).magnitude() < 1e-3 * ARCSEC
    assert row["true_rate_body_rad_s"] == pytest.approx(y[4:7], abs=1e-9)


def test_back_to_back_pulses_are_one_long_pulse_with_no_dip():
    shape = {"rise_s": 0.005, "tail_off_s": 0.01, "thrust_noise": 0.1, "valve_delay_s": 0.004}
    long, joined = bench_with(**shape), bench_with(**shape)
    expected_s = fire(long, [(0, 0, 150_000)])
    assert fire(joined, [(0, 0, 50_000)] * 3) == pytest.approx(expected_s, rel=1e-10)
    felt = [vec_of(joined.plant.at(ms * MS).specific_force_body_m_s2) for ms in range(1, 160)]
    assert np.diff(np.linalg.norm(felt, axis=1)).min() > -1e-12


@pytest.mark.parametrize("exponent", [1.0, 1.4])
def test_the_tank_blows_down_by_the_gas_law_and_the_push_by_the_rocket_equation(exponent):
    settings = QUIET | {"spacecraft.propellant_kg": 3}
    idle, plant = new_plant(settings), new_plant(settings)
    plant.fit_thrusters([((0, 60, 0), (0, 0, 0))], 1.0)
    # Three litres of liquid under two of gas.
    plant.fit_tank((5 / 2) ** exponent, exponent)
    plant.open_valve(0, 0, 20 * SECOND, 1.0)
    expected = solve_ivp(
        lambda _, kg: (2 / (2 + kg)) ** exponent, (0, 5), [0], t_eval=range(1, 6), rtol=1e-11
    )
    for t_s, used_kg in zip(range(1, 6), expected.y[0], strict=True):
        plant.advance(t_s * SECOND)
        assert truth(plant)["true_propellant_used_kg"] == pytest.approx(used_kg, rel=1e-5)
    for one in (idle, plant):
        one.advance(8 * SECOND)
    change = truth(plant)["true_velocity_m_s"] - truth(idle)["true_velocity_m_s"]
    assert truth(plant)["true_propellant_used_kg"] == pytest.approx(3)
    assert np.linalg.norm(change) == pytest.approx(60 * np.log(100 / 97), rel=1e-4)


def test_the_last_pulse_of_a_tank_is_weaker_by_the_blowdown_ratio():
    tank = QUIET | {"spacecraft.propellant_kg": FLOW_KG_S}
    bench = Bench("thrusters", tank, efficiency=1.0, thrust_noise=0.0, blowdown_ratio=4.0)
    on_s = np.array([fire(bench, [(n % 8, 0, 20_000)], ms=100) for n in range(125)])
    assert on_s.sum() == pytest.approx(1)
    assert on_s[[0, -1]] / 0.02 == pytest.approx([1, 1 / 4], rel=0.03)


@pytest.mark.parametrize("thruster", [2, 3])
def test_a_thruster_has_its_own_errors_on_top_of_the_units(thruster):
    own = {"efficiency": 0.8, "misalignment_arcsec": [3000, 0, -7000], "offset_m": [0.01, 0, -0.02]}
    whole = [900, -4000, 2000]
    bench = bench_with(
        efficiency=0.9, misalignment_arcsec=whole, thruster_errors=[{"thruster": 3} | own]
    )
    nominal = bench.unit.layout[thruster]
    place, force = np.array(nominal.position_m), 0.25 * 0.9 * np.array(nominal.direction)
    if thruster == 3:
        turn = Rotation.from_rotvec(np.multiply(own["misalignment_arcsec"], ARCSEC))
        place, force = place + own["offset_m"], 0.8 * turn.apply(force)
    torque = Rotation.from_rotvec(np.multiply(whole, ARCSEC)).apply(np.cross(place, force))
    fire(bench, [(thruster, 0, 20_000)], ms=30)
    impulse = INERTIA @ truth(bench.plant)["true_rate_body_rad_s"]
    assert impulse == pytest.approx(torque * 0.02, abs=1e-8)


def test_pulses_scatter_by_their_sigma():
    bench = bench_with(thrust_noise=0.05)
    shares = []
    for n in range(400):
        shares.append(fire(bench, [(n % 8, 0, 20_000)], ms=100) / 0.02)
        assert len(list(bench.plant.ended_pulses(bench.t_ns))) == 1
    assert (np.mean(shares), np.std(shares)) == pytest.approx((1, 0.05), abs=0.007)


@pytest.mark.parametrize(("numbers", "words"), [([8], "0 to 7"), ([1, 1], "listed twice")])
def test_errors_for_a_wrong_thruster_are_refused(numbers, words):
    errors = [{"thruster": number} for number in numbers]
    with pytest.raises(InputError, match=f"thruster_errors.*{words}"):
        hil.load_scenario("acquire", {"devices.thrusters.thruster_errors": errors})
