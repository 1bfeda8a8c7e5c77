"""SAMPEX's pointing mode, judged by the true motion."""

import math
import re
from datetime import timedelta

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from fsw.extras.sampex import law
from fsw.extras.sampex.knowledge import triad
from tests.support import events, fly, random_direction, rotation, states, worst_sigmas
from tests.support.sampex_orbits import angle_deg, flown, orbit

ORBIT_S = 5800


def sampex(out, run_s, keys=None, **table):
    task = {f"tasks.sampex.{key}": value for key, value in table.items()}
    return fly(out, {"duration_s": run_s} | task | (keys or {}), "sampex")


def joining(rows, t_s):
    """Overrides that start the noon orbit this far in."""
    epoch = hil.load_scenario("sampex").start + timedelta(seconds=int(t_s))
    attitude = rows["true_attitude_wxyz"][t_s].tolist()
    return {"epoch": epoch.isoformat(), "initial.attitude_wxyz": attitude}


@pytest.fixture(scope="module")
def noon(tmp_path_factory):
    summary = sampex(tmp_path_factory.mktemp("noon"), ORBIT_S)
    return summary, *flown(summary)


def test_the_noon_orbit_coasts_and_never_looks_ahead(noon):
    summary, rows, ram_deg, coasts = noon
    assert summary.passed
    assert len(coasts) >= 3
    assert {event.detail for event in events(summary, "coast_started")} == {"sunlit", "eclipse"}
    least_deg = ram_deg[~coasts.any(axis=0)].min()
    assert least_deg > 80
    assert next(c.value for c in summary.checks if c.name == "ram_angle") == pytest.approx(
        least_deg
    )
    assert worst_sigmas(rows) < 4


def test_coasts_are_where_the_true_sun_and_field_align(noon):
    _, rows, _, coasts = noon
    field = rotation(rows["true_attitude_wxyz"]).apply(rows["true_field_body_t"])
    cosine = np.abs((field * rows["true_sun_inertial"]).sum(axis=1)) / np.linalg.norm(field, axis=1)
    aligned = np.degrees(np.arccos(cosine)) < np.where(rows["true_sunlit"] > 0.5, 5, 40)
    coasting = coasts.any(axis=0)
    assert (aligned != coasting).sum() <= 8 * len(coasts)
    assert not rows["est_valid"][coasting].any()


def test_the_boresight_is_away_from_the_earth_over_both_poles(noon):
    _, rows, _, _ = noon
    height = rows["true_position_m"][:, 2]
    zenith_deg = angle_deg(rows, [0, 0, 1], "true_position_m")
    assert zenith_deg[[height.argmax(), height.argmin()]].max() < 90


def test_the_6_am_orbit_has_no_coast_and_spare_momentum_is_shed(tmp_path):
    summary = sampex(tmp_path, ORBIT_S, orbit(6) | {"initial.rate_deg_s": [0.3, 2.0, -0.3]})
    rows, ram_deg, coasts = flown(summary)
    assert len(coasts) == 0
    assert ram_deg.min() > 80
    inertia = hil.load_scenario("sampex").spacecraft.inertia_kg_m2
    momentum = rows["true_rate_body_rad_s"] @ inertia + rows["true_wheel_momentum_body_n_m_s"]
    excess = np.linalg.norm(momentum - [0, 0.6, 0], axis=1)
    assert excess[0] > 0.15
    assert excess[-1000:].max() < 0.03
    assert angle_deg(rows, [0, 1, 0], "true_sun_inertial")[-1000:].max() < 3
    assert worst_sigmas(rows) < 4


@pytest.mark.parametrize(
    ("coast_wheel", "turn_deg"), [("bias", (0, 20)), ("freeze", (360, math.inf))]
)
def test_a_coast_that_begins_in_a_slew(tmp_path, noon, coast_wheel, turn_deg):
    """The weak field's threshold is put where it starts a slew just before a long coast."""
    _, rows, _, coasts = noon
    start, *_, end = np.flatnonzero(next(one for one in coasts if one.sum() > 300))
    weak_nt = 1e9 * float(np.linalg.norm(rows["true_field_body_t"][start - 35]))
    run_s, keys = int(end - start) + 200, joining(rows, start - 200)
    summary = sampex(tmp_path, run_s, keys, weak_field_nt=weak_nt, coast_wheel=coast_wheel)
    rows, _, coasts = flown(summary)
    pitch_deg_s = np.degrees(rows["true_rate_body_rad_s"][coasts[-1], 1])
    assert abs(pitch_deg_s[0]) > 0.8
    assert turn_deg[0] < abs(pitch_deg_s.sum()) < turn_deg[1]
    passed = next(check.passed for check in summary.checks if check.name == "no_runaway")
    assert passed == (coast_wheel == "bias")


