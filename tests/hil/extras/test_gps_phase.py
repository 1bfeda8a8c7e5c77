"""The carrier-phase fit, its whole cycles, and the sensor in flight."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from fsw.extras.gps.integers import Sighting, resolve
from fsw.extras.gps.phase import WAVELENGTH_M
from fsw.extras.gps.search import candidates
from hil.extras.gps import sky
from tests.support import fly, states

CYCLES, SIGMA = 1 / WAVELENGTH_M, 0.002 / WAVELENGTH_M


def wxyz(rotation):
    return tuple(rotation.as_quat(scalar_first=True).tolist())


def measured(rng, truth, lines):
    phases = (truth.inv().apply(lines)[:, :2] * CYCLES + rng.normal(0, SIGMA, (len(lines), 2))) % 1
    return [Sighting(tuple(a), *b) for a, b in zip(lines.tolist(), phases.tolist(), strict=True)]


def sky_at(rng):
    """An antenna that looks up from 790 km, and what it measures."""
    truth = Rotation.random(random_state=rng)
    up = truth.apply([0, 0, 1]).tolist()
    seen = sky.in_view(rng.uniform(0, 1e9), 0, [7.168e6 * part for part in up], up, 80)
    return truth, measured(rng, truth, np.array([line for _, line in seen]))


def error_rad(truth, found):
    return (truth.inv() * Rotation.from_quat(found.attitude_wxyz, scalar_first=True)).as_rotvec()


def test_the_wavelength_is_that_of_l1():
    assert pytest.approx(0.19029367, abs=1e-8) == WAVELENGTH_M


def test_the_earth_and_the_cone_mask_the_sky():
    position_m = (7e6, 0, 0)
    lines = np.array([line for _, line in sky.in_view(0, 0, position_m, (1, 0, 0), 180)])
    assert 12 <= len(lines) < 24
    assert np.arccos(-lines[:, 0]).min() > math.asin(6378e3 / 7e6)
    assert len(sky.in_view(0, 0, position_m, (1, 0, 0), 60)) == (lines[:, 0] > 0.5).sum() > 0
    assert sky.in_view(0, 0, position_m, (-1, 0, 0), 60) == []


def test_from_a_coarse_attitude_the_fit_is_as_good_as_its_covariance_says():
    rng, scores = np.random.default_rng(0), []
    for _ in range(150):
        truth, sightings = sky_at(rng)
        coarse = truth * Rotation.from_rotvec(rng.normal(0, 1, 3), degrees=True)
        found = resolve(sightings, wxyz(coarse), CYCLES, SIGMA, wxyz(truth))
        if not isinstance(found, str):
            scores.append(error_rad(truth, found) ** 2 / np.diag(found.cofactor) / SIGMA**2)
    assert len(scores) > 135
    assert np.mean(scores, axis=0) == pytest.approx([1, 1, 1], abs=0.35)


def test_the_search_always_has_the_true_attitude_among_its_candidates():
    rng, proven = np.random.default_rng(3), 0
    for _ in range(60):
        truth, sightings = sky_at(rng)
        starts = Rotation.from_quat(candidates(sightings, CYCLES, SIGMA), scalar_first=True)
        assert (truth.inv() * starts).magnitude().min() < 0.03
        proven += not isinstance(resolve(sightings, wxyz(truth), CYCLES, SIGMA), str)
    assert proven > 54


def wrong_starts(trials):
    """How many end right, refused and wrong."""
    rng, ends = np.random.default_rng(1), [0, 0, 0]
    for trial in range(trials):
        truth, sightings = sky_at(rng)
        off_deg = rng.uniform(5, 30 if trial % 4 else 180)
        turn = Rotation.random(random_state=rng).apply([off_deg, 0, 0])
        coarse = truth * Rotation.from_rotvec(turn, degrees=True)
        found = resolve(sightings, wxyz(coarse), CYCLES, SIGMA)
        wrong = not isinstance(found, str) and np.linalg.norm(error_rad(truth, found)) > 0.02
        ends[1 if isinstance(found, str) else 2 * int(wrong)] += 1
    return ends


def test_a_wrong_coarse_attitude_gives_the_right_one_or_none():
    right, refused, wrong = wrong_starts(500)
    assert wrong == 0
    assert min(right, refused) > 20


def test_satellites_at_one_elevation_are_not_trusted():
    """Tilted either way by half a cycle, they differ by a whole one, and both attitudes fit."""
    rng, cosine = np.random.default_rng(2), 0.8
    around = np.linspace(0, math.tau, 6, endpoint=False)
    lines = np.stack([0.6 * np.cos(around), 0.6 * np.sin(around), np.full(6, cosine)], axis=1)
    truth = Rotation.from_rotvec([0, math.asin(0.5 / CYCLES / cosine), 0])
    sightings, alias = measured(rng, truth, lines), wxyz(truth.inv())
    assert np.linalg.norm(error_rad(truth, resolve(sightings, alias, CYCLES, SIGMA, alias))) > 0.2
    assert resolve(sightings, alias, CYCLES, SIGMA) == "other whole cycles fit as well"


@pytest.mark.parametrize(("weak_db", "last"), [(5, "gps_indirect"), (30, "gps_attitude_lost")])
def test_an_indirect_signal_is_dropped_by_its_strength_or_else_spoils_the_fit(
    tmp_path, weak_db, last
):
    keys = {
        "duration_s": 85,
        "devices.phase.indirect": [{"start_s": 78}],
        "tasks.gps-attitude.weak_db": weak_db,
        "checks": {
            "known": {
                "channel": "knowledge_axis_error_deg",
                "statistic": "max",
                "from_s": 76,
                "max": 0.2,
            }
        },
    }
    summary = hil.run(hil.load_scenario("earth-pointing", keys), tmp_path, report=False)
    names = [name for _, name, _ in summary.events if name.startswith(("gps_att", "gps_ind"))]
    assert names == ["gps_attitude_locked", last]
    assert summary.passed


@pytest.mark.parametrize("earth_sensor", [True, False])
def test_the_yaw_is_used_in_full_only_while_another_sensor_holds_the_tilt(tmp_path, earth_sensor):
    """Line biases of 0.5 mm in 1 m tilt the fit by over 0.029 deg, but hardly turn it in yaw."""
    tasks = {"gps-orbit": {}, "gps-attitude": {}} | ({"earth-attitude": {}} if earth_sensor else {})
    summary = fly(tmp_path, {"duration_s": 400, "tasks": tasks}, "earth-pointing")
    roll, pitch, yaw = np.degrees(states(summary.out)[-1]["est_sigma_body_rad"])
    floor_deg = math.sqrt(2) * math.degrees(0.5e-3)
    assert yaw < 0.025 if earth_sensor else min(roll, pitch) > floor_deg
