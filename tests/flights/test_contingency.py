"""The contingency estimators and the Sun-to-field check, flown on the bench."""

import re

import numpy as np
import pytest

import hil
from fsw.base.errors import InputError
from fsw.config.navigation import CONTINGENCY_KINDS
from tests.support import events, fly, states, worst_sigmas

NO_SUN = {"devices.sun1.enabled": False, "devices.sun2.enabled": False}
NO_TRACKER = {"devices.tracker.enabled": False}


def trmm(out, run_s, keys=None, **fault):
    faults = {"faults": [{"start_s": 100} | fault]} if fault else {}
    summary = fly(out, {"duration_s": run_s} | faults | (keys or {}), "contingency")
    return summary, states(summary.out)


def valid_between(rows, from_s, to_s):
    return rows["est_valid"][(rows["t_ns"] >= from_s * 1e9) & (rows["t_ns"] <= to_s * 1e9)]


@pytest.mark.parametrize("estimator", CONTINGENCY_KINDS)
def test_meets_the_requirement_through_a_night(tmp_path, estimator):
    summary, rows = trmm(tmp_path, 4000, {"navigation.estimator": estimator})
    assert summary.passed
    assert rows["true_sunlit"].min() == 0
    assert worst_sigmas(rows) < 3


def test_control_works_on_it(tmp_path):
    keys = {"navigation.estimator": "quest", "duration_s": 500, "initial.rate_deg_s": [1, 0, 0]}
    summary = fly(tmp_path, keys | NO_TRACKER | {"epoch": "2026-04-13T08:20:00Z"})
    assert events(summary, "mode_hold")
    target = np.array(hil.load_scenario("acquire").target.attitude_wxyz)
    assert abs(states(summary.out)["true_attitude_wxyz"][-1] @ target) > np.cos(np.radians(1) / 2)
    assert not events(summary, "sun_field_mismatch")


def test_is_not_valid_after_long_on_one_vector(tmp_path):
    keys = {"navigation.estimator": "triad", "navigation.gyro_bias_sigma_deg_h": 20}
    keys["devices.gyro.bias_deg_h"] = [20, -20, 20]
    _, rows = trmm(tmp_path, 700, keys, device="magnetometer", kind="dropout", duration_s=500)
    assert valid_between(rows, 20, 150).all()
    assert not valid_between(rows, 400, 600).any()
    assert valid_between(rows, 680, 700).all()
    assert worst_sigmas(rows) < 3


def test_starts_on_the_magnetometer_alone(tmp_path):
    summary, rows = trmm(tmp_path, 600, NO_SUN)
    assert events(summary, "coarse_attitude")[0].detail == "magnetometer"
    assert not valid_between(rows, 0, 60).any()
    assert rows["est_valid"][-1]
    assert worst_sigmas(rows) < 3


def test_passes_over_outliers(tmp_path):
    fault = {"device": "magnetometer", "kind": "spikes", "size_nt": 3000, "probability": 0.1}
    summary, _ = trmm(tmp_path, 400, **fault)
    assert summary.passed


def test_a_sensor_that_disagrees_is_not_believed(tmp_path):
    summary, rows = trmm(tmp_path, 400, device="sun2", kind="bias_step", duration_s=200)
    assert not valid_between(rows, 105, 300).any()
    assert valid_between(rows, 315, 400).all()
    assert not events(summary, "filter_reset")
    assert worst_sigmas(rows) < 3


def test_restarts_when_every_sensor_disagrees(tmp_path):
    fault = {"device": "gyro", "kind": "bias_step", "size_deg_s": 1, "duration_s": 50}
    # The gyro screen would catch this step before the estimator met it.
    summary, rows = trmm(tmp_path, 300, {"protection.enabled": False}, **fault)
    assert events(summary, "filter_reset")
    assert not valid_between(rows, 106, 200).any()
    assert rows["est_valid"][-1]
    assert worst_sigmas(rows[-20:]) < 3


def test_a_saturated_gyro_gives_no_attitude(tmp_path):
    summary, rows = trmm(tmp_path, 60, {"devices.gyro.range_deg_s": 0.05})
    assert [event.detail for event in events(summary, "filter_reset")] == ["the gyro is saturated"]
    assert not rows["est_valid"].any()


@pytest.mark.parametrize(
    ("scenario", "keys", "message"),
    [
        ("contingency", {"devices.gyro.enabled": False}, "'full' needs a gyro"),
        ("contingency", {"devices.magnetometer.enabled": False}, "'full' needs a magnetometer"),
        ("contingency", NO_SUN | {"navigation.estimator": "triad"}, "needs a Sun sensor"),
        ("contingency", NO_SUN | {"navigation.estimator": "quest"}, "needs a Sun sensor"),
        ("contingency", {"navigation.estimator": "traid"}, "did you mean 'triad'"),
        ("acquire", {"navigation.estimator": "full"}, "set devices.tracker.enabled = false"),
    ],
)
def test_refuses_what_it_cannot_fly(scenario, keys, message):
    with pytest.raises(InputError, match=f"navigation.estimator: .*{message}"):
        hil.load_scenario(scenario, keys)


@pytest.mark.parametrize("estimator", ["fine", "triad"])
def test_monitor_finds_a_misaligned_sun_sensor(tmp_path, estimator):
    keys = {"navigation.estimator": estimator, "devices.sun2.misalignment_arcsec": [15000] * 3}
    [alarm] = events(trmm(tmp_path, 60, keys)[0], "sun_field_mismatch")
    assert 10 <= alarm.t_s < 20
    assert alarm.detail.startswith("sun2 to magnetometer")
    measured, model, threshold = map(float, re.findall(r"([\d.]+) deg", alarm.detail))
    assert threshold < abs(measured - model) < 7.3


def test_monitor_follows_a_magnetometer_bias_step(tmp_path):
    fault = {"device": "magnetometer", "kind": "bias_step", "size_nt": 2000, "duration_s": 50}
    summary, _ = trmm(tmp_path, 200, **fault)
    assert [e.t_s for e in events(summary, "sun_field_mismatch")] == [pytest.approx(112, abs=2)]
    assert [e.t_s for e in events(summary, "sun_field_agree")] == [pytest.approx(162, abs=2)]


@pytest.mark.parametrize(
    ("limit", "value"), [("persistence_s", 60), ("threshold_deg", 17), ("enabled", False)]
)
def test_monitor_obeys_its_settings(tmp_path, limit, value):
    fault = {"device": "magnetometer", "kind": "bias_step", "size_nt": 2000, "duration_s": 50}
    summary, _ = trmm(tmp_path, 200, {f"navigation.sun_field.{limit}": value}, **fault)
    assert not events(summary, "sun_field_mismatch")


def test_monitor_allows_for_a_tumble_between_its_two_samples(tmp_path):
    keys = {"initial.rate_deg_s": [0, 8, 0], "navigation.sun_field.persistence_s": 2}
    # This reply misses a tick, so it is a second older than the field beside it.
    keys |= {"devices.sun1.latency_s": 1, "devices.sun1.heads": 6}
    assert not events(trmm(tmp_path, 200, keys)[0], "sun_field_mismatch")
