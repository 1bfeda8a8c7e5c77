import numpy as np
import pytest

from fsw.packets.targets import Target
from hil.channels.mission import Mission
from hil.channels.quantities import Block
from hil.channels.schedule import Schedule
from hil.judge.checks import Judge, Outcome
from hil.judge.heartbeat import Telemetry
from hil.log.event_names import EventNames
from hil.log.format import STATE
from hil.log.reader import Event
from hil.scenario.checks import Check

EVENTS = [Event(7.0, "stars_lost", ""), Event(2.0, "stars_lost", "")]


def judge(rows, **check):
    one, telemetry = Judge("it", Check(**check), 10, EventNames()), Telemetry(10**9)
    for part in (rows[:4], rows[4:]):
        for t_ns in part["t_ns"]:
            telemetry.feed_health(t_ns // 10**9)
        telemetry.feed(part)
        one.feed(Block(part, Mission(Schedule(Target()))))
    for event in EVENTS:
        one.feed_event(event)
    return one.verdict(Outcome(10, {}, telemetry, lambda _: ""))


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


@pytest.mark.parametrize("window", [{"from_s": 5, "to_s": 60}, {"from_s": -60}, {"to_s": -60}])
@pytest.mark.parametrize(
    "keys",
    [{"channel": "rate_deg_s", "statistic": "max"}, {"event": "alarm", "statistic": "count"}],
)
def test_a_window_must_lie_inside_the_run(rows, keys, window):
    verdict = judge(rows, max=1, **keys, **window)
    assert not verdict.passed and "outside the run's 0 to 10 s" in verdict.measure
    assert judge(rows, max=1, from_s=-10, to_s=10, **keys).passed


def test_half_the_selected_rows_must_have_data(rows):
    rows["est_attitude_wxyz"], rows["est_valid"][:4] = (1, 0, 0, 0), 1
    keys = {"channel": "knowledge_error_arcsec", "statistic": "max", "max": 1}
    verdict = judge(rows, **keys)
    assert (verdict.passed, verdict.coverage) == (False, 0.4) and "only 40%" in verdict.measure
    assert judge(rows, min_coverage=0.4, **keys).passed and judge(rows, to_s=7, **keys).passed
    verdict = judge(rows, when="stars", **keys)
    assert (verdict.passed, verdict.coverage, verdict.window_share) == (True, 1, 0.3)


def test_last_is_the_value_at_the_end(rows):
    rows["est_attitude_wxyz"], rows["est_valid"][:9] = (1, 0, 0, 0), 1
    keys = {"channel": "knowledge_error_arcsec", "statistic": "last", "max": 1}
    assert judge(rows, **keys).value is None
    assert judge(rows, to_s=8, **keys).passed
