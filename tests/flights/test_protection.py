"""Fault protection, judged by the true motion."""

from unittest.mock import Mock

import numpy as np
import pytest

import hil
from fsw.config.control import Roles
from fsw.packets.vocabulary import ALARMS
from fsw.tasks.protection.protection import Protection
from tests.flights.test_valve_deadlines import Loop
from tests.support import events, fly, rotation, states, worst_sigmas
from tests.support.thrusters import burn, burn_run

FAULT_SCENARIOS = ("thruster-stuck", "tracker-blinded", "gyro-spikes", "noisy-line")
TARGET = hil.load_scenario("acquire").target.attitude_wxyz
TURN = {"t_s": 38, "send": "target 1,0,0,0"}


def fault(device, kind, **keys):
    return {"device": device, "kind": kind, "start_s": 40} | keys


def hold(out, faults, duration_s=100, commands=(), **keys):
    table = {"faults": faults, "commands": list(commands), "duration_s": duration_s}
    return fly(out, table | {"devices.tracker.output": "solution"} | keys, "gyro-spikes")


def details(summary, name):
    return [event.detail for event in events(summary, name)]


def pointing_deg(rows):
    return np.degrees((rotation(TARGET).inv() * rotation(rows["true_attitude_wxyz"])).magnitude())


@pytest.mark.parametrize("name", FAULT_SCENARIOS)
def test_a_fault_scenario_passes_and_is_harmed_without_the_protection(tmp_path, name):
    assert fly(tmp_path / "on", scenario=name).passed
    off = fly(tmp_path / "off", {"protection.enabled": False, "duration_s": 400}, name)
    checks = hil.load_scenario(name).checks
    # A missing event, or a check of the shortened run's end, would fail it too, and prove nothing.
    failed = [checks[c.name] for c in off.checks if c.value and not c.passed]
    assert any(check.channel and (check.from_s or 0) >= 0 for check in failed)


@pytest.fixture(scope="module")
def healthy_kg(tmp_path_factory):
    summary = hold(tmp_path_factory.mktemp("healthy"), [], 200)
    return states(summary.out)["true_propellant_used_kg"][-1]


@pytest.mark.parametrize("size_deg_s", [0.15, 0.5, 50])
def test_gyro_spikes_fire_no_more_than_a_healthy_gyro(tmp_path, size_deg_s, healthy_kg):
    spikes = fault("gyro", "spikes", size_deg_s=size_deg_s, probability=0.05)
    summary = hold(tmp_path, [spikes], 200)
    assert states(tmp_path)["true_propellant_used_kg"][-1] < 1.5 * healthy_kg
    assert events(summary, "sensor_spike") and not events(summary, "unexplained_torque")


@pytest.mark.parametrize("stuck", [[0], [7], [3, 5]])
@pytest.mark.parametrize("commands", [[], [TURN]], ids=["holding", "slewing"])
def test_valves_stuck_open_are_told_from_their_twins(tmp_path, stuck, commands):
    summary = hold(
        tmp_path, [fault("thrusters", "stuck_open", thruster=n) for n in stuck], 80, commands
    )
    assert sorted(details(summary, "thruster_isolated")) == [f"{n}: stuck open" for n in stuck]
    assert events(summary, "unexplained_torque")[0].t_s < 41.5
    rate_deg_s = np.degrees(np.linalg.norm(states(tmp_path)["true_rate_body_rad_s"], axis=1))
    assert rate_deg_s[-1] < rate_deg_s.max() - 0.3 < 2.7


@pytest.mark.parametrize("stuck", range(8))
def test_any_valve_stuck_shut_is_found_in_a_slew(tmp_path, stuck):
    there = {"t_s": 42, "send": "target 0.4735, 0.4222, -0.4436, 0.6331"}
    summary = hold(tmp_path, [fault("thrusters", "stuck_shut", thruster=stuck)], 100, [there])
    assert details(summary, "thruster_isolated") == [f"{stuck}: stuck shut"]
    assert not events(summary, "mode_safe")


def test_a_trial_does_not_hold_up_the_damping_of_a_fast_tumble(tmp_path):
    faults = [fault("thrusters", "stuck_shut", thruster=3, start_s=75)]
    burn_run(
        tmp_path, 130, [(20, burn(1, 70))], {"faults": faults, "devices.thrusters.thrust_n": 2}
    )
    rate_deg_s = np.degrees(np.linalg.norm(states(tmp_path)["true_rate_body_rad_s"], axis=1))
    assert rate_deg_s[-1] < rate_deg_s.max() - 1 > 3


def test_thrusters_that_fight_an_open_valve_are_not_blamed(tmp_path):
    agile = {"control.max_accel_deg_s2": 2, "control.slew_rate_deg_s": 2}
    faults = [fault("thrusters", "stuck_open", thruster=1, start_s=55)]
    summary = burn_run(tmp_path, 80, [(20, burn(1, 50))], agile | {"faults": faults})
    assert details(summary, "thruster_isolated") == ["1: stuck open"]


def test_the_watch_follows_the_thrust_calibration(tmp_path):
    weak = {"devices.thrusters.efficiency": 0.3, "control.thrust_factor": 0.3}
    assert not events(hold(tmp_path, [], 80, [TURN], **weak), "thruster_isolated")