@pytest.mark.parametrize("sunlit", [True, False])
def test_the_torquers_work_in_a_coast_only_in_sunlight(tmp_path, noon, sunlit):
    """At 2 Hz, since at 1 Hz each pulse falls between the log's rows."""
    _, rows, _, coasts = noon
    start = next(one.argmax() for one in coasts if (rows["true_sunlit"][one].min() == 1) == sunlit)
    keys = joining(rows, start - 60) | {"rate_hz": 2, "devices.magnetometer.rate_hz": 10}
    rows, _, (coast,) = flown(sampex(tmp_path, 90, keys))
    driven = rows["true_torquer_dipole_body_a_m2"].any(axis=1)
    assert driven[~coast].mean() > 0.3
    late = driven[coast][10:]  # a pulse may outlast the Sun
    assert late.mean() > 0.3 if sunlit else late.max() == 0


@pytest.mark.parametrize(
    "fault",
    [
        {"device": "magnetometer", "kind": "dropout"},
        {"device": "magnetometer", "kind": "bias_step", "size_nt": 8000},
        {"device": "wheel", "kind": "dropout"},
    ],
)
def test_a_failed_device_gives_no_estimate(tmp_path, fault):
    summary = sampex(tmp_path, 300, {"faults": [fault | {"start_s": 100, "duration_s": 100}]})
    rows = states(summary.out)
    assert rows["est_valid"][30:100].all()
    assert not rows["est_valid"][110:200].any()
    assert rows["est_valid"][250:].all()
    assert not events(summary, "coast_started")
    assert worst_sigmas(rows) < 4


def test_there_is_no_estimate_until_the_sun_has_been_seen(tmp_path):
    rows = states(sampex(tmp_path, 100, orbit(12, anomaly_rad=math.pi)).out)
    assert not rows["true_sunlit"].any()
    assert not rows["est_valid"].any()


def test_triad_is_scipys_with_the_sun_held_exact():
    rng = np.random.default_rng(1)
    for _ in range(50):
        body, inertial = ([tuple(random_direction(rng)) for _ in range(2)] for _ in range(2))
        expected = Rotation.align_vectors(inertial, body, weights=[np.inf, 1])[0]
        assert (expected.inv() * rotation(triad(*body, *inertial))).magnitude() < 1e-9


def test_no_turn_passes_the_velocity_and_the_target_is_the_papers():
    rng = np.random.default_rng(2)
    for case in range(300):
        position, velocity, field = (tuple(random_direction(rng)) for _ in range(3))
        models, weak = law.Models(position, velocity, field, (0, 1, 0)), bool(case % 2)
        b1, _, b3 = field
        if weak:
            u = np.array([b3, 0, -b1]) * (1 if velocity @ np.cross([0, 1, 0], field) <= 0 else -1)
        else:
            u = np.array([b1, 0, b3]) * (1 if position[2] < 0 else -1)
        u /= np.linalg.norm(u)
        arc_rad = law.barred_rad(velocity, math.radians(80))
        pitch = np.linspace(0, law.pitch_error_rad(models, weak, field, velocity, arc_rad))
        path = np.column_stack([np.sin(pitch), 0 * pitch, np.cos(pitch)])
        ram_deg = np.degrees(np.arccos(path @ velocity))
        assert ram_deg.min() > min(80, ram_deg[0]) - 1e-9
        if u @ velocity < math.cos(math.radians(80)):
            assert path[-1] == pytest.approx(u)
        else:
            assert ram_deg[-1] == pytest.approx(80)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tasks.sampex.sun": "magnetometer"}, "sun: magnetometer is hmr2300, not nsp-sun"),
        ({"devices.torquers.enabled": False}, "'torquers' is not fitted"),
        ({"devices.wheel.wheels": [{"axis": [0, 0, 1]}]}, "one wheel, on the body's y axis"),
        ({"tasks.sampex.momentum_n_m_s": 3}, "the wheel holds only 2.49"),
        ({"tasks.sampex.rate_hz": 1}, "leaves the torquers no time"),
        ({"devices.sun.rate_hz": 0.2}, "sun is not read that often"),
        ({"tasks.sampex.coast_wheel": "hold"}, "tasks.sampex.coast_wheel"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, keys, message):
    with pytest.raises(hil.InputError, match=re.escape(message)):
        sampex(tmp_path, 10, keys)
