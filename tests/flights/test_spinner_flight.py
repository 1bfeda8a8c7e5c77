"""Spin-phased pulse trains: ACE's published figures, and the true motion by scipy's rotations."""

import json
import math

import numpy as np
import pytest
from mcap.reader import make_reader

import hil
from fsw.extras.spinner.plan import along_rhumb
from fsw.packets import telemetry
from hil.space.frames import Instant
from tests.support import events, fired, fly, invoke, rotation, states
from tests.support.ptys import served

INERTIA = np.array([353.82 / 1.483, 353.82 / 1.483, 353.82])
# Ten pulses at 20 rpm, with no stars: a run of a fraction of a second.
SHORT = {
    "spinning.rate_rpm": 20,
    "initial.rate_deg_s": [0, 0, 120],
    "spinning.turn_deg": 0.043,
    "devices.tracker.enabled": False,
    "duration_s": 110,
}


def momentum(run):
    rows = states(run)
    body = rows["true_rate_body_rad_s"] * INERTIA
    return body, rotation(rows["true_attitude_wxyz"]).apply(body)


def angle_deg(a, b):
    return math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), np.dot(a, b)))


def plan(overrides):
    return hil.plan_spin_turn(hil.load_scenario("spinner", overrides))


def fault(device, kind, **keys):
    return {"faults": [{"device": device, "kind": kind, "start_s": 34, "duration_s": 7} | keys]}


@pytest.mark.parametrize(("name", "per_turn"), [("spinner", 1), ("spinner-twice", 2)])
def test_114_pulses_turn_ace_by_2_deg_inside_the_envelope(tmp_path, name, per_turn):
    summary = fly(tmp_path, scenario=name, report=per_turn == 2)
    (body, inertial), pulses = momentum(tmp_path), fired(tmp_path)
    assert summary.passed
    assert pulses["width_ns"].tolist() == [32_000_000] * 114
    assert np.diff(pulses["start_ns"]) / 1e9 == pytest.approx(12 / per_turn, abs=0.003)
    turn_deg = angle_deg(inertial[0], inertial[-1])
    assert 2 <= turn_deg < 2 + 0.0176 / 2
    nutation_deg = np.degrees(np.arctan2(np.hypot(*body.T[:2]), body[:, 2]))
    envelope_deg = turn_deg / 114 / abs(math.sin(math.pi * 1.483 / per_turn))
    assert 0.995 < nutation_deg.max() / envelope_deg < 1.0002
    predicted = hil.plan_spin_turn(hil.load_scenario(name))
    assert nutation_deg[-1] == pytest.approx(predicted.final_nutation_deg, abs=1e-4)
    values = {check.name: check.value for check in summary.checks}
    assert values["turned_enough"] == pytest.approx(turn_deg, rel=1e-6)
    assert values["nutation"] == pytest.approx(nutation_deg.max(), rel=1e-4)
    words = events(summary, "spin_axis_confirmed")[0].detail.replace(",", "").split()
    ra, dec = np.radians([float(words[1]), float(words[3])])
    axis = [np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]
    assert angle_deg(axis, inertial[-1]) < 3 * float(words[6])
    assert events(summary, "spin_planned")[0].detail.startswith("114 pulses of 32 ms")
    assert per_turn == 1 or "nutation, deg" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("per_turn", "envelope_deg"), [(1, 0.0177), (2, 0.0237)])
def test_the_plan_gives_the_papers_figures(per_turn, envelope_deg):
    inertia = np.diag([353.82 / 1.471] * 2 + [353.82]).tolist()
    found = plan({"spacecraft.inertia_kg_m2": inertia, "spinning.pulses_per_turn": per_turn})
    assert (found.pulses, round(found.step_deg, 4)) == (114, 0.0176)
    assert found.envelope_deg == pytest.approx(envelope_deg, rel=0.006)
    assert found.duration_s / 60 == pytest.approx(22.6 / per_turn, abs=0.01)


@pytest.mark.parametrize(("sense", "heading_deg", "rate_hz"), [(1, 110, 10), (-1, -35, 1)])
def test_the_axis_goes_where_it_is_told_in_either_sense(tmp_path, sense, heading_deg, rate_hz):
    changes = {
        "rate_hz": rate_hz,
        "spinning.rate_rpm": 19.5 * sense,
        "initial.rate_deg_s": [0, 0, 120 * sense],
        "spinning.turn_deg": 0,
        "devices.sun.mount_wxyz": [0, 0, 1, 1],
        "commands": [{"t_s": 5, "send": f"precess 0.043,{heading_deg}"}],
    }
    summary = fly(tmp_path, SHORT | changes, "spinner")
    first, last = sense * momentum(tmp_path)[1][[0, -1]]
    sun = Instant.at(hil.load_scenario("spinner").start).sun()[0]
    up = first / np.linalg.norm(first)
    across = np.cross(up, sun)
    found_deg = math.degrees(math.atan2(last @ across, last @ np.cross(across, up)))
    assert found_deg == pytest.approx(heading_deg, abs=0.3)
    assert events(summary, "spin_done")[0].detail == "10 pulses"


@pytest.mark.parametrize("heading_deg", [0, 70, 90, -150])
def test_a_rhumb_line_is_the_sum_of_its_steps(heading_deg):
    axis, sun, heading = np.array([0.6, 0, 0.8]), np.array([0, 0, 1.0]), math.radians(heading_deg)
    end = along_rhumb(tuple(axis), tuple(sun), heading, 0.4)
    for _ in range(400):
        across = np.cross(axis, sun) / np.linalg.norm(np.cross(axis, sun))
        axis += 0.001 * (math.cos(heading) * np.cross(across, axis) + math.sin(heading) * across)
        axis /= np.linalg.norm(axis)
    assert angle_deg(axis, end) < 0.03


