"""What is left after `kill -9`, or a full disk."""

import json
import resource
import subprocess
import time

import psutil
import pytest

import hil
from fsw.base.atomic import atomic_text
from tests.support import HIL, command, fly, wait_for
from tests.support.campaigns import is_alive

EASY = {"checks": {"slow": {"channel": "rate_deg_s", "statistic": "max", "max": 9}}}
EASY_OPTION = '--set=checks={slow={channel="rate_deg_s",statistic="max",max=9}}'


def ticks_in(out):
    try:
        return len(hil.read_log(out).states)
    except hil.InputError:
        return 0


@pytest.mark.parametrize(
    "options",
    [
        ["--link=inproc"],
        ["--link=zmq", "--realtime"],
        pytest.param(["--link=zmq"], marks=pytest.mark.long),
        pytest.param(["--link=inproc", "--realtime"], marks=pytest.mark.long),
    ],
    ids=" ".join,
)
def test_a_killed_run_opens_everywhere_as_incomplete_and_never_passes(tmp_path, options):
    words = [*HIL, "run", "cruise", EASY_OPTION, "--out", tmp_path, *options]
    with psutil.Popen(words) as bench:
        try:
            seen, children = wait_for(lambda: ticks_in(tmp_path), 60), bench.children()
        finally:
            bench.kill()
    wait_for(lambda: not any(map(is_alive, children)))
    assert [path.name for path in tmp_path.iterdir()] == ["run.mcap"]
    log, exported = hil.read_log(tmp_path), hil.export_csv(tmp_path, tmp_path / "it.csv")
    assert exported.rows == len(log.states) >= seen
    assert not (log.complete or exported.complete)
    for found in (hil.diff_runs(tmp_path, tmp_path), hil.replay_run(tmp_path, link="inproc")):
        assert (found.verdict, found.ticks) == ("IDENTICAL AS FAR AS RECORDED", exported.rows)
    summary = hil.report_run(tmp_path, report=False)
    assert summary.checks[0].passed and not (summary.passed or summary.complete)
    assert (summary.ticks, "incomplete" in summary.stopped_early) == (exported.rows, True)


def test_a_slow_run_reaches_the_disk_by_the_wall_clock(tmp_path, monkeypatch):
    seen, clock = [], time.monotonic
    with hil.SteppedRun(hil.load_scenario("cruise"), tmp_path) as run:
        # Each look at the clock finds it half a second on.
        monkeypatch.setattr(time, "monotonic", lambda: seen.append(0) or clock() + len(seen) / 2)
        run.step(9)
        monkeypatch.undo()
        assert wait_for(lambda: ticks_in(tmp_path) >= 8)


@pytest.mark.parametrize("limit", [1000, 500_000])
def test_a_full_disk_is_named_and_leaves_no_verdict(tmp_path, limit):
    done = subprocess.run(
        [*HIL, "run", "cruise", EASY_OPTION, "--out", tmp_path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (3, 1)
    assert "run.mcap: File too large" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["run.mcap"]
    if limit > 1000:
        done = command("report", tmp_path, "--json")
        assert (done.returncode, json.loads(done.stdout)["complete"]) == (1, False)
        page = (tmp_path / "report.html").read_text()
        assert "FAIL, INCOMPLETE" in page
        assert ">0</text>" in page and ">6000</text>" not in page  # its plots end with the log


def test_a_file_that_cannot_be_written_whole_leaves_the_old_one(tmp_path):
    path, limits = tmp_path / "summary.json", resource.getrlimit(resource.RLIMIT_FSIZE)
    path.write_text("old")
    with pytest.raises(hil.BenchError, match=r"summary\.json: File too large") as caught:
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
            with atomic_text(path) as file:
                file.write("new" * 100)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.status == 3
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [(path.name, "old")]


def test_a_whole_log_is_judged_again_as_it_was(tmp_path):
    flown = fly(tmp_path, EASY | {"duration_s": 5}, "cruise")
    with pytest.raises(hil.InputError, match="--overwrite"):
        hil.report_run(tmp_path)
    assert flown.passed and hil.report_run(tmp_path, report=False, overwrite=True) == flown
