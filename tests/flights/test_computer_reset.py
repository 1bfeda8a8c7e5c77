"""A reset of the flight computer, over every transport and under every tool."""

import sys

import numpy as np
import pytest

import hil
from fsw.packets.telemetry import PROPELLANT
from hil.ground.problem.pulses import PulseLedger, read_ledger
from hil.scenario.flight_table import flight_config
from tests.support import events, fly, invoke, long_case, states
from tests.support.sun_safe import SMALL_SATELLITE

CLEAN = {"clean": {"counter": "frames_bad", "max": 0}}


def reset(start_s, duration_s=0, device="computer"):
    return {"device": device, "kind": "reset", "start_s": start_s, "duration_s": duration_s}


SHORT = {"duration_s": 30, "faults": [reset(10.05), reset(20, 3, "fsw")], "checks": CLEAN}


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("reset"), SHORT)


@pytest.mark.parametrize(
    "options",
    [
        {"link": "zmq"},
        long_case({"link": "serial"}),
        long_case({"build": [sys.executable, "-m", "fsw"]}),
    ],
)
def test_every_transport_gives_one_digest(tmp_path, short, options):
    assert [event.t_s for event in events(short, "computer_reset")] == [10.1, 20]
    assert len(events(short, "mode_detumble")) == 3
    assert fly(tmp_path, SHORT, **options).digest == short.digest


def test_a_replay_resets_the_build_too(short):
    assert hil.replay_run(short.out, link="inproc").first_difference is None


def test_an_injected_reset_is_the_same_and_a_diff_finds_it(tmp_path, short):
    scenario = hil.load_scenario("acquire", SHORT | {"faults": []})
    with hil.SteppedRun(scenario, tmp_path / "stepped", report=False) as run:
        run.run_for(10.1)
        run.inject("computer", "reset")
        run.inject("flight", "reset", start_s=20, duration_s=3)
        assert run.wait_for("computer_reset", within_s=1).t_s == 10.1
        assert run.finish().digest == short.digest
    assert hil.replay_run(run.out, link="inproc").first_difference is None
    healthy = fly(tmp_path / "healthy", SHORT | {"faults": []})
    assert hil.diff_runs(short.out, healthy.out).first_difference.t_s == 10.1


@pytest.mark.long
def test_regress_keeps_a_run_with_resets(tmp_path):
    fault = '{ device = "computer", kind = "reset", start_s = 10, duration_s = 3 }'
    words = ["regress", SMALL_SATELLITE, "--baseline", tmp_path / "kept"]
    words += ["--set", "duration_s=30", "--set", f"faults=[{fault}]"]
    made, again = invoke(*words, "--update", cwd=tmp_path), invoke(*words, cwd=tmp_path)
    assert (made.returncode, again.returncode) == (0, 0), made.stderr + again.stderr
    assert "identical" in again.stdout


def test_while_it_is_off_only_the_truth_has_data(tmp_path):
    window = {"statistic": "max", "from_s": 25, "to_s": 29, "max": 1e6}
    checks = {
        "flight": {"channel": "knowledge_error_arcsec"} | window,
        "truth": {"channel": "rate_deg_s"} | window,
        "reset": {"event": "computer_reset", "max": 21},
    }
    keys = {"duration_s": 30, "faults": [reset(20, 100)], "checks": checks | CLEAN}
    found = {one.name: one for one in fly(tmp_path, keys).checks}
    assert found["truth"].passed and found["reset"].passed
    for name in ("flight", "clean"):
        assert found[name].value is None and not found[name].passed


@pytest.mark.parametrize("start_s", [5, 10.1])
def test_it_hides_no_bad_frame(tmp_path, short, start_s):
    """The later frames come after the last report of the counters."""
    junk = {"device": "gyro", "kind": "junk", "start_s": start_s, "duration_s": 0.5}
    summary = fly(tmp_path, SHORT | {"faults": [junk, reset(10.9), reset(20)]})
    assert summary.links["gyro"]["frames_bad"] and not summary.passed
    assert short.passed and short.links["gyro"]["frames_ok"] > 250


def test_the_ground_counts_no_pulse_backwards(short):
    ledger = PulseLedger(flight_config(hil.load_scenario("acquire")))
    for on_s in (2.0, 0.0, 0.5):
        ledger.count(PROPELLANT.struct.pack(0, 0.0, on_s, *[0.0] * 15, *[0] * 16), (1, 0, 0, 0))
    first, second = (np.array(change) for _, change in ledger._impulses)
    assert second == pytest.approx(first / 4) and read_ledger(short.out).restarts == 2


def test_it_forgets_commands_and_starts_with_no_false_alarm(tmp_path):
    keys = {
        "duration_s": 300,
        "commands": [{"t_s": 180, "send": "mode safe"}, {"t_s": 201, "send": "mode safe"}],
        "faults": [reset(200, 5), reset(202), reset(204, 1.1, "gyro") | {"kind": "dropout"}],
        "checks": {"calm": {"event": "alarm", "statistic": "count", "from_s": 206, "max": 0}},
    }
    summary = fly(tmp_path, keys, SMALL_SATELLITE)
    assert events(summary, "mode_hold")[-1].t_s > 205 and not events(summary, "gyroless_started")
    assert summary.passed and summary.unused == [
        "commands[1] (mode safe) was never answered by the flight software",
        "faults[1] (computer: reset) had no effect: the computer was off already",
    ]


def test_a_spinner_does_not_fly_its_turn_again(tmp_path):
    keys = {"duration_s": 600, "faults": [reset(300)], "checks": CLEAN}
    summary = fly(tmp_path, keys, "spinner")
    used_kg = states(tmp_path)["true_propellant_used_kg"]
    assert events(summary, "spin_refused")[0].t_s == 300
    assert 0 < used_kg[int(0.51 * len(used_kg))] == used_kg[-1]


def test_a_device_keeps_its_name(tmp_path):
    keys = {"duration_s": 5, "devices.computer.protocol": "nsp-sun", "checks": CLEAN}
    summary = fly(tmp_path, keys | {"faults": [reset(2), reset(3, device="fsw")]})
    assert [event.t_s for event in events(summary, "computer_reset")] == [3]
    assert hil.replay_run(tmp_path, link="inproc").first_difference is None


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (reset(1, device="computr"), "did you mean 'computer'"),
        (reset(1, device="obc"), "computer"),
        ({"device": "fsw", "kind": "dropout"}, "can have only reset"),
    ],
)
def test_a_wrong_fault_is_refused(fault, words):
    with pytest.raises(hil.InputError, match=words):
        hil.load_scenario("acquire", {"faults": [fault]})
