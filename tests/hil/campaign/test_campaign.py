import json
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from scipy.stats import binomtest

import hil
from hil.campaign import plots
from hil.campaign.flight import CURVES
from hil.campaign.results import pass_interval
from hil.campaign.store import database
from tests.support import HIL, ROOT, invoke, wait_for
from tests.support.campaigns import (
    SHORT_OPTIONS,
    dask_cluster,
    is_alive,
    short_campaign,
    workers_of,
)

RUNS = 8


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return short_campaign(tmp_path_factory.mktemp("one worker"), RUNS, jobs=1, keep_logs=2)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("hil.campaign.report.render", lambda *_: "")


def test_the_results_describe_the_runs(reference):
    runs, (slow, frames) = list(reference.runs), reference.checks
    failed = [run.seed for run in runs if not run.passed]
    assert [run.seed for run in runs] == list(range(1, RUNS + 1))
    assert len({run.digest for run in runs}) == RUNS
    assert 2 < len(failed) == slow.failed < RUNS and not reference.passed
    assert reference.pass_rate == pytest.approx(1 - len(failed) / RUNS)
    assert [case.seed for case in reference.not_passed] == failed
    assert (slow.worst_value, frames.worst_value) == (slow.percentiles[100], frames.percentiles[0])
    with database(reference.out) as sql:
        values = [value for (value,) in sql.execute("SELECT value FROM checks WHERE name = 'slow'")]
        largest = plots.bands(sql, reference.runs.seeds)[-1, CURVES.index("rate_deg_s")]
    assert slow.percentiles == list(np.percentile(values, range(101), method="inverted_cdf"))
    assert np.nanmax(largest) == pytest.approx(max(values))
    assert {path.name for path in reference.out.rglob("*.mcap")} == {
        f"seed-{seed}.mcap" for seed in failed[:2]
    }
    page = (reference.out / "report.html").read_text()
    assert page.count("<svg") == 2 and reference.describe() in page and " src=" not in page


def test_the_command_for_a_worst_case_gives_its_digest(reference, tmp_path):
    worst = reference.checks[0].worst
    done = invoke(*shlex.split(worst.command)[1:], "--json", "--no-report", cwd=tmp_path)
    again = json.loads(done.stdout)
    assert again["digest"] == worst.digest
    assert again["checks"][0]["value"] == reference.checks[0].worst_value


@pytest.mark.parametrize(("passed", "count"), [(0, 1), (1, 1), (0, 30), (17, 20), (9999, 10000)])
def test_the_interval_is_scipys(passed, count):
    expected = binomtest(passed, count).proportion_ci(0.95, "exact")
    assert pass_interval(passed, count) == pytest.approx(tuple(expected), abs=1e-9)


def test_two_workers_give_the_same_runs_though_one_is_killed(reference, tmp_path, no_report):
    seen = set()

    def kill_both(done, _bad):  # one has just finished a run, and the other is in the midst of one
        seen.update(workers_of())
        for worker in workers_of() if done == 2 else ():
            worker.kill()

    found = short_campaign(tmp_path, RUNS, jobs=2, progress=kill_both)
    assert list(found.runs) == list(reference.runs)
    assert len(seen) == 4 and not any(map(is_alive, seen))


def test_a_dask_cluster_gives_the_same_runs(reference, tmp_path, no_report):
    with dask_cluster(tmp_path, 1) as (address, _):
        found = short_campaign(tmp_path / "out", 3, scheduler=address)
    assert list(found.runs) == list(reference.runs)[:3]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_campaign_leaves_no_worker_and_resumes(reference, tmp_path, stop, no_report):
    words = ["campaign", "acquire", *SHORT_OPTIONS, "--jobs=1", "--runs=9999", f"--out={tmp_path}"]
    with subprocess.Popen([*HIL, *words], stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: len(list(tmp_path.glob("logs/*"))) >= 1 + (stop == signal.SIGKILL))
            workers = workers_of(process.pid)
            with pytest.raises(hil.InputError, match="another campaign is running"):
                short_campaign(tmp_path, RUNS)
        finally:
            process.send_signal(stop)
        assert process.stderr.read() == ("hil: interrupted\n" if stop == signal.SIGINT else "")
    assert workers and wait_for(lambda: not any(map(is_alive, workers)), 10)
    assert not list(tmp_path.glob(".scratch/*"))
    if stop == signal.SIGKILL:  # the harder of the two to come back from
        resumed = short_campaign(tmp_path, RUNS, jobs=1)
        assert 0 < resumed.resumed < RUNS and list(resumed.runs) == list(reference.runs)


