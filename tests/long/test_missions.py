"""Slews and whole missions. Their figures stand in docs/bench/timeline.md."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from tests.support import fly, rotation, states
from tests.support.missions import (
    CUBESAT,
    OTHER_SPACECRAFT,
    SLEW_KEEP_OUTS,
    SLEW_S,
    margins_deg,
    random_slews,
)

pytestmark = pytest.mark.long
SLEWS = 20


def assert_passed(summary):
    print({check.name: f"{check.value:.3g}" for check in summary.checks if check.value})
    assert [check for check in summary.checks if not check.passed] == []


def short_way_is_barred(rows, before, entry):
    start, end = rotation(before["attitude_wxyz"]), rotation(entry["attitude_wxyz"])
    path = Slerp([0, 1], Rotation.concatenate([start, end]))(np.linspace(0, 1, 100))
    return margins_deg(rows[[entry["t_s"] * 10] * 100], SLEW_KEEP_OUTS, path).min() < -0.5


@pytest.mark.parametrize("seed", range(10))
def test_random_slews_arrive_and_enter_no_keep_out(tmp_path, seed):
    keys = random_slews(tmp_path, seed, SLEWS)
    summary = fly(tmp_path, keys, "cubesat", overwrite=True)
    rows, took_s = states(tmp_path), []
    for entry in keys["timeline"][1:]:
        span = rows[entry["t_s"] * 10 :][: SLEW_S * 10]
        error = rotation(span["true_attitude_wxyz"]) * rotation(entry["attitude_wxyz"]).inv()
        took_s.append(np.flatnonzero(np.degrees(error.magnitude()) > 0.1)[-1] / 10)
    least_deg = margins_deg(rows[SLEW_S * 10 :], SLEW_KEEP_OUTS).min()
    fastest_deg_s = np.degrees(np.linalg.norm(rows["true_rate_body_rad_s"], axis=1).max())
    barred = sum(short_way_is_barred(rows, *pair) for pair in pairwise(keys["timeline"]))
    print(f"\n{barred} barred: {least_deg:.2f} deg, {max(took_s):.0f} s, {fastest_deg_s:.2f} deg/s")
    assert barred, "every slew could have gone the short way"
    assert least_deg > -0.5 and max(took_s) < SLEW_S - 10
    assert fastest_deg_s < 1.05 * CUBESAT["control"]["slew_rate_deg_s"]
    assert_passed(summary)


@pytest.mark.parametrize("wheel", range(4))
def test_the_mission_is_flown_with_any_one_wheel_dead(tmp_path, wheel):
    # The first pointing check starts 300 s later.
    fault = {"device": "wheels", "kind": "dead", "wheel": wheel, "start_s": 4600}
    one_alarm = {"checks.no_alarm.max": 1}
    summary = fly(tmp_path, {"faults": [fault]} | one_alarm, "cubesat")
    assert summary.event_counts["wheel_failed"] == 1
    assert_passed(summary)


@pytest.mark.parametrize("name", OTHER_SPACECRAFT)
@pytest.mark.parametrize("seed", range(1, 21))
def test_another_spacecraft_flies_the_mission(tmp_path, name, seed):
    summary = fly(tmp_path, OTHER_SPACECRAFT[name] | {"seed": seed}, "cubesat")
    (tmp_path / "run.mcap").unlink()  # sixty of them would fill a small disk
    assert_passed(summary)
