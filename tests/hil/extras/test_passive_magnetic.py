"""The rods against the paper's figures and its own equation, and their damping against energy."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from firmware_sims import emulate
from fsw.base.errors import InputError
from fsw.maths.rotation import quat_of, rotate, vec_of
from hil.bench.plant import Plant
from hil.extras.passive_magnetic import Emulator, Hysteresis, Rod
from hil.scenario.built_in import scenario_table

ROD = Rod(axis=(1, 0, 0))
FREE = {
    f"environment.{key}": False
    for key in ("gravity_gradient", "magnetic_torque", "drag", "radiation")
}


def follow(fields_oe):
    rod, fluxes = Hysteresis(ROD), []
    for field_oe in fields_oe:
        rod.move_to(field_oe)
        fluxes.append(rod.flux_gauss(field_oe))
    return np.array(fluxes)


def as_printed(fields_oe, q0=0.085):
    """The paper's six steps, in B, by the midpoint rule. It needs fine steps."""
    bs, hc, k, p = 9872, 0.135, 5.925, 4.75

    def slope(h, b, rising):
        angle = math.pi * b / 2 / bs
        f = (h - (math.tan(angle) / k - hc)) / 2 / hc
        f = min(1, max(0, f if rising else 1 - f))
        return (q0 + (1 - q0) * f**p) * 2 * k * bs / math.pi * math.cos(angle) ** 2

    h, b, fluxes = 0.0, 0.0, []
    for end in [*np.linspace(0, fields_oe[0], 500).tolist(), *map(float, fields_oe)]:
        step = end - h
        b += step * slope(h + step / 2, b + step / 2 * slope(h, b, step > 0), step > 0)
        h = end
        fluxes.append(b)
    return np.array(fluxes[500:])


def settled(peak_oe):
    """The flux at the peak, and at no field on the way down."""
    return follow([peak_oe, 0, -peak_oe, 0] * 200)[-4:-2]


@pytest.mark.parametrize(
    ("peak_oe", "gauss"), [(0.5, 7150), (0.3, 4871), (0.2, 2522), (0.1, 637), (0.04, 189)]
)
def test_a_cycled_rod_peaks_as_published(peak_oe, gauss):
    assert settled(peak_oe)[0] == pytest.approx(gauss, abs=1.5)


def test_the_other_published_figures():
    assert Hysteresis(ROD).k_per_oe == pytest.approx(5.925, abs=5e-4)
    assert settled(0.1)[1] == pytest.approx(275, abs=2.5)
    assert settled(5.0)[1] == pytest.approx(4240)


def test_long_steps_agree_with_the_papers_equation_on_a_random_path():
    turns_oe = np.random.default_rng(0).uniform(-0.6, 0.6, 30)
    fine_oe = np.interp(np.arange(29 * 500 + 1) / 500, np.arange(30), turns_oe)
    assert follow(turns_oe) == pytest.approx(as_printed(fine_oe)[::500], abs=1)


def tumble(seconds, rate_deg_s, q0=0.085, overrides=None):
    """The energy that the body lost, and the area that the rods' loops enclosed, in joules."""
    rods = [{"axis": axis, "reversal_slope": q0} for axis in ([1, 0, 0], [0, 1, 0])]
    keys = {"devices.magnet.rods": rods, "initial.rate_deg_s": rate_deg_s}
    keys["devices.magnet.dipole_a_m2"] = [0, 0, 30]
    scenario = hil.load_scenario("passive-magnetic", FREE | keys | (overrides or {}))
    plant, unit, rows = Plant(scenario), scenario.devices["magnet"], []
    device, fine_ns = emulate("magnet", unit, plant, 1), plant.tick_ns // 8
    for t_ns in range(0, seconds * 10**9 + 1, fine_ns):
        if t_ns == 0 or t_ns % plant.tick_ns == fine_ns:
            tick_ns = t_ns and t_ns - fine_ns + plant.tick_ns
            plant.advance(tick_ns)
            device.run_until(tick_ns)
        now = plant.at(t_ns)
        rate, field = now.truth.motion.rate_body_rad_s, now.truth.field_body_t
        attitude = now.truth.motion.attitude
        rows.append((*vec_of(rate), *vec_of(field), attitude.x, attitude.y, attitude.z, attitude.w))
    rate, field_t, xyzw = np.split(np.array(rows), [3, 6], axis=1)
    to_inertial = Rotation.from_quat(xyzw)
    dipole = np.tile(unit.dipole_a_m2, (len(rows), 1))
    for axis in (0, 1):
        dipole[:, axis] += as_printed(1e4 * field_t[:, axis], q0) * 8.77 / (4000 * np.pi)

    def integral(y, x):
        return ((y[1:] + y[:-1]) / 2 * np.diff(x, axis=0)).sum()

    kinetic = (rate @ scenario.spacecraft.inertia_kg_m2 * rate).sum(axis=1) / 2
    energy = kinetic - (dipole * field_t).sum(axis=1)
    # The field changes along the orbit, and so does work of its own.
    given = -integral(to_inertial.apply(dipole), to_inertial.apply(field_t))
    return energy[0] + given - energy[-1], integral(field_t, dipole)


