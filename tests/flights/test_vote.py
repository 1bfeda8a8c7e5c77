"""The sensors' vote, and the alarm for giving up pointing, judged by the true motion."""

import math
import tomllib

import numpy as np
import pytest

import hil
from fsw.packets.vocabulary import ALARMS
from hil.bench.plant import Plant
from tests.flights.test_protection import TARGET, details, fault, hold, pointing_deg
from tests.support import ROOT, events, fly, rotation, states
from tests.support.mistakes import SECOND_TRACKER, confidently_wrong, turned

NADIR = ROOT.parent / "shared/cases/cubesat/nadir.toml"
NO_SUN = {"devices.sun.enabled": False}
NO_GYRO = {"devices.gyro.enabled": False}
SUNLIT = {"epoch": "2026-04-13T08:20:00Z", "devices.tracker.open_sky": True}
ADRIFT = SUNLIT | {"control.enabled": False}
ADRIFT |= {"initial.rate_deg_s": [0.5, -0.4, 0.4]}
AT_REST = ADRIFT | {"initial.rate_deg_s": [0, 0, 0]}


def mistaken(name, angle_deg, axis=(1, 2, -1)):
    return {f"devices.{name}.misalignment_arcsec": turned(axis, angle_deg)}


def named(summary, event):
    return [detail.split(":")[0] for detail in details(summary, event)]


def alarms(summary):
    return [event for event in summary.events if event.name in ALARMS]


def pasted(summary, name):
    """The last value that the vote offers for a device, as a scenario would read it."""
    text = details(summary, "mounting_estimated")[-1]
    return tomllib.loads(text[text.rindex("devices.") :])["devices"][name]


def nadir(out, keys):
    if not NADIR.exists():
        pytest.skip(f"{NADIR} is absent")
    return fly(out, keys, NADIR)


@pytest.mark.parametrize(
    ("name", "angle_deg", "axis", "keys"),
    [
        ("tracker", 25, (1, 0, 0), {}),
        ("tracker", 180, (0, 0, 1), {"devices.tracker.output": "centroids"}),
        ("tracker", 40, (1, 2, -1), NO_GYRO),
        ("tracker", 40, (1, 2, -1), NO_SUN),
        ("tracker", 15, (1, 2, -1), {"devices.second": SECOND_TRACKER | {"open_sky": True}}),
        ("magnetometer", 30, (1, 2, -1), {}),
        ("magnetometer", 90, (1, 2, -1), NO_GYRO),
        ("sun", 12, (1, 2, -1), {}),
    ],
)
def test_a_wrong_mounting_is_outvoted_and_measured(tmp_path, name, angle_deg, axis, keys):
    keys = ADRIFT | keys | mistaken(name, angle_deg, axis)
    summary = hold(tmp_path, [], 150, **keys)
    rows = states(tmp_path)
    assert named(summary, "sensor_outvoted") == [name] and not events(summary, "sensor_recovered")
    assert not confidently_wrong(rows[100:]).any()
    if "devices.sun.enabled" not in keys:  # the field alone takes minutes to give an attitude
        true = hil.load_scenario("acquire", keys).devices[name].true_mount_wxyz
        error = rotation(pasted(summary, name)["mount_wxyz"]).inv() * rotation(true)
        assert rows["est_valid"][-1] and math.degrees(error.magnitude()) < 1.5


def test_a_wrong_gyro_is_outvoted_and_the_gyroless_estimator_takes_over(tmp_path):
    summary = hold(tmp_path, [], 120, **ADRIFT | {"devices.gyro.sent_axes": "x,-y,z"})
    rows = states(tmp_path)
    assert named(summary, "sensor_outvoted") == ["gyro"]
    assert (
        rows["gyroless"][-1] and rows["est_valid"][-1] and not confidently_wrong(rows[150:]).any()
    )


def test_a_conjugated_quaternion_is_called_so(tmp_path):
    summary = hold(tmp_path, [], 30, **{"devices.tracker.sent_axes": "-x,-y,-z"}, **ADRIFT)
    assert named(summary, "sensor_outvoted") == ["tracker"]
    assert "conjugated" in details(summary, "mounting_estimated")[-1]
    assert not confidently_wrong(states(tmp_path)).any()


def test_the_matrix_offered_for_a_mirrored_magnetometer_mends_it(tmp_path):
    keys = ADRIFT | {"devices.magnetometer.sent_axes": "z,x,-y"}
    summary = hold(tmp_path / "wrong", [], 200, **keys)
    assert "as z,x,-y, which is no rotation" in details(summary, "mounting_estimated")[-1]
    keys["devices.magnetometer.calibration_matrix"] = pasted(summary, "magnetometer").popitem()[1]
    assert not alarms(hold(tmp_path / "mended", [], 40, **keys))


def test_one_against_one_leaves_no_valid_attitude(tmp_path):
    summary = hold(tmp_path, [], 40, **AT_REST | NO_SUN | mistaken("tracker", 60))
    assert named(summary, "sensors_disagree") == ["tracker", "magnetometer"]
    assert not events(summary, "sensor_outvoted") and not states(tmp_path)["est_valid"][100:].any()


def test_a_tracker_wrong_about_the_sun_line_is_found_once_the_body_turns(tmp_path):

    sun = Plant(hil.load_scenario("gyro-spikes", SUNLIT)).at(0).here.sun_inertial
    wrong = mistaken("tracker", 40, rotation(TARGET).inv().apply([sun.x, sun.y, sun.z]))
    summary = hold(tmp_path, [], 120, **wrong, **SUNLIT)
    rows, [verdict] = states(tmp_path), events(summary, "sensor_outvoted")
    assert named(summary, "sensors_disagree") == ["tracker", "magnetometer"]
    assert verdict.detail.startswith("tracker") and verdict.t_s > 12
    assert rows["est_valid"][-1] and not confidently_wrong(rows).any()


