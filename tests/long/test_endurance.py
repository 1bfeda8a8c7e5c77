"""A simulated week, and half an hour of real time on bad lines. docs/bench/log.md defines drift."""

import json
import subprocess
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

from fsw.packets.vocabulary import ALARMS
from hil.log.reader import read_header, scan
from tests.support import ARCSEC, HIL, fly, rotation

pytestmark = pytest.mark.long
DAY_S = 86400
MOST_GROWTH_MB = 3
LINE_FAULTS = ("flipped_bits", "lost_bytes", "junk", "delay", "repeat", "unplug")


def watched(out, keys, *options):
    """Flies `cruise`. Returns its summary, and rows of the log's size and the resident MB."""
    changes = [f"--set={key}={toml(value)}" for key, value in keys.items()]
    words = [*HIL, "run", "cruise", "--out", out, *changes, *options]
    samples = []
    with psutil.Popen(words, stdout=subprocess.DEVNULL) as bench:
        while bench.poll() is None:
            with suppress(psutil.Error, FileNotFoundError):
                # Less the pages of files, which the system may drop, and so hide a leak.
                memories = [one.memory_info() for one in (bench, *bench.children())]
                resident = sum(one.rss - one.shared for one in memories)
                samples.append(((out / "run.mcap").stat().st_size, resident / 1e6))
            time.sleep(0.1)
    return json.loads((out / "summary.json").read_text()), np.array(samples)


def toml(value):
    return json.dumps(value).replace('": ', '" = ')


def growth_mb(samples):
    """From the second tenth of the loop to the last."""
    share = samples[:, 0] / samples[-1, 0]
    early, late = (
        np.median(samples[(share > start) & (share < start + 0.09), 1]) for start in (0.1, 0.9)
    )
    print(f"resident {early:.1f} MB early, {late:.1f} late, {samples[:, 1].max():.1f} at most")
    return late - early


class Periods:
    """The errors in each period of a run, once it has settled; and what must hold at every tick."""

    def __init__(self, period_s, count, settled_s, tick_ns):
        self._period_ns, self._settled_ns = period_s * 10**9, settled_s * 10**9
        self._tick_ns, self._ticks = tick_ns, 0
        self._counts, self._squares = np.zeros(count), np.zeros((count, 2))
        self.worst = np.zeros((count, 2))
        self.norm_error = 0.0

    def feed(self, rows):
        assert np.array_equal(rows["t_ns"], (self._ticks + np.arange(len(rows))) * self._tick_ns)
        self._ticks += len(rows)
        if not len(rows := rows[rows["t_ns"] >= self._settled_ns]):
            return
        assert rows["est_valid"].all() and np.array_equal(rows["est_t_ns"], rows["t_ns"])
        both = np.concatenate([rows["true_attitude_wxyz"], rows["est_attitude_wxyz"]])
        self.norm_error = max(self.norm_error, np.abs(np.linalg.norm(both, axis=1) - 1).max())
        truth, period = rotation(rows["true_attitude_wxyz"]), rows["t_ns"] // self._period_ns
        knowledge = (truth.inv() * rotation(rows["est_attitude_wxyz"])).magnitude()
        errors = np.column_stack([knowledge, truth.magnitude()]) / ARCSEC
        np.add.at(self._counts, period, 1)
        np.add.at(self._squares, period, errors**2)
        np.maximum.at(self.worst, period, errors)

    def assert_no_drift(self):
        rms = np.sqrt(self._squares[self._counts > 0] / self._counts[self._counts > 0, None])
        for name, column in (("knowledge", 0), ("pointing", 1)):
            print(f"{name}, arcsec: rms", rms[:, column].round(1), end=", ")
            print("worst", self.worst[:, column].round(1))
        print(f"quaternions within {self.norm_error:.1e} of unit length")
        assert self.norm_error < 1e-12
        assert (rms[-1] < 1.25 * rms[0]).all()


def test_a_simulated_week(tmp_path):
    short, short_samples = watched(tmp_path / "short", {"duration_s": DAY_S * 0.7})
    out = tmp_path / "week"
    try:
        week, samples = watched(out, {"duration_s": 7 * DAY_S, "checks.propellant.max": 2})
        days, health = Periods(DAY_S, 7, 3600, 10**8), []
        scan(read_header(out), days.feed, on_health=lambda rows: health.append(rows.copy()))
    finally:
        for log in tmp_path.glob("*/run.mcap"):
            log.unlink()
    costs_us = [1e6 * one["loop_cpu_s"] / one["ticks"] for one in (short, week)]
    peaks_mb = [one[:, 1].max() for one in (short_samples, samples)]
    pages = [(tmp_path / name / "report.html").stat().st_size for name in ("short", "week")]
    print(f"\na tenth, then the week: {np.round(costs_us)} us a tick, {np.round(peaks_mb)} MB,")
    print(f"reports of {pages} bytes; events {week['event_counts']}; checks {week['checks']}")
    grown_mb = growth_mb(samples)
    days.assert_no_drift()
    assert grown_mb < MOST_GROWTH_MB
    assert peaks_mb[1] < 1.1 * peaks_mb[0] and pages[1] < 1e6
    assert week["passed"] and not set(week["event_counts"]) & set(ALARMS)
    # Sequence counts and device clocks have wrapped many times, and no frame was lost to it.
    assert (days.worst[1:] < 2 * days.worst[0]).all()
    frames = np.concatenate(health)["frames_ok"][3600:, :3].astype(int)
    assert np.abs(np.diff(frames, axis=0) - 10).max() <= 1


def test_half_an_hour_of_real_time_on_bad_lines(tmp_path):
    period_s, devices = 300, ("tracker", "magnetometer", "gyro", "thrusters")
    faults = [
        {"device": device, "kind": kind, "start_s": start_s + 10 * place, "duration_s": 3}
        for start_s in range(period_s, 1800, period_s)
        for place, (kind, device) in enumerate((k, d) for k in LINE_FAULTS for d in devices)
    ]
    keys = {"duration_s": 1800, "rate_hz": 50, "faults": faults}
    out, blocks = tmp_path / "paced", []
    summary, samples = watched(out, keys, "--realtime", "--link=zmq", "--no-report")
    print(f"\n{summary['timing']}\n{summary['links']}\n{summary['event_counts']}")
    grown_mb = growth_mb(samples)
    scan(read_header(out), on_timing=blocks.append)
    # A clock that drifts moves even the promptest ticks, and a busy machine does not.
    tenths = np.array_split(np.concatenate(blocks)["late_ns"] / 1000, 10)
    first_us, last_us = (np.percentile(tenths[n], 10) for n in (0, -1))
    print(f"the promptest tenth began {first_us:.1f} us late at first, and {last_us:.1f} at last")
    assert summary["complete"] and abs(last_us - first_us) < 200
    assert all(summary["links"][name]["frames_bad"] for name in ("tracker", "gyro"))
    assert summary["digest"] == fly(tmp_path / "lockstep", keys, "cruise").digest
    assert grown_mb < MOST_GROWTH_MB
    periods = Periods(period_s, 6, period_s, 2 * 10**7)
    scan(read_header(out), periods.feed)
    periods.assert_no_drift()
