"""Timelines, keep-outs and their commands, in flight."""

import csv

import numpy as np
import pytest

import hil
from fsw.base.errors import InputError
from tests.support import events, fly, rotation, states
from tests.support.missions import (
    ALONG,
    NADIR,
    SLEW_KEEP_OUTS,
    SLEW_S,
    SUN,
    TRACKER,
    at_rest,
    margins_deg,
    random_slews,
    worst,
)

KEPT_OUT = {"channel": "keep_out_margin_deg", "statistic": "min", "min": -0.5, "from_s": 200}


def values(summary):
    return {check.name: check.value for check in summary.checks}


def failed(summary):
    return [check.name for check in summary.checks if not check.passed]


def test_each_entry_is_flown_in_its_turn_and_exported(tmp_path):
    moon = {"point": {"axis": [0, 0, 1], "at": "moon"}}
    timeline = [{"t_s": 0} | NADIR | ALONG, {"t_s": 300, "name": "calibrate"} | moon]
    checks = {
        "nadir": worst("pointing_error_deg", 0.1, 250, to_s=299),
        "moon": worst("axis_error_deg", 0.1, 450, when="calibrate"),
        "turned": worst("axis_error_deg", 0.1, 0, when="calibrate"),
        "clear": KEPT_OUT,
    }
    summary = fly(tmp_path, at_rest(500, timeline, checks), "cubesat")
    assert failed(summary) == ["turned"]
    assert [event.t_s for event in events(summary, "entry_started")] == [0, 300]
    # A keep-out on the camera with no width measures its angle to ERFA's Moon.
    camera = [{"axis": [0, 0, 1], "body": "moon", "angle_deg": 0}]
    assert margins_deg(states(tmp_path)[-100:], camera).max() < 0.1

    hil.export_csv(tmp_path, tmp_path / "run.csv")
    with (tmp_path / "run.csv").open() as file:
        row = list(csv.DictReader(file))[2900]
    target = rotation([float(row[f"target_q{part}"]) for part in "wxyz"])
    position_m = np.array([float(row[f"true_{axis}"]) for axis in "xyz"])
    assert target.apply([0, 0, -1]) == pytest.approx(position_m / np.linalg.norm(position_m))


def test_a_target_that_breaks_a_keep_out_is_refused_and_fails_its_check(tmp_path):
    stare = {"t_s": 250, "name": "stare", "point": {"axis": TRACKER, "at": "sun"}}
    checks = {"on_target": worst("axis_error_deg", 1, -20), "clear": KEPT_OUT}
    summary = fly(tmp_path, at_rest(400, [{"t_s": 0} | SUN, stare], checks), "cubesat")
    (refused,) = events(summary, "target_refused")
    assert refused.t_s == 250 and refused.detail.startswith("keep_out[0] (sun): stare")
    assert failed(summary) == ["on_target"]
    assert "timeline entry 'stare' at 250 s was not flown from 250 s on" in str(summary.unused)


@pytest.mark.parametrize("is_lost", [False, True])
def test_the_roll_is_judged_where_a_keep_out_bars_the_aligned_one(tmp_path, is_lost):
    away = {"align": {"axis": [0, -1, 0], "at": "nadir"}}
    flip = (
        'timeline {t_s = 200, name = "flip", point = {axis = [0, 0, -1], at = "sun"},'
        ' align = {axis = [0, 1, 0], at = "nadir"}}'
    )
    keys = at_rest(
        500,
        [{"t_s": 0} | SUN | away],
        {"roll": worst("pointing_error_deg", 0.1, 400, when="flip")},
        commands=[{"t_s": 150, "send": flip}],
        faults=[{"device": "computer", "kind": "reset", "start_s": 170}] * is_lost,
    )
    summary = fly(tmp_path, keys, "cubesat")
    assert failed(summary) == ["roll"] * is_lost
    assert ("'flip' at 200 s was never started" in str(summary.unused)) == is_lost


def test_an_entry_starts_on_its_own_tick(tmp_path):
    timeline = [{"t_s": 0} | SUN, {"t_s": 250.5, "name": "down"} | NADIR]
    checks = {"held": worst("axis_error_deg", 0.1, 0, when=["down", "hold"])}
    summary = fly(tmp_path, at_rest(400, timeline, checks), "cubesat")
    assert failed(summary) == [] and events(summary, "entry_started")[-1].t_s == 250.5


def test_an_entry_that_is_replaced_in_mid_slew_is_listed(tmp_path):
    timeline = [{"t_s": 0} | SUN, {"t_s": 250} | NADIR, {"t_s": 255} | SUN]
    unused = fly(tmp_path, at_rest(300, timeline), "cubesat").unused
    assert [one for one in unused if "entry" in one] == [
        "timeline entry at 250 s was replaced before its slew had ended"
    ]