@pytest.mark.parametrize(
    "wrong",
    [
        fault("tracker", "bias_step", size_deg=10),
        fault("sun", "bias_step", size_deg=10),
        fault("magnetometer", "bias_step", size_nt=8000),
    ],
    ids=lambda wrong: wrong["device"],
)
def test_a_passing_fault_costs_neither_the_pointing_nor_the_sensor(tmp_path, wrong):
    summary = hold(tmp_path, [wrong | {"duration_s": 30}], 100, **SUNLIT)
    rows = states(tmp_path)[300:]
    assert named(summary, "sensor_outvoted") == [wrong["device"]]
    assert [(e.detail, 70 < e.t_s < 85) for e in events(summary, "sensor_recovered")] == [
        (wrong["device"], True)
    ]
    assert rows["est_valid"].all() and rows["stars"][-1] and pointing_deg(rows).max() < 0.4


def test_an_uncalibrated_magnetometer_and_a_coarse_sun_sensor_are_not_outvoted(tmp_path):
    keys = ADRIFT | mistaken("magnetometer", 3) | {"devices.sun.noise_deg": 2}
    summary = hold(tmp_path, [], 200, **keys)
    assert not alarms(summary) and states(tmp_path)["est_valid"][60:].all()


def test_without_the_protection_the_wrong_tracker_is_followed(tmp_path):
    keys = ADRIFT | mistaken("tracker", 25) | {"protection.enabled": False}
    summary = hold(tmp_path, [], 30, **keys)
    assert not events(summary, "sensor_outvoted") and confidently_wrong(states(tmp_path))[-1]


def test_the_report_says_what_the_mounting_appears_to_be(tmp_path):
    keys = ADRIFT | mistaken("tracker", 25) | {"duration_s": 25}
    fly(tmp_path, keys, "gyro-spikes", report=True)
    page = (tmp_path / "report.html").read_text()
    assert "devices.tracker.mount_wxyz = [" in page.split("Sensors that disagree")[1][:2000]


@pytest.mark.parametrize(
    ("key", "axes", "message"),
    [("gyro", "x,x,z", "once each"), ("tracker", "-x,-y,-z", 'needs output = "solution"')],
)
def test_axes_that_cannot_be_sent_are_refused(key, axes, message):
    with pytest.raises(hil.InputError, match=f"devices.{key}.sent_axes: .*{message}"):
        hil.load_scenario("acquire", {f"devices.{key}.sent_axes": axes})


@pytest.mark.parametrize(
    ("faults", "keys", "cause"),
    [
        ([fault("thrusters", "dropout")], {}, "thrusters: the valves"),
        ([fault("thrusters", "stuck_open")], {}, "thrusters: a thruster"),
        ([fault("thrusters", "stuck_open")], {"protection.enabled": False}, "rate"),
        (
            [fault("tracker", "bias_step", size_deg=3)],
            SUNLIT | {"protection.enabled": False},
            "error",
        ),
        ([fault("gyro", "dropout")], {"navigation.gyroless.enabled": False}, "rate"),
        (
            [fault("tracker", "bias_step", size_deg=20)],
            SUNLIT | NO_SUN | NO_GYRO,
            "attitude: the sensors disagree",
        ),
    ],
)
def test_leaving_a_pointing_mode_unasked_is_an_alarm_with_its_cause(tmp_path, faults, keys, cause):
    lost = events(hold(tmp_path, faults, 60, **keys), "pointing_lost")[0]
    assert lost.t_s >= 40 and lost.detail.startswith(cause)


def test_leaving_it_on_command_is_no_alarm(tmp_path):
    words = {35: "target 1,0,0,0", 45: "mode hold", 50: "mode detumble", 70: "mode standby"}
    summary = hold(tmp_path, [], 75, [{"t_s": t, "send": text} for t, text in words.items()])
    assert len(events(summary, "command_accepted")) == 4 and not alarms(summary)


def test_a_slew_that_makes_no_headway_is_an_alarm(tmp_path):
    keys = {"protection.watch_thrusters": False, "devices.thrusters.efficiency": 1e-6}
    keys |= {"initial.rate_deg_s": [0.03, 0, 0]}
    away = rotation(TARGET) * rotation([math.cos(0.1), -math.sin(0.1), 0, 0])
    keys["target.attitude_wxyz"] = away.as_quat(scalar_first=True).tolist()
    [lost] = details(hold(tmp_path, [], 140, **keys), "pointing_lost")
    assert "no nearer" in lost


def test_a_wheel_that_steps_is_named_as_the_cause(tmp_path):
    step = {"device": "wheels", "kind": "bias_step", "start_s": 200, "size_rad_s": 100}
    [lost] = alarms(nadir(tmp_path, {"faults": [step], "duration_s": 220}))
    assert lost.name == "pointing_lost" and lost.t_s >= 200 and lost.detail.startswith("wheels")


def test_the_cubesat_with_a_wrong_tracker_points_by_its_other_sensors(tmp_path):
    summary = nadir(tmp_path, mistaken("tracker", 25, (1, 0, 0)))
    rows = states(tmp_path)
    assert named(summary, "sensor_outvoted") == ["tracker"]
    assert np.all(rows["est_valid"][-600:]) and not confidently_wrong(rows).any()