def test_the_energy_lost_is_the_area_of_the_loops():
    lost_j, area_j = tumble(600, [3, -2.4, 2])
    assert lost_j == pytest.approx(area_j, rel=0.005)
    assert lost_j > 2e-4


def test_rods_with_no_hysteresis_do_not_damp_as_a_lagging_dipole_would(monkeypatch):
    lost_j, stored_j = tumble(600, [3, -2.4, 2], q0=1)
    monkeypatch.setattr(Emulator, "field_at_mid_tick_t", lambda _, now: now.field_body_t)
    lagging_j, its_stored_j = tumble(600, [3, -2.4, 2], q0=1)
    assert abs(lost_j - stored_j) < 5e-7
    assert lagging_j - its_stored_j > 3e-5


@pytest.mark.parametrize("damped", [True, False])
def test_the_scenario_settles_only_with_its_rods(damped, tmp_path):
    keys = {} if damped else {"devices.magnet.rods": []}
    summary = hil.run(hil.load_scenario("passive-magnetic", keys), tmp_path, report=False)
    assert [check.passed for check in summary.checks] == [damped, damped]


def field_along_the_orbit(step_s=20):
    """The field's strength, and the rate and acceleration of its direction, over a day."""
    keys = {"initial.rate_deg_s": [0, 0, 0], "duration_s": 86400}
    plant, fields_t = Plant(hil.load_scenario("passive-magnetic", FREE | keys)), []
    for t_s in range(86400):
        plant.advance(t_s * 10**9)
        if t_s % step_s == 0:
            truth = plant.at(t_s * 10**9).truth
            fields_t.append(rotate(quat_of(truth.motion.attitude), vec_of(truth.field_body_t)))
    strength_t = np.linalg.norm(fields_t, axis=1)
    along = fields_t / strength_t[:, None]
    turn = np.gradient(along, step_s, axis=0)
    bend = np.cross(along, np.gradient(turn, step_s, axis=0))
    return strength_t, np.linalg.norm(turn, axis=1), np.linalg.norm(bend, axis=1)


