"""`fsw` alone, flying devices that `hil serve` plays, and the ways in which a flight can end."""

import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import ExitStack
from unittest.mock import ANY

import pytest
import tomli_w

import hil
from fsw import standalone
from fsw.devices.codecs import nsp, slip, valves, wheel
from fsw.executive import Executive
from fsw.host.realtime import RealTime
from hil.scenario.flight_table import flight_config
from tests.support import HIL, child_of, invoke, long_case, wait_for
from tests.support.ptys import Pty, running, served

FSW = [sys.executable, "-m", "fsw"]


def test_fsw_alone_flies_served_devices_and_obeys_the_console(tmp_path):
    ports, table, ground = tmp_path / "dev", tmp_path / "flight.toml", f"ipc://{tmp_path}/g"
    table.write_text(invoke("table", "acquire", "--ports", ports).stdout)
    unarmed = subprocess.run([*FSW, table], capture_output=True, text=True, timeout=60)
    assert (unarmed.returncode, "--arm" in unarmed.stderr) == (2, True)

    def state():
        return hil.talk_to_flight(endpoint=ground, seconds=0.3)["state"]

    # Turned to its target, so that there are stars at once, and too fast to leave alone.
    pose = [
        "--set=initial.attitude_wxyz=[0.5399,0.4549,-0.4675,0.5319]",
        "--set=initial.rate_deg_s=[0,0,0.3]",
    ]
    with served("all", ports, *pose), running(*FSW, table, "--arm", "--ground", ground) as flight:
        wait_for(lambda: (now := state())["stars"] and now["mode"] in ("slew", "hold"), 60)
        assert abs(state()["est_rate_body_rad_s"][2]) < 0.004
        done = invoke("console", "--connect", ground, "--json", "--seconds", 1.5, "mode", "standby")
        answer = json.loads(done.stdout)
        assert (done.returncode, answer["accepted"], answer["state"]["mode"]) == (
            0,
            True,
            "standby",
        )
        assert all(link["frames_ok"] > 0 for link in answer["links"].values())
        refused = invoke("console", "--connect", ground, "burn", "-1,0,0")
        assert (refused.returncode, "needs the mode slew or hold" in refused.stdout) == (1, True)
        flight.send_signal(signal.SIGINT)
        assert flight.wait(30) == 130


