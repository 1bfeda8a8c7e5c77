import json
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

import hil
from fsw.executive import Executive
from hil.log.reader import read_header, scan
from hil.testing.plugin import Bench
from tests.support import ROOT, fly, states

SHORT = {"duration_s": 40}
PYTEST = [sys.executable, "-m", "pytest", "-p", "hil.testing.plugin", "-p", "no:cacheprovider"]


def start(out, overrides=SHORT, **options):
    return hil.SteppedRun(hil.load_scenario("acquire", overrides), out, report=False, **options)


def test_a_stepped_run_equals_the_same_scenario_run_whole(tmp_path):
    own = {"device": "sun", "kind": "dropout", "start_s": 20, "duration_s": 3}
    later = {"t_s": 30, "send": "mode detumble"}
    with start(tmp_path / "stepped", SHORT | {"faults": [own], "commands": [later]}) as run:
        run.step()
        run.run_for(4.9)
        run.inject("gyro", "junk", duration_s=4)
        run.inject("magnetometer", "noise", start_s=12.25, duration_s=2)
        assert run.wait_for("fault_ended", detail="gyro", within_s=10).t_s == 9
        run.expect(counter="frames_bad", min=1)
        run.send("mode standby")
        run.send("restore")
        stepped = run.finish()
    added = {
        "faults": [
            {"device": "gyro", "kind": "junk", "start_s": 5, "duration_s": 4},
            {"device": "magnetometer", "kind": "noise", "start_s": 12.25, "duration_s": 2},
        ],
        "commands": [{"t_s": 9.1, "send": "mode standby"}, {"t_s": 9.1, "send": "restore"}],
    }
    both = {"faults": [own, *added["faults"]], "commands": [later, *added["commands"]]}
    whole = fly(tmp_path / "whole", SHORT | both)
    for key in ("digest", "checks", "events", "links"):
        assert getattr(stepped, key) == getattr(whole, key)
    assert hil.diff_runs(stepped.out, whole.out).identical
    assert scan(read_header(stepped.out)).result["added"] == added


def test_assertions_see_the_run_so_far_and_fail_without_data(tmp_path):
    with start(tmp_path) as run:
        for question in (lambda: run.channel("rate_deg_s"), lambda: run.events("alarm")):
            with pytest.raises(AssertionError, match="no data"):
                question()
        run.run_for(3)
        t_s, rates = run.channel("rate_deg_s", from_s=-1)
        assert (t_s[0], t_s[-1], run.events("alarm")) == (2, 2.9, [])
        assert run.expect(channel="rate_deg_s", statistic="last", min=1) == rates[-1]
        with pytest.raises(AssertionError, match=r"max rate_deg_s: 2\.\d+, expected <= 1"):
            run.expect(channel="rate_deg_s", statistic="max", max=1)
        for question in (
            lambda: run.expect(channel="knowledge_error_arcsec", statistic="max", max=1e9),
            lambda: run.expect(channel="rate_deg_s", statistic="max", max=9, to_s=20),
            lambda: run.expect(event="mode_hold", max=100),
            lambda: run.channel("est_attitude_wxyz"),
            lambda: run.channel("timetag_s"),
            lambda: run.channel("rate_deg_s", when="hold"),
        ):
            with pytest.raises(AssertionError, match="no data"):
                question()
        with pytest.raises(AssertionError, match="no mode_hold from 3 s to 4 s"):
            run.wait_for("mode_hold", within_s=1)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["passed"], summary["ticks"], len(states(tmp_path))) == (False, 40, 40)


def test_a_silent_build_passes_no_assertion_on_its_telemetry(tmp_path, monkeypatch):
    monkeypatch.setattr(Executive, "tick", lambda _, t, received, at: [b""] * len(received))
    with start(tmp_path) as run:
        run.run_for(3)
        for question in (
            lambda: run.events("alarm"),
            lambda: run.channel("mode"),
            lambda: run.expect(channel="has_stars", statistic="max", max=0),
            lambda: run.expect(channel="rate_deg_s", statistic="max", max=9, when="standby"),
            lambda: run.expect(counter="frames_bad", max=0),
        ):
            with pytest.raises(AssertionError, match="no data"):
                question()
        assert len(run.channel("true_rate_body_rad_s").values) == 30


