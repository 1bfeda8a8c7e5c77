"""The main job, judged again here from the log with scipy."""

import numpy as np
import pytest

import hil
from fsw.config.table import as_toml
from hil.scenario.flight_table import flight_config
from tests.support import (
    acquire_errors,
    fly,
    long_case,
    make_tle,
    random_case,
    states,
    worst_sigmas,
)

OTHER_RATES = {"rate_hz": 25, "devices.gyro.rate_hz": 20, "devices.tracker.rate_hz": 7}


def test_default_run_tells_the_whole_story(default_run):
    assert default_run.passed
    assert default_run.ticks == 60_000
    story = ["mode_detumble", "coarse_attitude", "stars_acquired", "mode_slew", "mode_hold"]
    assert [event.name for event in default_run.events if event.name in story] == story
    pointing_deg, knowledge_arcsec = acquire_errors(hil.load_scenario("acquire"), default_run.out)
    values = {check.name: check.value for check in default_run.checks}
    assert values["final_pointing"] == pytest.approx(pointing_deg)
    assert values["knowledge_with_stars"] == pytest.approx(knowledge_arcsec)
    assert pointing_deg < 1
    assert knowledge_arcsec < 60


@pytest.mark.parametrize(
    "overrides",
    [
        long_case(random_case(100)),
        random_case(101) | {"devices.tracker.output": "solution", "devices.gyro.output": "ascii"},
        long_case(random_case(102) | OTHER_RATES),
        {"devices.thrusters.min_pulse_s": 0.035, "devices.thrusters.quantum_s": 0.005},
    ],
    ids=["random", "other outputs", "other rates", "coarse valves"],
)
def test_other_cases_pass(tmp_path, overrides):
    summary = fly(tmp_path, overrides | {"duration_s": 1500})
    assert [check for check in summary.checks if not check.passed] == []


def test_magnetometer_and_gyro_alone_point_within_a_degree(tmp_path):
    alone = {"devices.tracker.enabled": False, "devices.sun.enabled": False, "duration_s": 1500}
    summary = fly(tmp_path, alone)
    verdicts = {check.name: check for check in summary.checks}
    assert verdicts["final_pointing"].passed
    assert verdicts["honest_covariance"].passed
    assert verdicts["knowledge_with_stars"].value is None
    assert not summary.passed


@pytest.mark.parametrize(
    ("overrides", "failing", "duration_s"),
    [
        ({"devices.tracker.misalignment_arcsec": [200, 0, 0]}, "knowledge_with_stars", 250),
        ({"devices.tracker.extra_latency_s": 0.3}, "knowledge_with_stars", 250),
        ({"devices.thrusters.efficiency": 0}, "final_pointing", 900),
    ],
)
def test_what_the_flight_software_is_not_told_does_hurt_it(
    tmp_path, overrides, failing, duration_s
):
    summary = fly(tmp_path, overrides | {"duration_s": duration_s})
    (check,) = (check for check in summary.checks if check.name == failing)
    assert check.value > check.limit


def test_with_no_reference_the_estimate_is_never_called_valid(tmp_path):
    blind = {f"devices.{name}.enabled": False for name in ("tracker", "sun", "magnetometer")}
    fly(tmp_path, blind | {"duration_s": 200})
    assert not states(tmp_path)["est_valid"].any()


def test_flight_table_holds_no_hidden_truth():
    truths = {
        "initial.attitude_wxyz": [0, 1, 0, 0],
        "initial.rate_deg_s": [0, 0, 1],
        "seed": 99,
        "spacecraft.dipole_a_m2": [1, 2, 3],
        "devices.gyro.bias_deg_h": [1, 2, 3],
        "devices.magnetometer.bias_nt": [1, 2, 3],
        "devices.tracker.misalignment_arcsec": [1, 2, 3],
        "devices.tracker.extra_latency_s": 0.1,
        "devices.thrusters.efficiency": 0.5,
    }
    default, changed = (flight_config(hil.load_scenario("acquire", keys)) for keys in ({}, truths))
    assert as_toml(default) == as_toml(changed)
    assert not np.allclose(
        default.inertia_kg_m2, hil.load_scenario("acquire").spacecraft.inertia_kg_m2
    )


def test_reentry_ends_the_run_and_fails_it(tmp_path):
    keys = {"orbit.tle": make_tle(125, 50), "spacecraft.drag_coefficient": 200}
    summary = fly(tmp_path, keys | {"devices.tracker.enabled": False})
    assert not summary.passed
    assert "the spacecraft" in summary.stopped_early


@pytest.mark.parametrize(
    "overrides",
    [
        {"devices.gyro.range_deg_s": 1, "control.enabled": False},
        {"devices.gyro.range_deg_s": 0.3},
        {"navigation.field_degree": 4, "devices.tracker.enabled": False},
    ],
    ids=["saturated gyro", "saturated in slews", "short field model"],
)
def test_poor_information_is_never_passed_off_as_good(tmp_path, overrides):
    fly(tmp_path, overrides | {"duration_s": 900})
    assert worst_sigmas(states(tmp_path)) < 6


@pytest.mark.parametrize(
    "keys",
    [
        OTHER_RATES,
        *({f"devices.{name}.latency_s": 0.4} for name in ("gyro", "magnetometer", "tracker")),
    ],
    ids=["rates", "gyro", "magnetometer", "tracker"],
)
def test_other_rates_and_long_declared_latencies_are_allowed_for(tmp_path, keys):
    summary = fly(tmp_path, keys | {"duration_s": 250})
    verdicts = {check.name: check.passed for check in summary.checks}
    assert verdicts["stars_acquired"] and verdicts["honest_covariance"] and verdicts["clean_links"]


@pytest.mark.parametrize("protocol", ["st16", "nos3-tracker"])
def test_any_tracker_flies_by_changing_the_protocol(tmp_path, protocol):
    summary = fly(tmp_path, {"devices.tracker.protocol": protocol, "duration_s": 1200})
    assert [check for check in summary.checks if not check.passed] == []