def test_what_came_to_nothing_is_said(tmp_path):
    site = {"axis": [0, 0, 1], "at": "site", "latitude_deg": 0, "longitude_deg": -160}
    never = {"event": "entry_started", "detail": "imgae", "statistic": "count", "max": 0}
    keys = at_rest(
        60,
        [{"t_s": 0, "name": "image", "point": site}, {"t_s": 50} | SUN],
        {"misspelt": never},
        commands=[
            {"t_s": 30, "send": "timeline {t_s = 900, frame = 'orbit'}"},
            {"t_s": 40, "send": "mode standby"},
        ],
        faults=[{"device": "computer", "kind": "reset"}],
    )
    summary = fly(tmp_path, keys | {"control.star_search_timeout_s": 5}, "cubesat")
    assert failed(summary) == ["misspelt"]
    assert "'image' at 0 s points through the Earth" in str(summary.notes)
    for words in ("commands[0] is due at 900", "at 50 s was not flown", "had not yet started"):
        assert words in str(summary.unused)


@pytest.mark.parametrize(
    ("keep_out", "change_m_s", "fires"),
    [
        ({"axis": [0, 0, 1], "body": "earth", "angle_deg": 25}, "0,-0.1,0", True),
        # This burn is towards the Sun, and the thrusters push along +y.
        ({"axis": [0, 1, 0], "body": "sun", "angle_deg": 15}, "0.092,0.036,0.016", False),
    ],
)
def test_a_burn_rolls_clear_of_a_keep_out_or_is_aborted(tmp_path, keep_out, change_m_s, fires):
    keys = {
        "duration_s": 900,
        "keep_out": [keep_out],
        "commands": [{"t_s": 400, "send": f"burn {change_m_s}"}],
        "checks.clear": KEPT_OUT | {"from_s": 400},
    }
    summary = fly(tmp_path, keys)
    assert "clear" not in failed(summary)
    assert len(events(summary, "burn_done")) == fires
    assert ("keep_out[0]" in str(events(summary, "burn_aborted"))) != fires
    assert ("the burn never started" in str(summary.unused)) != fires


def test_the_ground_adds_and_drops_entries(tmp_path):
    added = 'timeline {t_s = 200, name = "down", point = {axis = [0, 0, 1], at = "nadir"}}'
    sent = [(10, added), (20, "timeline clear 300"), (30, "timeline clear 300")]
    keys = at_rest(
        420,
        [{"t_s": 0} | SUN, {"t_s": 350} | SUN],
        {"down": worst("axis_error_deg", 0.1, -40, when="down")},
        commands=[{"t_s": t_s, "send": text} for t_s, text in sent],
    )
    summary = fly(tmp_path, keys, "cubesat")
    assert failed(summary) == []
    assert [event.t_s for event in events(summary, "entry_started")] == [0, 200]
    (rejected,) = events(summary, "command_rejected")
    assert "no entry is to come" in rejected.detail


def test_slews_go_round_the_keep_outs_and_the_channel_agrees_with_erfa(tmp_path):
    keys = random_slews(tmp_path, 0, 3) | {"checks.clear": KEPT_OUT | {"from_s": SLEW_S}}
    summary = fly(tmp_path, keys, "cubesat", overwrite=True)
    least_deg = margins_deg(states(tmp_path)[10 * SLEW_S :], SLEW_KEEP_OUTS).min()
    assert failed(summary) == []
    assert values(summary)["clear"] == pytest.approx(least_deg, abs=0.03)
    assert events(summary, "mode_hold")[-1].t_s > 3 * SLEW_S


@pytest.mark.parametrize(("exclusion_deg", "sees"), [(0, True), (10, False)])
def test_the_moon_blinds_the_tracker_only_when_asked_to(tmp_path, exclusion_deg, sees):
    stare = {"t_s": 0, "point": {"axis": TRACKER, "at": "moon"}}
    keys = at_rest(400, [stare], keep_out=[]) | {
        "devices.tracker.moon_exclusion_deg": exclusion_deg
    }
    fly(tmp_path, keys | {"control.star_search_timeout_s": 30}, "cubesat")
    assert states(tmp_path)["stars"][-100:].any() == sees


@pytest.mark.parametrize(
    ("timeline", "words"),
    [
        ([{"t_s": 5} | SUN, {"t_s": 5} | NADIR], r"timeline\[1\].t_s: must be later"),
        ([{"t_s": 5}], "give point"),
        ([{"t_s": 5} | ALONG], "needs point"),
        ([{"t_s": 5, "point": {"axis": [0, 0, 1], "at": "site"}}], "latitude_deg: missing"),
        ([{"t_s": 5, "frame": "orbit"} | SUN], "give either"),
        ([{"t_s": 5, "align": {"axis": [0, 0, 1], "at": "moon"}} | SUN], "can set no roll"),
    ],
)
def test_an_entry_that_means_nothing_is_refused(timeline, words):
    with pytest.raises(InputError, match=words):
        hil.load_scenario("acquire", {"timeline": timeline})