def test_a_misuse_is_named_and_leaves_the_run_as_it_was(tmp_path):
    with start(tmp_path / "a") as run:
        run.run_for(1)
        for misuse, message in (
            (lambda: run.inject("giro", "stuck"), "gyro"),
            (lambda: run.inject("gyro", "blinding"), "can have only"),
            (lambda: run.inject("gyro", "stuck", start_s=0.5), "not to come"),
            (lambda: run.inject("gyro", "stuck", start_s=50), "not to come"),
            (lambda: run.send("mode hld"), "hold"),
            (lambda: run.wait_for("mode_hld", within_s=1), "mode_hold"),
            (lambda: run.events("mode_hld"), "mode_hold"),
            (lambda: run.channel("rate"), "not known"),
            (lambda: run.run_for(100), "duration_s"),
            (lambda: run.run_for(-1), "from 0 s"),
        ):
            with pytest.raises(hil.InputError, match=message):
                misuse()
        assert run.finish().digest == fly(tmp_path / "b", SHORT).digest
        with pytest.raises(hil.InputError, match="ended"):
            run.step()
    with pytest.raises(hil.InputError, match="real device"):
        start(tmp_path / "c", {"devices.gyro.port": str(tmp_path / "port")})


def test_a_failure_of_the_flight_software_closes_the_log(tmp_path, monkeypatch):
    with start(tmp_path) as run:
        run.run_for(1)
        monkeypatch.setattr(Executive, "tick", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run.step()
        with pytest.raises(AssertionError, match="no verdict"):
            run.finish()
    assert scan(read_header(tmp_path)).result["reason"] == "division by zero"


def run_pytest(tmp_path, *words):
    words = [*PYTEST, f"--basetemp={tmp_path / 'runs'}", *words]
    alone = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}  # the others are slow to load
    return subprocess.run(words, capture_output=True, text=True, cwd=ROOT, timeout=120, env=alone)


def test_the_example_passes(tmp_path):
    done = run_pytest(tmp_path, "examples/scenario_tests")
    assert done.returncode == 0 and "3 passed" in done.stdout, done.stdout


def test_the_plug_in_loads_nothing_until_asked_and_flies_the_chosen_build(tmp_path):
    (tmp_path / "test_it.py").write_text(
        "import sys\n"
        "def test_unrelated():\n"
        "    assert not {'hil.bench.runner', 'pydantic', 'fsw.kernels'} & sys.modules.keys()\n"
        "def test_flown(hil_bench):\n"
        "    hil_bench.run('acquire', {'duration_s': 1})\n"
    )
    done = run_pytest(tmp_path, tmp_path / "test_it.py", f"--hil-build={sys.executable} -m fsw")
    assert "1 failed, 1 passed" in done.stdout and "final_pointing: max" in done.stdout
    (log,) = (tmp_path / "runs").glob("test_flown0/*/run.mcap")
    assert read_header(log).build["command"].endswith("-m fsw") and str(log.parent) in done.stdout


def test_a_failed_run_is_false_and_a_window_must_have_been_flown(hil_bench):
    run = hil_bench.start("bench-tracker", {"checks.stars_acquired.max": 0})
    run.run_for(1)
    with pytest.raises(AssertionError, match="outside the run"):
        run.expect(channel="rate_deg_s", statistic="max", from_s=-600, max=1)
    with pytest.raises(AssertionError, match="outside the run"):
        run.channel("rate_deg_s", from_s=-600)
    assert not run.finish()
    assert hil_bench.start("bench-tracker").finish()


def test_a_rejected_command_fails_unless_the_test_asks_about_it(tmp_path):
    def flown(then):
        with hil.SteppedRun("bench-tracker", tmp_path, report=False, overwrite=True) as run:
            run.send("isolate 3")
            run.step(2)
            then(run)

    for then in (lambda _: None, hil.SteppedRun.finish):
        with pytest.raises(AssertionError, match="'isolate 3' was rejected: there is no such"):
            flown(then)
    flown(lambda run: run.events("command_rejected"))


def test_an_injected_fault_that_was_never_flown_is_a_warning_or_a_failure(tmp_path):
    def flown(strict, seconds):
        with ExitStack() as runs:
            run = Bench(tmp_path, {"report": False, "overwrite": True}, runs, strict).start(
                "acquire"
            )
            run.inject("gyro", "dropout", start_s=2)
            run.run_for(seconds)

    with pytest.warns(match=r"faults\[0\] is due at 2 s"):
        flown(False, 1)
    with pytest.raises(AssertionError, match="had no effect"):
        flown(True, 1)
    flown(True, 3)