@pytest.mark.parametrize(
    ("trouble", "why"),
    [
        (fault("sun", "blinding"), "no Sun pulses"),
        (fault("sun", "stuck"), "no Sun pulses"),
        (fault("sun", "delay", delay_s=0.5), "no Sun pulses"),
        (fault("sun", "bias_step", size_deg=1), "jitter"),
    ],
)
def test_a_train_pauses_without_a_steady_sun_and_keeps_its_envelope(tmp_path, trouble, why):
    summary = fly(tmp_path, SHORT | trouble, "spinner")
    (paused,), (resumed,) = events(summary, "spin_paused"), events(summary, "spin_resumed")
    starts_s, body = fired(tmp_path)["start_ns"] / 1e9, momentum(tmp_path)[0]
    assert why in paused.detail
    assert len(starts_s) == 10
    assert not ((starts_s > paused.t_s + 0.1) & (starts_s < resumed.t_s)).any()
    nutation_deg = np.degrees(np.hypot(*body.T[:2]) / body[:, 2]).max()
    assert nutation_deg < 1.1 * plan(SHORT).envelope_deg


@pytest.mark.parametrize(
    ("changes", "name", "why"),
    [
        (fault("sun", "dropout") | {"spinning.max_pause_s": 9}, "spin_aborted", "Sun pulses"),
        (fault("thrusters", "delay", delay_s=0.3), "spin_aborted", "acknowledge"),
        ({"commands": [{"t_s": 34, "send": "precess 0,0"}]}, "spin_aborted", "by command"),
        ({"commands": [{"t_s": 34, "send": "mode standby"}]}, "spin_aborted", "standby"),
        ({"spinning.turn_deg": 20}, "spin_refused", "Sun line"),
        ({"devices.thrusters.min_off_s": 3}, "spin_refused", "min_off_s"),
        (
            {"devices.thrusters.longest_burn_s": 0.25, "devices.thrusters.cool_down_s": 900},
            "spin_refused",
            "longest_burn_s",
        ),
    ],
)
def test_a_train_that_cannot_go_on_stops_and_says_why(tmp_path, changes, name, why):
    (event,) = events(fly(tmp_path, SHORT | changes, "spinner"), name)
    assert why in event.detail
    assert (fired(tmp_path)["start_ns"] / 1e9 < event.t_s + 0.5).all()
    assert len(fired(tmp_path)) < 10


def test_a_train_that_cools_between_pulses_is_flown_and_counted(tmp_path):
    limits = {"devices.thrusters.longest_burn_s": 0.25, "devices.thrusters.cool_down_s": 30}
    fly(tmp_path, SHORT | limits, "spinner")
    with (tmp_path / "run.mcap").open("rb") as file:
        *_, (_, _, last) = make_reader(file).iter_messages("/propellant")
    count = telemetry.PROPELLANT.unpack(last.data[4:])
    assert count["cycles"][0] == len(fired(tmp_path)) == 10
    true_kg = states(tmp_path)["true_propellant_used_kg"][-1]
    assert count["used_kg"] == pytest.approx(true_kg, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"devices.thrusters.efficiency": 0.5}, "spin_axis_missed"),
        (fault("tracker", "blinding", start_s=60, duration_s=99), "spin_axis_unknown"),
        (fault("tracker", "false_stars", start_s=0, duration_s=999), "spin_axis_confirmed"),
    ],
)
def test_the_stars_confirm_only_what_happened(tmp_path, changes, name):
    stars = {"devices.tracker.enabled": True, "spinning.turn_deg": 0.4, "spinning.pulse_s": 0.32}
    summary = fly(tmp_path, SHORT | stars | changes | {"spinning.max_jitter_s": 0.05}, "spinner")
    found = [event.name for event in summary.events if event.name.startswith("spin_axis")]
    assert found == ["spin_axis_found", name]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control.enabled": True}, "devices.thrusters.layout: cannot give a pure torque"),
        ({"devices.sun.enabled": False}, "one nsp-slit device, not 0"),
        ({"devices.sun.mount_wxyz": [1, 0, 0, 0]}, "sun.mount_wxyz: its .y must lie along"),
        ({"spinning.pulse_s": 0.04}, "pulse_s: the valves fire 0.032 s or more"),
        ({"spinning.thrusters": [2]}, "numbered 0 to 1"),
        ({"spinning.thrusters": [0, 0], "spinning.pulses_per_turn": 2}, "equal and opposite"),
        ({"devices.thrusters.layout.0.position_m": [1, 0, 0]}, "little torque"),
        ({"devices.thrusters.layout.0.position_m": [1, 0.3, -0.4]}, "change the spin rate"),
        ({"spacecraft.inertia_kg_m2.0.0": 400}, "largest or least inertia"),
        ({"spacecraft.inertia_kg_m2.2.2": 477}, "nutation could reach"),
        ({"spinning.turn_deg": 15}, "could jitter"),
        ({"spinning.turn_deg": 0}, "no turn to plan"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(hil.InputError, match=message):
        plan(changes)


def test_the_command_plans():
    done = invoke("spin-plan", "--set", "spinning.pulses_per_turn=2", "--json")
    assert (done.returncode, json.loads(done.stdout)["spacing_s"]) == (0, 6)


@pytest.mark.parametrize(("protocol", "key"), [("nsp-slit", "pulses"), ("nsp-picket", "transits")])
def test_the_sensors_can_be_served_and_probed(tmp_path, protocol, key):
    with served(protocol, tmp_path / "port", "--scenario", "spinner"):
        found = hil.probe_device(protocol, str(tmp_path / "port"), count=2)
    assert (found.frames_bad, [key in sample for sample in found.samples]) == (0, [True, True])