def test_a_latch_valve_found_shut_at_start_up_stays_shut():
    loop, downlink = Loop(), Mock()
    loop.run(40)
    loop.driver.isolate(0b100100)
    loop.run(5)
    loop.restart_host()
    thrusters = Mock(valves=loop.driver, ready=False, exclude=Mock(return_value=[]))
    actuators = Mock(thrusters=thrusters, roles=Roles(*["thrusters"] * 3))
    protection = Protection(Mock(), actuators, None, Mock(), downlink)
    for _ in range(3):
        protection.step(loop.t_ns)
        loop.run(40, firing=False)
        thrusters.ready = loop.driver.ready
    assert [call.args[2][0] for call in downlink.event.call_args_list] == ["2", "5"]
    thrusters.exclude.assert_called_with({2, 5})
    assert loop.driver.latched_mask == 0b100100


def test_after_a_long_gap_in_the_gyro_the_attitude_is_found_anew(tmp_path):
    faults = [fault("gyro", "dropout", duration_s=200), fault("tracker", "blinding")]
    summary = hold(tmp_path, faults, 400, **{"navigation.gyroless.enabled": False})
    rows = states(tmp_path)
    assert any("drifted" in detail for detail in details(summary, "filter_reset"))
    assert rows["est_valid"][-1] and worst_sigmas(rows[2400:]) < 5


def test_a_valve_that_frees_itself_is_not_blamed_on_another(tmp_path):
    summary = hold(tmp_path, [fault("thrusters", "stuck_open", duration_s=1.5)], 130)
    assert events(summary, "thrusters_cleared") and not events(summary, "thruster_isolated")
    assert events(summary, "recovery_started")


def test_with_an_axis_lost_it_stays_safe_until_the_ground_restores_it(tmp_path):
    words = {40: "isolate 0", 41: "isolate 1", 42: "isolate 2", 43: "isolate 7", 44: "isolate 9"}
    words |= {120: "restore"}
    summary = hold(tmp_path, [], 170, [{"t_s": t, "send": text} for t, text in words.items()])
    assert events(summary, "control_lost") and len(events(summary, "command_rejected")) == 1
    assert 149 <= events(summary, "recovery_started")[0].t_s <= 151


@pytest.mark.parametrize("by", ["command", "setting"])
def test_a_safe_mode_that_is_the_grounds_waits_for_the_ground(tmp_path, by):
    faults = [fault("thrusters", "stuck_open")] if by == "setting" else []
    commands = [] if faults else [{"t_s": 40, "send": "mode safe"}]
    keys = {"protection.recovery": "ground"} if faults else {}
    summary = hold(
        tmp_path, faults, 165, [*commands, {"t_s": 160, "send": "mode detumble"}], **keys
    )
    assert [e.t_s for e in events(summary, "mode_detumble") if e.t_s > 30] == [160]


def test_in_standby_a_stuck_valve_is_isolated_and_nothing_is_fired(tmp_path):
    summary = hold(tmp_path, [fault("thrusters", "stuck_open")], 70, **{"control.enabled": False})
    assert details(summary, "thruster_isolated") == ["0: stuck open"]
    assert not any(event.name.startswith("mode_") for event in summary.events)


@pytest.mark.parametrize(
    "wrong",
    [
        fault("thrusters", "unplug", duration_s=20),
        fault("thrusters", "dropout", duration_s=20),
        fault("thrusters", "lost_bytes", probability=0.03),
        fault("thrusters", "delay", delay_s=0.4, duration_s=30),
        fault("thrusters", "weak", efficiency=0.7),
        fault("gyro", "delay", delay_s=0.3),
        fault("gyro", "noise", size_deg_s=0.05),
        fault("gyro", "bias_step", size_deg_s=0.06),
        fault("gyro", "bias_step", size_deg_s=0.15),
        fault("gyro", "stuck"),
    ],
    ids=lambda wrong: "-".join(map(str, wrong.values())),
)
def test_other_faults_are_not_blamed_on_a_thruster(tmp_path, wrong):
    summary = hold(tmp_path, [wrong], 100, [TURN])
    assert not events(summary, "thruster_isolated") + events(summary, "unexplained_torque")


@pytest.mark.parametrize(
    ("wrong", "event"),
    [
        (fault("gyro", "stuck"), "sensor_stuck"),
        (fault("gyro", "bias_step", size_deg_s=1), "sensor_failed"),
        (fault("gyro", "dropout"), "sensor_stale"),
        (fault("magnetometer", "stuck"), "sensor_stuck"),
        (fault("sun", "dropout"), "sensor_stale"),
        (fault("tracker", "stuck"), "sensor_stuck"),
    ],
    ids=lambda value: "-".join(map(str, value.values())) if isinstance(value, dict) else "",
)
def test_a_failed_sensor_is_named_left_out_and_taken_back(tmp_path, wrong, event):
    summary = hold(tmp_path, [wrong | {"duration_s": 30}])
    rows = states(tmp_path)[300:]
    assert details(summary, event)[0].startswith(wrong["device"])
    assert [69.9 < e.t_s < 75 for e in events(summary, "sensor_recovered")] == [True]
    assert rows["est_valid"].all() and not rows["gyroless"][-1]
    assert worst_sigmas(rows) < 5 and pointing_deg(rows).max() < 0.3


def test_a_small_step_in_the_gyros_bias_is_learnt_from_the_stars(tmp_path):
    summary = hold(tmp_path, [fault("gyro", "bias_step", size_deg_s=0.05)], 150)
    rows = states(tmp_path)[-500:]
    assert 1 <= len(events(summary, "filter_reset")) <= 4
    assert worst_sigmas(rows) < 5 and pointing_deg(rows).max() < 0.3


def test_the_default_run_raises_no_alarm(default_run):
    assert not [event for event in default_run.events if event.name in ALARMS]
