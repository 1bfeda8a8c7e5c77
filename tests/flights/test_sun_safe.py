"""The safe mode with `control.sun_axis`. Angles to the Sun come from the true state in the log."""

import math

import numpy as np
import pytest

import hil
from fsw.devices.datasheets import NspSunSensor
from fsw.tasks.control.sun_search import heads_of, search_turns, sees_whole_sky
from tests.support import aimed_at, events, fly, long_case, random_direction, rotation, wxyz
from tests.support.sun_safe import SMALL_SATELLITE, arrival_s, fly_safe, stages

SUN = (0.920, 0.359, 0.156)
DUSK_S, DAWN_S = 4801, 6843
"""The first whole eclipse after the TLE's epoch."""
ONE_HEAD = {"devices.sun.heads": 1, "control.sun_axis": [0, 0, 1]}
FACING, BACK_TURNED = (
    {"initial.attitude_wxyz": wxyz(aimed_at(np.multiply(sign, SUN)))} for sign in (1, -1)
)


def rate_deg_s(rows):
    return np.degrees(np.linalg.norm(rows["true_rate_body_rad_s"], axis=1))


def heads(count, half_field_deg):
    return heads_of([NspSunSensor(protocol="nsp-sun", heads=count, half_field_deg=half_field_deg)])


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("half_field_deg", [15, 30, 45, 60, 80])
def test_a_search_sweeps_the_whole_sky(count, half_field_deg):
    rng, fitted = np.random.default_rng(1), heads(count, half_field_deg)
    body, swept = rotation([1, 0, 0, 0]), []
    for axis, angle_rad in search_turns(fitted):
        steps = np.outer(np.linspace(0, angle_rad, 100), axis)
        along = body * type(body).from_rotvec(steps)
        swept += [along.apply(head.boresight_body) for head in fitted]
        body = along[-1]
    sky = np.array([random_direction(rng) for _ in range(500)])
    assert (sky @ np.vstack(swept).T).max(axis=1).min() > math.cos(math.radians(half_field_deg))


def test_six_heads_see_the_whole_sky_only_beyond_a_cubes_corner():
    assert sees_whole_sky(heads(6, 60))
    assert not sees_whole_sky(heads(6, 54.7)) and not sees_whole_sky(heads(5, 80))


def test_it_needs_no_attitude_and_no_orbit(tmp_path):
    lost = {
        "navigation.valid_sigma_deg": 0.001,
        "knowledge.position_error_m": [3e6, 3e6, 3e6],
        "duration_s": 250,
    }
    summary, rows, angles = fly_safe(tmp_path, FACING | lost)
    assert not rows["est_valid"].any() and angles[0] > 175
    assert arrival_s(rows, angles) < 200 and stages(summary) == ["turning", "on_sun"]
    assert not summary.unused


def test_without_the_key_it_only_damps(tmp_path):
    keys = {"duration_s": 120, "commands": [{"t_s": 1, "send": "mode safe"}]}
    summary = fly(tmp_path, keys)
    assert events(summary, "mode_safe") and not stages(summary)


@pytest.mark.parametrize("count", [1, long_case(2)])
def test_it_searches_when_no_head_sees_the_sun(tmp_path, count):
    side_on = {"initial.attitude_wxyz": wxyz(aimed_at(np.cross(SUN, [0, 0, 1])))}
    summary, rows, angles = fly_safe(tmp_path, ONE_HEAD | side_on | {"devices.sun.heads": count})
    assert stages(summary) == ["searching", "turning", "on_sun"] and arrival_s(rows, angles) < 500


@pytest.mark.parametrize("keys", [BACK_TURNED, ONE_HEAD | FACING])
def test_it_keeps_still_when_an_eclipse_begins(tmp_path, keys):
    summary, rows, angles = fly_safe(tmp_path, keys | {"duration_s": 200}, start_s=DUSK_S - 60)
    dark = rows["true_sunlit"] < 0.5
    assert stages(summary)[-2:] == ["on_sun", "eclipse"]
    assert angles[dark].max() < 5 and rate_deg_s(rows)[dark].max() < 0.2


def test_in_eclipse_it_turns_to_where_the_sun_was(tmp_path):
    keys = FACING | {"duration_s": 250, "commands": [{"t_s": 50, "send": "mode safe"}]}
    summary, _, angles = fly_safe(tmp_path, keys, start_s=DUSK_S - 30)
    assert stages(summary) == ["eclipse"] and angles[250] > 90 and angles[-1] < 5