def test_the_scenario_is_sized_for_its_limits():
    """The budget in docs/algorithms/passive-magnetic.md, which rests on no flight."""
    scenario = hil.load_scenario("passive-magnetic")
    unit, spread = scenario.devices["magnet"], scenario_table("passive-magnetic")["dispersions"]
    inertia = np.array(scenario.spacecraft.inertia_kg_m2)
    across_kg_m2, along_kg_m2 = inertia[1, 1], inertia[2, 2]
    weak, strong = (unit.dipole_a_m2[2] * spread["magnet"][end] for end in ("min", "max"))
    field_t, turn_rad_s, bend_rad_s2 = field_along_the_orbit()

    # A small loop has the slope at f = 1/2, and an area from the way that slope grows with f.
    k, q0, p = Hysteresis(ROD).k_per_oe, ROD.reversal_slope, ROD.exponent
    steepest = 2 / math.pi * ROD.saturation_gauss * k
    slope = steepest * (q0 + (1 - q0) / 2**p)
    growth = steepest * (1 - q0) ** 2 * p / 2 ** (p - 1) * (1 - 2**-p) / (2 * ROD.coercivity_oe)
    a_m2_per_gauss = unit.rods[0].volume_cm3 / (4000 * math.pi)
    assert steepest * a_m2_per_gauss * 1e4 * field_t.max() < weak

    momentum = inertia @ np.radians(scenario.initial.rate_deg_s)
    sigma = np.linalg.norm(inertia @ momentum) / np.linalg.norm(momentum)
    most_n_m_s = np.linalg.norm(momentum) + 3 * sigma * math.radians(spread["tumble"]["sigma"])
    stiffness = (weak - slope * a_m2_per_gauss * 1e4 * field_t) * field_t
    lean_rad = math.asin(max(most_n_m_s * turn_rad_s / stiffness))
    lag_rad = max(across_kg_m2 * bend_rad_s2 / stiffness)

    mean_t, capture_s = field_t.mean(), 1500
    damping_s = scenario.duration_s + scenario.checks["follows_the_field"].from_s - capture_s
    loop_j_rad3 = 4 / 3 * growth * (1e4 * mean_t) ** 3 * a_m2_per_gauss / 1e4 / math.sqrt(2)
    swing_hz = math.sqrt(strong * mean_t / across_kg_m2) / math.tau
    swing_rad = strong * mean_t / (loop_j_rad3 * swing_hz * damping_s)
    half_nutation = most_n_m_s / across_kg_m2 / 2
    fastest = half_nutation + math.sqrt(half_nutation**2 + strong * field_t.max() / across_kg_m2)
    rate_rad_s = swing_rad * fastest + turn_rad_s.max()

    print(np.degrees([most_n_m_s / along_kg_m2, lean_rad, lag_rad, swing_rad, rate_rad_s]))
    assert math.degrees(lean_rad + lag_rad + swing_rad) < scenario.checks["follows_the_field"].max
    assert math.degrees(rate_rad_s) < scenario.checks["final_rate"].max


def test_a_spin_about_the_magnet_is_no_rate_across_it(tmp_path):
    def rate_deg_s(dipole_a_m2):
        keys = {"duration_s": 1, "initial.rate_deg_s": [3, 0, 4], "devices.magnet.rods": []}
        check = {"channel": "rate_across_magnet_deg_s", "statistic": "max", "max": 1}
        keys |= {"devices.magnet.dipole_a_m2": dipole_a_m2, "checks": {"across": check}}
        scenario = hil.load_scenario("passive-magnetic", keys)
        return hil.run(scenario, tmp_path, report=False, overwrite=True).checks[0].value

    assert rate_deg_s([0, 0, 2]) == pytest.approx(3, abs=0.05)
    assert rate_deg_s([0.3, 0, 0.4]) == pytest.approx(0, abs=0.05)
    assert rate_deg_s([0, 0, 0]) is None


def test_the_channel_follows_the_mounting_and_has_no_data_without_a_magnet(tmp_path):
    def angle_deg(keys):
        keys |= {"duration_s": 1, "checks.follows_the_field.from_s": 0}
        scenario = hil.load_scenario("passive-magnetic", keys)
        return hil.run(scenario, tmp_path, report=False, overwrite=True).checks[1].value

    x, y, z = vec_of(Plant(hil.load_scenario("passive-magnetic")).at(0).truth.field_body_t)
    along_x = {"devices.magnet.mount_wxyz": {"euler": "213", "angles_deg": [90, 0, 0]}}
    assert angle_deg(along_x) == pytest.approx(math.degrees(math.acos(x / math.hypot(x, y, z))))
    assert angle_deg({"devices.magnet.dipole_a_m2": [0, 0, 0]}) is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"devices.magnet.port": "unused"}, "magnet.port: magnet-rods has no wire"),
        ({"devices.magnet.rate_hz": 2}, "magnet.rate_hz: does not apply"),
        ({"devices.magnet.rods.0.remanence_gauss": 1e4}, r"rods\[0\]: remanence_gauss must be"),
        ({"faults": [{"device": "magnet", "kind": "unplug"}]}, "can have no fault"),
        ({"initial.rate_deg_s": [0, 0, 11]}, "turns 11 deg in a tick"),
    ],
)
def test_what_cannot_be_modelled_is_refused(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        hil.run(hil.load_scenario("passive-magnetic", keys), tmp_path)


def test_there_is_nothing_to_probe_or_serve(tmp_path):
    link = str(tmp_path / "link")
    with pytest.raises(InputError, match="no wire"):
        hil.probe_device("magnet-rods", link)
    with pytest.raises(InputError, match="no wire"):
        hil.serve_device("magnet-rods", pty=link, seconds=0.1)