def test_the_command_reports_what_a_folder_holds(reference, tmp_path, no_report):
    out = shutil.copytree(reference.out, tmp_path / "moved")
    done = invoke("campaign", "acquire", *SHORT_OPTIONS, "--runs=5", f"--out={out}", "--json")
    found = json.loads(done.stdout)
    assert done.returncode == 1
    assert found["resumed"] == 5 == sum(found["outcomes"].values())
    assert found["runs"] == reference.as_json()["runs"][:5]
    assert found == json.loads((out / "campaign.json").read_text())


def test_a_folder_that_holds_something_else_is_refused_and_left_alone(reference, tmp_path):
    out = shutil.copytree(reference.out, tmp_path / "copy")
    before = {path: path.read_bytes() for path in out.glob("*.*")}
    for changes, options, what in [
        ({"seed": 2}, {}, "scenario"),
        ({"dispersions.tumble.max": 2}, {}, "set of dispersions"),
        ({}, {"build": "true"}, "--build command and flight build"),
    ]:
        with pytest.raises(hil.InputError, match=f"different campaign, with another {what};"):
            short_campaign(out, RUNS, changes, **options)
    assert before == {path: path.read_bytes() for path in out.glob("*.*")}
    with closing(sqlite3.connect(out / "campaign.sqlite")) as sql:
        sql.execute("PRAGMA user_version = 3")
    with pytest.raises(hil.InputError, match="version 3 is newer"):
        short_campaign(out, RUNS)
    (out / "campaign.sqlite").write_text("damaged " * 100)
    with pytest.raises(hil.InputError, match=r"campaign\.sqlite: file is not a database"):
        short_campaign(out, RUNS)
    (out / "campaign.sqlite").unlink()
    with pytest.raises(hil.InputError, match=r"holds scenario\.toml, but no campaign"):
        short_campaign(out, RUNS)


def test_invalid_draws_and_crashes_are_told_apart_and_never_pass(tmp_path):
    mass = {"key": "spacecraft.mass_kg", "kind": "choice", "values": [100, -1]}
    found = short_campaign(
        tmp_path, 4, {"dispersions.mass": mass}, jobs=1, build="sh -c 'echo \\<oops; exit 7'"
    )
    reasons = {run.outcome: run.reason for run in found.runs}
    assert set(reasons) == {"invalid", "crashed"}
    assert "spacecraft.mass_kg: should be greater than 0" in reasons["invalid"]
    assert "exited with status 7" in reasons["crashed"]
    assert (found.passed, found.pass_rate) == (False, 0)
    assert all("--build" in case.command and not case.digest for case in found.not_passed)
    assert "&lt;oops" in (tmp_path / "report.html").read_text()


def test_a_run_that_keeps_killing_its_worker_has_crashed(tmp_path, monkeypatch, no_report):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    (run,) = short_campaign(tmp_path, 1).runs
    assert (run.outcome, run.passed) == ("crashed", False) and "died 3 times" in run.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "--runs: should be at least 1"),
        ({"scheduler": "bogus://"}, "expected an address such as"),
        ({"jobs": 0}, "--jobs: should be at least 1"),
        ({"jobs": 1, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"scheduler": "tcp://127.0.0.1:1"}, r"pip install 'fsw-hil\[dask\]'"),
        ({"changes": {"devices.gyro.port": "gyro"}}, "devices.gyro.port: a campaign flies no real"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, monkeypatch, options, message):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(hil.InputError, match=message):
        short_campaign(tmp_path / "out", **{"runs": 2} | options)
    assert not list(tmp_path.iterdir())


def test_a_run_that_hangs_in_its_worker_is_ended(tmp_path, monkeypatch, no_report):
    (tmp_path / "sitecustomize.py").write_text(
        "import itertools, hil.bench.rig as rig\nrig.Rig.tick = lambda *_: any(itertools.repeat(0))"
    )
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{ROOT}")
    monkeypatch.setattr("hil.campaign.conduct.HANG_CPU_S", 1.0)
    (run,) = short_campaign(tmp_path / "out", 1, jobs=1).runs
    assert (run.outcome, run.reason) == ("hung", "no tick ended in 1 s of CPU time")