def test_a_console_with_no_flight_fails_with_status_3(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.hardware.console._SILENCE_S", 0.2)
    with pytest.raises(hil.LinkError, match="Is fsw running"):
        hil.talk_to_flight("mode standby", endpoint=f"ipc://{tmp_path}/g")


def test_listening_beyond_loopback_is_opt_in(tmp_path):
    # With no table to fly, not even a broken guard would listen.
    words = [*FSW, tmp_path / "no table", "--ground", "tcp://*:5570"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "--allow-remote" in done.stderr) == (2, True)


class Actuators:
    """A real valve driver and a real wheel, which only listen."""

    def __init__(self, stack, folder):
        self.wheel_cable = stack.enter_context(ExitStack())
        self.valves, self.wheel = Pty(stack), Pty(self.wheel_cable)
        base = (
            hil.load_scenario("acquire")
            .devices["thrusters"]
            .model_dump(include={"protocol", "layout"})
        )
        wheels = {
            "protocol": "nsp-wheel",
            "port": self.wheel.path,
            "wheels": [{"speed_rad_s": 50.0}],
        }
        devices = {"thrusters": base | {"port": self.valves.path}, "wheels": wheels}
        self.scenario = hil.load_scenario("bench-tracker", {"devices": devices, "duration_s": 60})
        self.table, self.file = folder / "flight.toml", folder / "scenario.toml"
        self.table.write_text(hil.table_text(self.scenario))
        self.file.write_text(tomli_w.dumps(self.scenario.model_dump(exclude_none=True)))

    def last_commands(self):
        frames = [slip.Deframer(99).feed(pty.listen()) for pty in (self.valves, self.wheel)]
        return [(m.command, m.data) for m in (nsp.decode(f[-1]) for f in frames if f)]

    def wait_until_running(self):
        spin = (nsp.WRITE_FILE, wheel.COMMAND.pack(0, 0x03, 50))
        wait_for(lambda: self.last_commands() == [(valves.STATUS, ANY), spin])

    def assert_off(self):
        assert self.last_commands() == [(valves.ALL_OFF, b""), (nsp.WRITE_FILE, bytes(6))]


@pytest.fixture
def actuators(tmp_path):
    with ExitStack() as stack:
        yield Actuators(stack, tmp_path)


def test_without_arm_no_byte_reaches_a_real_actuator(actuators, tmp_path):
    with pytest.raises(hil.InputError, match="--arm"):
        hil.run(actuators.scenario, tmp_path / "run")
    assert actuators.last_commands() == []


@pytest.mark.parametrize(
    ("program", "blow"),
    [
        *(("fsw", blow) for blow in (signal.SIGINT, signal.SIGHUP, signal.SIGTSTP)),
        *(("hil", blow) for blow in (signal.SIGTERM, signal.SIGUSR1, signal.SIGTSTP)),
        *(long_case("fsw", blow) for blow in (signal.SIGTERM, signal.SIGUSR1)),
        *(long_case("hil", blow) for blow in (signal.SIGINT, signal.SIGHUP)),
    ],
)
def test_a_signal_switches_the_actuators_off(actuators, tmp_path, program, blow):
    words = {
        "fsw": [*FSW, actuators.table, "--ground", f"ipc://{tmp_path}/g"],
        "hil": [*HIL, "run", actuators.file, "--out", tmp_path / "run"],
    }
    with running(*words[program], "--arm") as process:
        actuators.wait_until_running()
        process.send_signal(blow)
        assert process.wait(30) == 128 + (signal.SIGINT if blow == signal.SIGTSTP else blow)
    actuators.assert_off()


def test_the_bench_switches_them_off_when_the_flight_software_is_killed(actuators, tmp_path):
    with running(
        *HIL, "run", actuators.file, "--arm", "--link", "zmq", "--out", tmp_path / "run"
    ) as bench:
        actuators.wait_until_running()
        os.kill(child_of(bench.pid), signal.SIGKILL)
        assert bench.wait(30) == 3
    actuators.assert_off()


def test_a_full_disk_switches_them_off(actuators, tmp_path):
    with running(*HIL, "run", actuators.file, "--arm", "--out", tmp_path / "run") as bench:
        actuators.wait_until_running()
        resource.prlimit(bench.pid, resource.RLIMIT_FSIZE, (1, 1))
        assert bench.wait(20) == 3
    actuators.assert_off()


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize("program", ["fsw", "hil"])
def test_the_end_or_an_exception_switches_them_off(
    actuators, tmp_path, monkeypatch, program, fails
):
    tick = Executive.tick

    def failing_tick(self, now_ns, *links):
        if fails and now_ns > 6e8:
            raise ZeroDivisionError
        return tick(self, now_ns, *links)

    monkeypatch.setattr(Executive, "tick", failing_tick)
    with pytest.raises(ZeroDivisionError) if fails else ExitStack():
        if program == "hil":
            brief = actuators.scenario.model_copy(update={"duration_s": 1})
            hil.run(brief, tmp_path / "run", arm=True, report=False)
        else:
            options = {"options": RealTime(), "arm": True, "duration_s": 1, "note": print}
            standalone.fly(flight_config(actuators.scenario), f"ipc://{tmp_path}/g", **options)
    actuators.assert_off()


@pytest.mark.parametrize("program", ["fsw", "hil"])
def test_an_actuator_that_cannot_be_reached_at_the_end_is_reported(actuators, tmp_path, program):
    words = {
        "fsw": [*FSW, actuators.table, "--ground", f"ipc://{tmp_path}/g", "--seconds", 3],
        "hil": [*HIL, "run", actuators.file, "--out", tmp_path / "run", "--set=duration_s=3"],
    }
    with running(*words[program], "--arm", stderr=subprocess.PIPE) as process:
        actuators.wait_until_running()
        actuators.wheel_cable.close()
        assert process.wait(20) == 3
        assert "wheels could NOT be switched off" in process.stderr.read()
