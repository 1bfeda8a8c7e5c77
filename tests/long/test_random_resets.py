"""Resets of the flight computer at random times. The figures stand in docs/bench/faults.md."""

from datetime import timedelta

import numpy as np
import pytest

import hil
from tests.support import events, fly, random_rotation, wxyz
from tests.support.sun_safe import SMALL_SATELLITE

LIMIT_S, ORBIT_S = 600, 6040


@pytest.mark.long
@pytest.mark.parametrize("latest_s", [ORBIT_S, 100], ids=["in an orbit", "in the first slew"])
def test_it_is_back_on_target_within_ten_minutes(tmp_path, latest_s):
    epoch, back_s = hil.load_scenario(SMALL_SATELLITE).start, []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        reset_s = round(rng.uniform(10, latest_s), 1)
        pointing = {"channel": "pointing_error_deg", "statistic": "max", "max": 0.1}
        keys = {
            "seed": seed,
            "epoch": epoch + timedelta(seconds=rng.uniform(0, ORBIT_S)),
            "initial.attitude_wxyz": wxyz(random_rotation(rng)),
            "duration_s": reset_s + LIMIT_S + 30,
            "faults": [{"device": "computer", "kind": "reset", "start_s": reset_s}],
            "checks.on_target": pointing | {"from_s": reset_s + LIMIT_S},
            "checks.no_alarm": {"event": "alarm", "statistic": "count", "max": 0},
        }
        summary = fly(tmp_path / str(seed), keys, SMALL_SATELLITE)
        assert summary.passed, (seed, [one for one in summary.checks if not one.passed])
        back_s.append(events(summary, "mode_hold")[-1].t_s - reset_s)
    print(f"\nin hold again after: median {np.median(back_s):.0f} s, worst {max(back_s):.0f} s")
    assert min(back_s) > 0 and max(back_s) <= LIMIT_S
