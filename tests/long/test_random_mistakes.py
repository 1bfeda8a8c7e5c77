"""The sensors' vote on random spacecraft. Its figures stand in docs/algorithms/protection.md."""

import numpy as np
import pytest

from fsw.packets.vocabulary import ALARMS
from tests.support import events, fly, states
from tests.support.mistakes import confidently_wrong, random_mistake, random_spacecraft

pytestmark = pytest.mark.long
RUNS = 200
SHORT = {"duration_s": 360}
SETTLING_TICKS = 1200  # two minutes


def test_200_mistakes_leave_the_estimate_valid_and_wrong_in_under_1_percent_of_ticks(tmp_path):
    judged, wrong, valid, named, misnamed = 0, 0, 0, 0, []
    for seed in range(RUNS):
        name, keys = random_mistake(seed)
        summary = fly(tmp_path, keys | SHORT, overwrite=True)
        rows = states(tmp_path)
        rows = rows[np.cumsum(rows["true_sunlit"] > 0.5) > SETTLING_TICKS]
        if len(rows):
            judged += len(rows)
            wrong += confidently_wrong(rows).sum()
            valid += rows["est_valid"].sum()
        outvoted = {event.detail.split(":")[0] for event in events(summary, "sensor_outvoted")}
        named += name in outvoted
        misnamed += [(seed, other) for other in outvoted - {name}]
    print(f"\nof {judged} ticks, {wrong / judged:.2%} valid and wrong, {valid / judged:.0%} valid")
    print(f"the wrong sensor was named in {named} runs, and a sound one in {misnamed}")
    assert wrong < 0.01 * judged
    # Never to be valid would meet that limit too.
    assert valid > judged / 2 and named > RUNS / 2 and not misnamed


def test_200_healthy_spacecraft_raise_no_false_alarm(tmp_path):
    alarms = []
    for seed in range(RUNS):
        keys = random_spacecraft(seed) | SHORT
        summary = fly(tmp_path, keys, overwrite=True)
        raised = [event for event in summary.events if event.name in ALARMS]
        if raised and "devices.gyro.enabled" in keys:
            # With no gyro it may truly lose its rate. It must then do so without the vote too.
            unwatched = fly(tmp_path, keys | {"protection.enabled": False}, overwrite=True)
            raised = [event for event in raised if event not in events(unwatched, "pointing_lost")]
        alarms += [(seed, event) for event in raised]
    assert alarms == []
