"""The gyroless estimator in the flight loop."""

import numpy as np
import pytest

import hil
from tests.support import events, fly, rotation, states, worst_sigmas

TARGET = list(hil.load_scenario("acquire").target.attitude_wxyz)
SETTLED = {"initial.attitude_wxyz": TARGET, "initial.rate_deg_s": [0, 0, 0], "duration_s": 420}
SLEW = [{"t_s": 200, "send": "target 1,0,0,0"}]
DROPOUT = {"device": "gyro", "kind": "dropout", "start_s": 230, "duration_s": 100}
BLIND = {"device": "tracker", "kind": "blinding", "start_s": 190}


def knowledge_error_deg(rows):
    error = rotation(rows["true_attitude_wxyz"]).inv() * rotation(rows["est_attitude_wxyz"])
    return np.degrees(error.as_rotvec())


@pytest.mark.parametrize("estimator", ["full", "isotropic", "angles-only", "triad", "quest"])
def test_a_contingency_estimator_with_a_slow_gyro_hands_over_and_back(tmp_path, estimator):
    fault = DROPOUT | {"start_s": 60, "duration_s": 60}
    keys = {"navigation.estimator": estimator, "duration_s": 150, "faults": [fault]}
    summary = fly(tmp_path, keys, "contingency")
    rows = states(tmp_path)[30:]
    assert len(events(summary, "gyroless_started")) == len(events(summary, "gyroless_ended")) == 1
    # At 1 Hz, validity lapses for the last tick before the gyro counts as failed.
    assert (rows["est_valid"] == 0).sum() <= 1 and rows["est_valid"][rows["gyroless"] > 0].all()
    assert np.abs(knowledge_error_deg(rows)).max() < 0.7 and worst_sigmas(rows) < 4


def test_wheels_that_fall_silent_in_a_slew_leave_no_false_attitude(tmp_path):
    faults = [
        BLIND | {"start_s": 30},
        DROPOUT | {"start_s": 35},
        {"device": "wheels", "kind": "dropout", "start_s": 43, "duration_s": 30},
    ]
    keys = {"duration_s": 110, "commands": [SLEW[0] | {"t_s": 40}], "faults": faults}
    fly(tmp_path, SETTLED | keys, "wheels")
    rows = states(tmp_path)
    assert rows["gyroless"][420] and rows["est_valid"][420]
    assert worst_sigmas(rows) < 5


def test_the_scenario_tumbles_converges_damps_and_finds_stars(tmp_path):
    summary = fly(tmp_path, scenario="gyroless")
    rows = states(tmp_path)
    assert summary.passed
    assert rows["gyroless"].all() and worst_sigmas(rows) < 5
    # Nothing fires before the rate is known.
    assert not rows["true_propellant_used_kg"][rows["t_ns"] < 20e9].any()
    assert len(events(summary, "mode_standby")) < 3


@pytest.mark.parametrize(
    "keys",
    [
        {"faults": [DROPOUT]},
        {"faults": [DROPOUT, BLIND]},
        {"faults": [DROPOUT], "commands": SLEW},
        {"faults": [DROPOUT, BLIND], "commands": SLEW, "duration_s": 340},
        {"devices.gyro.range_deg_s": 0.3, "commands": SLEW},
    ],
    ids=["holding", "holding-blind", "slewing", "slewing-blind", "saturated"],
)
def test_a_gyro_that_fails_or_saturates_hands_over_without_a_jump(tmp_path, keys):
    summary = fly(tmp_path, SETTLED | keys)
    rows = states(tmp_path)[1900:]
    switches = np.flatnonzero(np.diff(rows["gyroless"].astype(int)))
    assert len(switches) >= 1 + ("faults" in keys)
    steps_deg = np.linalg.norm(np.diff(knowledge_error_deg(rows), axis=0), axis=1)
    sigma_deg = np.degrees(np.linalg.norm(rows["est_sigma_body_rad"][switches], axis=1))
    assert (steps_deg[switches] < np.maximum(0.02, sigma_deg / 4)).all()
    assert rows["est_valid"].all() and worst_sigmas(rows) < 5
    assert not events(summary, "mode_standby")
