import numpy as np
import pytest

from fsw.config.table import Target
from hil.channels.quantities import Block
from hil.judge.checks import Judge
from hil.log.event_names import EventNames
from hil.log.format import STATE
from hil.log.reader import Contents, Event
from hil.scenario.checks import Check

EVENTS = [Event(7.0, "stars_lost", ""), Event(2.0, "stars_lost", "")]
CONTENTS = Contents(10, 0, ["a report"], [], {}, {}, {})


def judge(rows, **check):
    one = Judge("it", Check(**check), 10, EventNames())
    for part in (rows[:4], rows[4:]):
        one.feed(Block(part, Target()))
    for event in EVENTS:
        one.feed_event(event)
    return one.verdict(CONTENTS, {})


@pytest.fixture
def rows():
    table = np.zeros(10, STATE.dtype)
    table["t_ns"], table["true_propellant_used_kg"] = np.arange(10) * 10**9, np.arange(10)
    table["true_attitude_wxyz"], table["stars"] = (1, 0, 0, 0), np.arange(10) < 3
    return table


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"statistic": "max"}, 9),
        ({"statistic": "min", "from_s": -3}, 7),
        ({"statistic": "mean", "from_s": 2, "to_s": 6}, 4),
        ({"statistic": "rms", "from_s": 3, "to_s": 4}, 12.5**0.5),
        ({"statistic": "last", "when": "stars"}, 2),
        ({"statistic": "max", "when": "hold"}, None),
    ],
)
def test_statistics_and_windows(rows, keys, value):
    verdict = judge(rows, channel="propellant_used_kg", max=5, **keys)
    assert (verdict.value, verdict.passed) == (value, value is not None and value <= 5)


def test_events(rows):
    values = [
        judge(rows, event="stars_lost", statistic=s, min=3).value for s in (None, "last", "count")
    ]
    assert values == [2, 7, 2]
    assert not judge(rows, event="mode_hold", max=100).passed


@pytest.mark.parametrize("estimate", [(0, 0, 0, 0), (np.nan, 0, 0, 0), (2, 0, 0, 0)])
def test_one_estimate_that_is_no_attitude_fails_the_check(rows, estimate):
    rows["est_valid"], rows["est_attitude_wxyz"] = 1, (-1, 0, 0, 0)
    assert judge(rows, channel="knowledge_error_arcsec", statistic="max", max=1).passed
    rows["est_attitude_wxyz"][6] = estimate
    assert not judge(rows, channel="knowledge_error_arcsec", statistic="max", max=1).passed


def test_a_window_that_the_run_never_reaches_has_no_data_to_count(rows):
    assert judge(rows, event="filter_reset", statistic="count", max=0).passed
    assert not judge(rows, event="filter_reset", statistic="count", from_s=50, max=0).passed
