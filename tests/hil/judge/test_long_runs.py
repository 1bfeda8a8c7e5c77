"""What keeps a long run's verdict and report small, and still true."""

import numpy as np

import hil
from fsw.packets.vocabulary import Mode
from hil.judge.blocks import Blocks
from hil.judge.traces import Traces
from hil.log import events
from hil.log.format import STATE
from hil.log.reader import Event
from hil.report import page
from tests.support import fly


def rows_at(t_s):
    rows = np.zeros(len(t_s), STATE.dtype)
    rows["t_ns"], rows["mode"] = np.multiply(t_s, 10**9), Mode.HOLD
    rows["true_attitude_wxyz"] = rows["est_attitude_wxyz"] = 1, 0, 0, 0
    return rows


def test_checks_see_the_events_that_the_summary_leaves_out(tmp_path, monkeypatch):
    monkeypatch.setattr(events, "MAX_KEPT_OF_A_NAME", 2)
    faults = [
        {"device": "gyro", "kind": "unplug", "start_s": t_s, "duration_s": 0.1} for t_s in range(5)
    ]
    checks = {s: {"event": "fault_started", "statistic": s, "max": 3} for s in ("count", "last")}
    summary = fly(tmp_path, {"duration_s": 5, "faults": faults, "checks": checks}, "cruise")
    assert [event.t_s for event in summary.events if event.name == "fault_started"] == [0, 1]
    assert [check.value for check in summary.checks] == [5, 4]
    assert summary.event_counts["fault_started"] == summary.links["gyro"]["reconnects"] == 5
    assert len(hil.read_log(tmp_path).events) == sum(summary.event_counts.values())


def test_made_up_names_cannot_fill_the_memory():
    tally = events.EventTally()
    for number in range(5000):
        tally.add(Event(number, f"name_{number}", ""))
    assert len(tally.counts) < len(tally.kept()) < 1500 and tally.counts.total() == 5000


def test_a_condition_outlives_the_events_that_are_forgotten():
    blocks, rng = Blocks(hil.load_scenario("cruise")), np.random.default_rng(1)
    names, on = ("stars_acquired", "stars_lost"), False
    for start in range(0, 400, 4):
        expected = []
        for t_s in range(start, start + 4):
            for which in rng.integers(2, size=rng.choice([0, 0, 0, 0, 0, 1, 3])):
                blocks.feed_event(Event(t_s, names[which], ""))
                on = not which
            expected.append(on)
        block = blocks.of(rows_at(range(start, start + 4)))
        assert block.between(*names).tolist() == expected
        assert len(block._events) <= 14


def test_one_tick_in_a_week_still_shows_in_the_plots():
    week_s, rows = 7 * 86400, rows_at(300_000 + np.arange(4000) / 10)
    rows["mode"][1234], rows["true_rate_body_rad_s"][1234] = Mode.SAFE, np.radians([0, -3, 0])
    traces = Traces(week_s, 10 * week_s)
    traces.feed(Blocks(hil.load_scenario("cruise")).of(rows))
    t_s, least, _ = traces.envelope("rate_deg_s", week_s, 750)
    assert len(t_s) == 750 and np.isclose(np.nanmin(least), -3)
    assert np.nansum(traces.envelope("modes", week_s, 750)[2][:, Mode.SAFE]) == 1


def test_a_long_run_that_ends_early_is_plotted_tick_by_tick(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(page, "render", lambda *parts: drawn.append(parts[-1]) or "")
    scenario = hil.load_scenario("acquire", {"duration_s": 7 * 86400})
    with hil.SteppedRun(scenario, tmp_path, report=False) as run:
        run.step(100)
    hil.report_run(tmp_path, overwrite=True)
    t_s, least, _ = drawn[0].envelope("rate_deg_s", 10, 750)
    assert len(t_s) == 100 and np.isfinite(least).all()
