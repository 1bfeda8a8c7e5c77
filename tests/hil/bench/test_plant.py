"""The plant against outside references and conservation laws."""

import warnings
from datetime import datetime, timedelta

import erfa
import numpy as np
import ppigrf
import pytest
from scipy.integrate import solve_ivp
from scipy.special import assoc_legendre_p

import hil
from firmware_sims.kernels import ffi, lib
from fsw.maths import harmonics
from fsw.maths.rotation import quat_of, vec_of
from fsw.maths.tables import read_table
from hil.bench.plant import Plant
from hil.log.format import TRUTH
from hil.space import tle
from hil.space.frames import Instant
from tests.support import ARCSEC, make_tle, random_direction, rotation, sgp4_miss_m, states

SECOND = 10**9
EFFECTS = ("gravity_gradient", "magnetic_torque", "drag", "radiation")
TORQUE_FREE = {f"environment.{effect}": False for effect in EFFECTS}
STILL = {"initial.rate_deg_s": [0, 0, 0]}
INERTIA = np.array(hil.load_scenario("acquire").spacecraft.inertia_kg_m2)


def new_plant(overrides):
    return Plant(hil.load_scenario("acquire", overrides))


def truth(plant):
    return np.frombuffer(plant.truth[:], TRUTH.dtype).copy()[0]


def momentum(row):
    body = INERTIA @ row["true_rate_body_rad_s"] + row["true_wheel_momentum_body_n_m_s"]
    return rotation(row["true_attitude_wxyz"]).apply(body)


