"""What real time does, not how fast: the figures come from benchmarks/realtime.py."""

import gc
import json
import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import pytest

from hil.log.container import Container
from tests.support import HIL, fly, states, wait_for
from tests.support.ptys import running

BRIEF = {"duration_s": 1.5, "rate_hz": 50}


@pytest.mark.parametrize("link", ["inproc", "zmq"])
def test_real_time_waits_for_the_clock_and_changes_no_byte(tmp_path, link):
    started_s = time.monotonic()
    paced = fly(tmp_path / "paced", BRIEF, realtime=True, link=link, report=link == "inproc")
    assert time.monotonic() - started_s > 1.5
    lockstep = fly(tmp_path / "lockstep", BRIEF)
    assert paced.digest == lockstep.digest
    assert 0 <= paced.timing.late_p50_us <= paced.timing.late_p99_us <= paced.timing.late_max_us
    assert "timing" not in lockstep.as_json()
    assert gc.isenabled()
    assert link == "zmq" or "lateness" in (paced.out / "report.html").read_text()


def test_a_stall_is_counted_and_caught_up_with_no_deadline_moved(tmp_path):
    stalls = [0.5]
    on_time = {"on_time": {"counter": "overruns", "max": 0}}
    keys = {"duration_s": 3, "rate_hz": 20, "checks": on_time}
    summary = fly(
        tmp_path, keys, realtime=True, progress=lambda _: stalls and time.sleep(stalls.pop())
    )
    assert (summary.ticks, summary.passed) == (60, False)
    assert summary.timing.overruns >= 8
    assert summary.timing.late_max_us > 400_000
    # Had the deadlines moved with the stall, most ticks would be as late as that.
    assert summary.timing.late_p50_us < 200_000


def test_a_stuck_disk_holds_up_no_tick(tmp_path, monkeypatch):
    add_chunk, freed = Container.add_chunk, threading.Event()
    # The disk is freed only by the last tick, so a loop that waited for it would never get there.
    monkeypatch.setattr(Container, "add_chunk", lambda *both: freed.wait(30) and add_chunk(*both))
    fly(
        tmp_path,
        {"duration_s": 2, "rate_hz": 1000},
        realtime=True,
        progress=lambda n: n == 2000 and freed.set(),
    )
    assert len(states(tmp_path)) == 2000


def test_priority_and_pinning_fall_back_with_a_note(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    summary = fly(tmp_path, {"duration_s": 0.3}, realtime=True, priority=50, cpu=4000)
    assert [note.split(":")[0] for note in summary.notes] == [
        "not pinned to CPU 4000",
        "running at normal priority",
    ]


def test_pinning_holds_for_the_run_alone(tmp_path):
    before, during = os.sched_getaffinity(0), []
    options = {
        "realtime": True,
        "cpu": min(before),
        "progress": lambda _: during.append(os.sched_getaffinity(0)),
    }
    fly(tmp_path, {"duration_s": 0.3}, **options)
    assert (during[0], os.sched_getaffinity(0)) == ({min(before)}, before)


def test_the_live_view_shows_mode_error_links_and_timing(pty, tmp_path):
    words = [*HIL, "run", "bench-tracker", "--realtime", "--out", tmp_path, "--json"]
    with (
        Path(pty.path).open("w") as terminal,
        running(*words, stderr=terminal, stdout=subprocess.PIPE) as bench,
    ):
        wait_for(lambda: b"knowledge" in pty.listen())
        bench.send_signal(signal.SIGINT)
        assert json.load(bench.stdout)["status"] == 130
    for words in (b"standby", b"tracker: ", b"0 bad", b"overruns"):
        assert words in pty.heard
