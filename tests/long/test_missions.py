"""Slews and whole missions. Their figures stand in docs/bench/timeline.md."""

import numpy as np
import pytest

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
    print(f"\n{least_deg:.2f} deg, {max(took_s):.0f} s, {fastest_deg_s:.2f} deg/s")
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
def test_another_spacecraft_flies_the_mission(tmp_path, name):
    assert_passed(fly(tmp_path, OTHER_SPACECRAFT[name], "cubesat"))