def ppigrf_field_nt(position_m, when):
    radius = np.linalg.norm(position_m)
    # ppigrf divides by the sine of the colatitude, so it is asked a few metres from a pole.
    theta = np.clip(np.arccos(position_m[2] / radius), 1e-6, np.pi - 1e-6)
    phi = np.arctan2(position_m[1], position_m[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parts = ppigrf.igrf_gc(radius / 1000, *np.degrees([theta, phi]), when.replace(tzinfo=None))
    up = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    east = np.array([-np.sin(phi), np.cos(phi), 0])
    return np.ravel(parts) @ [up, np.cross(east, up), east]


def gradient(model, position_m):
    struct = ffi.new("fh_harmonics *", model.as_struct(ffi))
    return np.array(vec_of(lib.fh_harmonics_gradient(struct, list(position_m))))


@pytest.mark.parametrize("day", ["1965-03-01", "2012-07-01", "2029-12-30"])
def test_field_model_agrees_with_ppigrf_poles_included(day):
    when, rng = datetime.fromisoformat(f"{day}T00:00Z"), np.random.default_rng(0)
    model = harmonics.field_t(when, 13)
    for direction in [(0, 0, 1), (0, 0, -1), *(random_direction(rng) for _ in range(6))]:
        position_m = np.multiply(direction, rng.uniform(6.4e6, 8e6))
        assert gradient(model, position_m) * 1e9 == pytest.approx(
            ppigrf_field_nt(position_m, when), abs=0.2
        )


def test_logged_field_agrees_with_ppigrf_along_a_polar_orbit(default_run):
    start = hil.load_scenario("acquire").start
    for row in states(default_run.out)[::2999]:
        when = start + timedelta(seconds=row["t_ns"] / 1e9)
        utc = erfa.dtf2d("UTC", *when.timetuple()[:5], when.second + when.microsecond / 1e6)
        to_fixed = erfa.c2t06a(*erfa.taitt(*erfa.utctai(*utc)), *utc, 0, 0)
        field_t = rotation(row["true_attitude_wxyz"]).apply(np.array(row["true_field_body_t"]))
        expected_nt = ppigrf_field_nt(to_fixed @ row["true_position_m"], when)
        assert np.linalg.norm(to_fixed @ field_t * 1e9 - expected_nt) < 1


def test_gravity_is_the_gradient_of_scipys_legendre_series():
    n, m, c, s = read_table("egm96.csv")[1:].T

    def potential(p):
        radius, longitude = np.linalg.norm(p), np.arctan2(p[1], p[0])
        legendre = assoc_legendre_p(n.astype(int), m.astype(int), p[2] / radius, norm=True)[0]
        legendre *= (-1) ** m * np.where(m > 0, 2, np.sqrt(2))
        terms = (
            (6378136.3 / radius) ** n
            * legendre
            * (c * np.cos(m * longitude) + s * np.sin(m * longitude))
        )
        return 3.986004415e14 / radius * terms.sum()

    p = np.array([3.1e6, -4.2e6, 4.4e6])
    expected = [(potential(p + step) - potential(p - step)) / 20 for step in 10 * np.eye(3)]
    central = -3.986004415e14 * p / np.linalg.norm(p) ** 3
    assert gradient(harmonics.gravity_m_s2(36), p) - central == pytest.approx(expected, abs=1e-10)


def test_teme_conversion_gives_vallados_example():
    """Vallado, Crawford, Hujsak and Kelso, "Revisiting Spacetrack Report #3", appendix C."""
    instant = Instant.at(datetime.fromisoformat("2004-04-06T07:51:28.386009Z"))
    gcrf_km = instant.teme_to_gcrf() @ [5094.18016210, 6127.64465950, 6380.34453270]
    assert gcrf_km == pytest.approx([5102.508958, 6123.011401, 6378.136928], abs=1e-3)
    itrf_km = rotation(instant.earth_rotation()[0]).inv().apply(gcrf_km)
    assert itrf_km == pytest.approx([-1033.4793830, 7901.2952754, 6380.3565958], abs=1e-3)


@pytest.mark.parametrize("orbit", [None, (420, 51.6), (550, 97.6), (700, 2.0)])
def test_orbit_is_within_2_km_of_sgp4_after_a_revolution(orbit):
    scenario = hil.load_scenario("acquire", {"orbit.tle": make_tle(*orbit)} if orbit else {})
    assert sgp4_miss_m(scenario) < 2000


def test_flown_orbit_with_its_thrusters_is_still_within_2_km_of_sgp4(default_run):
    scenario, last = hil.load_scenario("acquire"), states(default_run.out)[-1]
    when = scenario.start + timedelta(seconds=last["t_ns"] / 1e9)
    assert (
        np.linalg.norm(last["true_position_m"] - tle.state_at(scenario.orbit.tle, when)[0]) < 2000
    )


@pytest.mark.parametrize("wheels", [[], [{"axis": [1, 2, 2], "momentum_n_m_s": 0.6}]])
@pytest.mark.parametrize(
    ("rate_deg_s", "tick_ns"), [([1.8, -1.6, 1.8], SECOND // 10), ([9, 3, -6], SECOND)]
)
def test_torque_free_momentum_and_energy_hold_to_1e_9(rate_deg_s, tick_ns, wheels):
    plant = new_plant(TORQUE_FREE | {"initial.rate_deg_s": rate_deg_s, "spacecraft.wheels": wheels})
    rows = []
    for t_ns in range(0, 6000 * SECOND + 1, tick_ns):
        plant.advance(t_ns)
        if t_ns % (100 * SECOND) == 0:
            rows.append(truth(plant))
    momenta = np.array([momentum(row) for row in rows])
    energies = np.array([(w := row["true_rate_body_rad_s"]) @ INERTIA @ w for row in rows])
    assert np.linalg.norm(momenta - momenta[0], axis=1).max() < 1e-9 * np.linalg.norm(momenta[0])
    assert np.abs(energies / energies[0] - 1).max() < 1e-9


def test_tumble_between_ticks_agrees_with_scipys_integrator():
    def slope(_, y):
        q, w = y[:4], y[4:]
        turning = np.r_[-q[1:] @ w, q[0] * w + np.cross(q[1:], w)] / 2
        return np.r_[turning, np.linalg.solve(INERTIA, -np.cross(w, INERTIA @ w))]

    plant = new_plant(TORQUE_FREE)
    start = np.r_[truth(plant)["true_attitude_wxyz"], truth(plant)["true_rate_body_rad_s"]]
    expected = solve_ivp(slope, (0, 299.937), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    plant.advance(300 * SECOND)
    motion = plant.at(299_937_000_000).truth.motion
    assert (
        rotation(quat_of(motion.attitude)).inv() * rotation(expected[:4])
    ).magnitude() < 1e-3 * ARCSEC
    assert vec_of(motion.rate_body_rad_s) == pytest.approx(expected[4:], abs=1e-7)


def test_a_wheel_trades_momentum_with_the_body_up_to_its_limit():
    plant = new_plant(TORQUE_FREE | {"spacecraft.wheels": [{"axis": [0, 0.6, 0.8]}]})
    before = momentum(truth(plant))
    plant.drive_wheel(0, 0.03, 5)
    plant.advance(60 * SECOND)
    assert truth(plant)["true_wheel_momentum_body_n_m_s"] == pytest.approx([0, 0.6, 0.8])
    assert momentum(truth(plant)) == pytest.approx(before, abs=1e-9)


def test_a_pulse_inside_a_tick_acts_for_its_true_width():
    idle, plant = new_plant(TORQUE_FREE | STILL), new_plant(TORQUE_FREE | STILL)
    plant.fit_thrusters([((2, 0, 0), (0, 0, 0.01))], 0.003)
    plant.open_valve(0, 31_000_000, 54_456_000, 1.0)
    for one in (idle, plant):
        one.advance(SECOND // 10)
    row, width_s = truth(plant), 0.023456
    push = (
        rotation(row["true_attitude_wxyz"])
        .inv()
        .apply(row["true_velocity_m_s"] - truth(idle)["true_velocity_m_s"])
    )
    assert INERTIA @ row["true_rate_body_rad_s"] == pytest.approx([0, 0, 0.01 * width_s], abs=1e-10)
    assert push == pytest.approx([2 * width_s / 100, 0, 0], abs=2e-9)
    assert row["true_propellant_used_kg"] == pytest.approx(0.003 * width_s)


def test_a_burn_follows_the_rocket_equation_until_the_tank_is_empty():
    settings = TORQUE_FREE | STILL | {"spacecraft.propellant_kg": 30}
    idle, plant = new_plant(settings), new_plant(settings)
    plant.fit_thrusters([((0, 60, 0), (0, 0, 0))], 6.0)
    plant.open_valve(0, 0, 6 * SECOND, 1.0)
    for one in (idle, plant):
        one.advance(7 * SECOND)
    change = truth(plant)["true_velocity_m_s"] - truth(idle)["true_velocity_m_s"]
    assert np.linalg.norm(change) == pytest.approx(10 * np.log(100 / 70), rel=1e-4)


@pytest.mark.parametrize("effect", EFFECTS)
def test_each_disturbance_gives_its_textbook_torque(effect):
    low = {"orbit.tle": make_tle(400, 51.6, angles=(0, 0, 4.5), day=27100.0)}
    plant = new_plant(TORQUE_FREE | STILL | low | {f"environment.{effect}": True})
    row, here = truth(plant), plant.at(0).here
    to_body = rotation(row["true_attitude_wxyz"]).inv()
    r, sun = to_body.apply(row["true_position_m"]), to_body.apply(vec_of(here.sun_inertial))
    air = to_body.apply(
        row["true_velocity_m_s"] - np.cross([0, 0, 7.292115e-5], row["true_position_m"])
    )
    faces, arm = np.array([0.42, 0.56, 0.48]), [0.02, -0.015, 0.03]
    assert here.sunlit == 1
    assert 2e-12 < here.density_kg_m3 < 8e-12  # from night to day
    expected = {
        "gravity_gradient": 3 * 3.986e14 / np.linalg.norm(r) ** 5 * np.cross(r, INERTIA @ r),
        "magnetic_torque": np.cross([0.2, -0.1, 0.15], row["true_field_body_t"]),
        "drag": np.cross(arm, -0.5 * here.density_kg_m3 * 2.2 * (faces @ np.abs(air)) * air),
        "radiation": np.cross(arm, -4.54e-6 * 1.3 * (faces @ np.abs(sun)) * sun),
    }[effect]
    plant.advance(SECOND // 10)
    torque = INERTIA @ truth(plant)["true_rate_body_rad_s"] / 0.1
    assert np.linalg.norm(torque - expected) < 0.02 * np.linalg.norm(expected)


def test_eclipse_agrees_with_a_cylindrical_shadow(default_run):
    rows = states(default_run.out)
    sun = np.array(Instant.at(hil.load_scenario("acquire").start).sun()[0])
    sun /= np.linalg.norm(sun)
    position = rows["true_position_m"]
    shaded = (position @ sun < 0) & (np.linalg.norm(np.cross(position, sun), axis=1) < 6378137)
    assert 0.3 < shaded.mean() < 0.4
    assert (shaded != (rows["true_sunlit"] < 0.5)).sum() < 20
    assert 100 < ((rows["true_sunlit"] > 0) & (rows["true_sunlit"] < 1)).sum() < 300