@pytest.mark.parametrize(
    ("keys", "expected"), [({}, ["eclipse"]), long_case(ONE_HEAD, ["searching", "eclipse"])]
)
def test_with_no_sun_to_remember_it_rests_in_the_dark(tmp_path, keys, expected):
    keys = keys | {"duration_s": 900 if keys else 60}
    summary, rows, _ = fly_safe(tmp_path, keys, start_s=DUSK_S + 60)
    assert stages(summary) == expected and rate_deg_s(rows)[-50:].max() < 0.1


@pytest.mark.long
@pytest.mark.parametrize("keys", [BACK_TURNED, ONE_HEAD | FACING])
def test_it_rides_through_a_whole_eclipse(tmp_path, keys):
    keys = keys | {"duration_s": DAWN_S - DUSK_S + 700}
    summary, rows, angles = fly_safe(tmp_path, keys, start_s=DUSK_S - 600)
    print(f"\nworst angle in eclipse: {angles[rows['true_sunlit'] < 0.5].max():.2f} deg")
    assert "searching" not in stages(summary) and stages(summary)[-1] == "on_sun"
    assert arrival_s(rows, angles) < 100


@pytest.mark.long
def test_an_axis_that_no_head_sees_is_held_on_the_gyro_between_looks(tmp_path):
    keys = ONE_HEAD | FACING | {"control.sun_axis": [1, 0, 0], "duration_s": 1500}
    summary, rows, angles = fly_safe(tmp_path, keys)
    assert stages(summary)[-4:] == ["coasting", "looking", "turning", "coasting"]
    t_s = rows["t_ns"] / 1e9
    assert angles[(t_s > 150) & (t_s < 1200)].max() < 5 and angles[-1] < 5


def test_it_goes_on_unloading(tmp_path):
    keys = {"initial.rate_deg_s": [2, 2, 1], "control.unload_above": 0.05, "duration_s": 500}
    summary, rows, angles = fly_safe(tmp_path, keys)
    held = np.linalg.norm(rows["true_wheel_momentum_body_n_m_s"], axis=1)
    assert events(summary, "unloading_started")[0].t_s >= events(summary, "mode_safe")[0].t_s
    assert arrival_s(rows, angles) < 200 and held[-1] < 0.8 * held[1000]


@pytest.mark.long
def test_a_tumble_beyond_the_wheels_goes_to_the_torquers_first(tmp_path):
    keys = {"initial.rate_deg_s": [4, 3, 3], "devices.wheels.max_speed_rad_s": 220}
    summary, _, angles = fly_safe(tmp_path, keys | {"duration_s": 3000})
    assert stages(summary)[0] == "damping" and events(summary, "safe_turning")[0].t_s > 200
    assert angles[-500:].max() < 5


def test_a_silent_sensor_is_not_taken_for_an_eclipse(tmp_path):
    keys = {"duration_s": 40, "faults": [{"device": "sun", "kind": "dropout"}]}
    summary, *_ = fly_safe(tmp_path, keys)
    assert stages(summary) == ["damping"]
    assert events(summary, "safe_damping")[0].detail == "sun: no sensor can be used"


def test_spikes_do_not_move_it(tmp_path):
    fault = {"device": "sun", "kind": "spikes", "size_deg": 35, "start_s": 30, "probability": 0.05}
    summary, _, angles = fly_safe(tmp_path, BACK_TURNED | {"duration_s": 150, "faults": [fault]})
    assert stages(summary)[-1] == "on_sun" and angles[200:].max() < 2


@pytest.mark.parametrize("recovery", [long_case("ground"), "automatic"])
def test_it_waits_for_the_thrusters_trials(tmp_path, recovery):
    fault = {"device": "thrusters", "kind": "stuck_open", "thruster": 2, "start_s": 60}
    keys = {"commands": [], "faults": [fault], "protection.recovery": recovery, "duration_s": 520}
    summary, _, angles = fly_safe(tmp_path, keys, "acquire")
    (isolated,) = events(summary, "thruster_isolated")
    assert isolated.detail == "2: stuck open"
    assert isolated.t_s <= events(summary, "safe_turning")[0].t_s
    if recovery == "ground":
        assert angles[-1] < 5
    else:
        assert events(summary, "recovery_started") and events(summary, "mode_slew")[-1].t_s > 60


@pytest.mark.parametrize(
    ("device", "why"), [("wheels", "it takes wheels or thrusters"), ("sun", "no Sun sensor")]
)
def test_the_key_is_listed_where_it_cannot_work(tmp_path, device, why):
    summary, *_ = fly_safe(tmp_path, {f"devices.{device}.enabled": False, "duration_s": 12})
    assert any(f"control.sun_axis does not apply: {why}" in one for one in summary.unused)
    assert not stages(summary)


def test_an_axis_of_no_length_is_refused():
    with pytest.raises(hil.InputError, match=r"control\.sun_axis"):
        hil.load_scenario(SMALL_SATELLITE, {"control.sun_axis": [0, 0, 0]})
