"""The scenario earth-pointing with each sensor taken away, and the GPS cycles at length."""

import pytest

import hil
from tests.hil.extras.test_gps_phase import wrong_starts

pytestmark = pytest.mark.long
TASKS = {"gps-orbit": {}, "earth-attitude": {}, "gps-attitude": {}}


def failed(folder, keys):
    summary = hil.run(hil.load_scenario("earth-pointing", keys), folder, report=False)
    print({check.name: check.value for check in summary.checks})
    return {check.name for check in summary.checks if not check.passed}


@pytest.mark.parametrize(
    ("task", "check"),
    [
        ("earth-attitude", "roll_and_pitch_known"),
        ("gps-attitude", "all_axes_known"),
        ("gps-orbit", "all_axes_known"),
    ],
)
def test_the_attitude_is_worse_without_each_sensor(tmp_path, task, check):
    assert check in failed(tmp_path, {"tasks": {name: {} for name in TASKS if name != task}})


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"tasks.earth-attitude.model": "sphere"},
        {"devices.gyro.noise_deg_root_s": 1e-4},
        {"devices.gyro.enabled": False},
        {"tasks": {"gps-orbit": {}, "gps-attitude": {}}},
    ],
)
def test_the_covariance_stays_honest(tmp_path, keys):
    assert "honest_covariance" not in failed(tmp_path, keys)


@pytest.mark.parametrize("hour", [9, 11, 15, 20])
def test_it_passes_under_other_satellites(tmp_path, hour):
    assert failed(tmp_path, {"seed": 2, "epoch": f"2026-04-13T{hour:02}:10:00Z"}) == set()


def test_no_wrong_start_gives_a_wrong_attitude():
    right, refused, wrong = wrong_starts(10_000)
    print(f"{right} right, {refused} refused, {wrong} wrong")
    assert wrong == 0
