"""The timetag bias and several trackers, in whole runs."""

import json

import numpy as np
import pytest

import hil
from hil.cli.terminal import print_summary
from tests.support import ARCSEC, events, fly, rotation, states
from tests.support.fine_filter import CASES, band, second_tracker, squared_errors


def latency(out, keys=None, **options):
    return fly(out, keys, "tracker-latency", **options)


def knowledge_arcsec(run, from_s):
    rows = states(run.out)
    rows = rows[rows["t_ns"] >= from_s * 1e9]
    assert rows["est_valid"].all()
    error = rotation(rows["true_attitude_wxyz"]).inv() * rotation(rows["est_attitude_wxyz"])
    return error.magnitude().max() / ARCSEC


def test_slews_recover_the_latency_and_every_output_has_it(tmp_path, capsys):
    run = latency(tmp_path, report=True)
    timetag = json.loads((tmp_path / "summary.json").read_text())["timetag"]
    assert run.passed
    assert timetag["estimate_s"] == pytest.approx(0.3, abs=0.01)
    assert timetag["poorly_observed"] is False
    assert states(tmp_path)[-1]["est_timetag_sigma_s"] == timetag["sigma_s"]
    print_summary(run)
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert f"Timetag bias of tracker: {timetag['estimate_s']:.4f} s" in text


@pytest.mark.parametrize(
    "keys",
    [
        {"commands": []},
        {"commands": [{"t_s": 10, "send": "mode hold"}]},
        {"commands": [], "initial.rate_deg_s": [0, 0, 0.19]},
    ],
)
def test_without_slews_it_is_poorly_observed(tmp_path, keys):
    run = latency(tmp_path, keys)
    assert run.timetag.poorly_observed
    assert "poorly observed" in run.timetag.describe()
    assert abs(run.timetag.estimate_s - 0.3) < 3 * run.timetag.sigma_s
    assert not run.passed


def test_the_bias_is_against_the_gyro(tmp_path):
    keys = {"devices.tracker.extra_latency_s": 0.02, "devices.gyro.extra_latency_s": 0.07}
    run = latency(tmp_path, keys)
    assert run.timetag.estimate_s == pytest.approx(-0.05, abs=0.01)
    assert run.checks[0].passed


def test_unestimated_the_latency_spoils_the_attitude_and_its_checks_have_no_data(tmp_path):
    run = latency(tmp_path, {"navigation.timetag_tracker": None, "duration_s": 40})
    assert "timetag" not in run.as_json()
    assert [(check.passed, check.value) for check in run.checks[:2]] == [(False, None)] * 2
    assert knowledge_arcsec(run, 20) > 300  # 0.3 s at 0.5 deg/s is 540 arcsec


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"navigation.timetag_tracker": "trakcer"}, "did you mean 'tracker'"),
        ({"navigation.timetag_tracker": "gyro"}, "'gyro' is no tracker"),
        ({"devices.gyro.enabled": False}, "needs a gyro"),
        ({f"devices.t{n}": {"protocol": "st16"} for n in range(4)}, "at most 4 trackers"),
    ],
)
def test_what_the_filter_cannot_do_is_refused(tmp_path, keys, message):
    with pytest.raises(hil.InputError, match=message):
        latency(tmp_path, keys)


def fault(device, kind, start_s, **keys):
    return {"device": device, "kind": kind, "start_s": start_s} | keys


@pytest.mark.parametrize("bad", ["tracker", "second"])
def test_a_bad_tracker_cannot_reset_a_filter_that_the_other_agrees_with(tmp_path, bad):
    good = "second" if bad == "tracker" else "tracker"
    faults = [
        fault(bad, "bias_step", 15, duration_s=45),
        fault(good, "blinding", 30, duration_s=10),
    ]
    run = latency(tmp_path, second_tracker() | {"faults": faults, "duration_s": 70})
    assert not events(run, "filter_reset")
    assert knowledge_arcsec(run, 10) < 40  # the step is 620 arcsec
    assert states(tmp_path)[-1]["stars"] == 2


def test_an_outvoted_tracker_serves_when_left_alone_and_yields_when_the_other_returns(tmp_path):
    faults = [fault("second", "bias_step", 10), fault("tracker", "blinding", 20, duration_s=80)]
    run = latency(tmp_path, second_tracker() | {"faults": faults, "duration_s": 120})
    resets = [event.detail.split()[0] for event in events(run, "filter_reset")]
    assert resets == ["second", "tracker"]
    assert knowledge_arcsec(run, 110) < 40


@pytest.mark.parametrize(("step_deg_s", "resets"), [(0.1, 1), (1, 0)])
def test_a_filter_that_both_trackers_reject_is_reset(tmp_path, step_deg_s, resets):
    """Thrusters could give the small step, so it reaches the filter. The large one is screened."""
    faults = [fault("gyro", "bias_step", 15, duration_s=0.5, size_deg_s=step_deg_s)]
    run = latency(tmp_path, second_tracker() | {"faults": faults, "duration_s": 30, "commands": []})
    assert len(events(run, "filter_reset")) == resets
    assert knowledge_arcsec(run, 20) < 40


def test_trackers_misaligned_within_the_prior_are_both_used(tmp_path):
    keys = second_tracker(misalignment_arcsec=[90, -60, 80])
    run = latency(tmp_path, keys | {"navigation.tracker_alignment_sigma_arcsec": 60})
    assert (states(tmp_path)[100:]["stars"] == 2).all()
    assert not events(run, "filter_reset")


def test_a_misalignment_beyond_the_prior_does_not_pass_for_a_timetag(tmp_path):
    second = second_tracker(misalignment_arcsec=[150, 0, 0], rate_hz=10)["devices.second"]
    assert latency(tmp_path, {"devices.second": second}).timetag.poorly_observed


def test_another_trackers_latency_does_not_pass_for_a_known_timetag(tmp_path):
    second = second_tracker(extra_latency_s=0.04)["devices.second"]
    assert latency(tmp_path, {"devices.second": second}).timetag.poorly_observed


def test_with_no_gyro_one_tracker_is_followed_and_the_other_takes_over(tmp_path):
    keys = second_tracker(output="solution", corrects_aberration=True, rate_hz=10)
    keys |= {"faults": [fault("tracker", "dropout", 15)], "initial.rate_deg_s": [0.1, 0, 0]}
    run = fly(tmp_path, keys, "bench-tracker")
    assert states(tmp_path)[140]["stars"] == 2
    assert knowledge_arcsec(run, 20) < 100


def test_errors_match_their_sigmas_over_a_few_seeds():
    scores = np.array([squared_errors(seed, **CASES["two trackers"]) for seed in range(8)])
    for part in (scores[:, :3], scores[:, 3], scores[:, 4:]):
        least, most = band(part.size)
        assert least < part.mean() < most
