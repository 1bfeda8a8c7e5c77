"""Lateness in real time, beside a bare clock_nanosleep loop that runs at the same time.

First 100 Hz with the tracker on a serial port (`hil serve` on a pty) and everything logged, then
1 kHz with every device in-process.
"""

import argparse
import ctypes
import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hil.log.reader import Rows, read_header, scan

HIL = [sys.executable, "-m", "hil"]
TIMER_ABSTIME = 1


def bare_loop_us(rate_hz: int, seconds: float) -> NDArray[np.float64]:
    sleep, late_ns = ctypes.CDLL(None).clock_nanosleep, []
    origin_ns = time.monotonic_ns() + 10**9  # the bench takes about that long to start
    for tick in range(round(rate_hz * seconds)):
        deadline_ns = origin_ns + tick * 10**9 // rate_hz
        sleep(
            time.CLOCK_MONOTONIC,
            TIMER_ABSTIME,
            (ctypes.c_long * 2)(*divmod(deadline_ns, 10**9)),
            None,
        )
        late_ns.append(time.monotonic_ns() - deadline_ns)
    return np.divide(late_ns, 1000, dtype=np.float64)


def compare(title: str, folder: Path, rate_hz: int, seconds: float, keys: list[str]) -> None:
    keys = [*keys, f"rate_hz={rate_hz}", f"duration_s={seconds}"]
    words = ["run", "acquire", "--realtime", "--no-report", "--out", str(folder)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        bare = pool.submit(bare_loop_us, rate_hz, seconds)
        started_s = time.monotonic()
        command = [*HIL, *words, *(f"--set={key}" for key in keys)]
        # The checks may fail: the run is short, and a served tracker sees another sky.
        if subprocess.run(command, stdout=subprocess.DEVNULL).returncode > 1:
            sys.exit("the run failed")
        wall_s, bare_us = time.monotonic() - started_s, bare.result()
    blocks: list[Rows] = []
    contents = scan(read_header(folder), lambda _: None, blocks.append)
    timing = np.concatenate(blocks)
    ours_us, tick_us, tenth = timing["late_ns"] / 1000, 1e6 / rate_hz, len(timing) // 10
    print(f"{title}: {len(timing)} ticks in {seconds:g} s; the whole command took {wall_s:.1f} s")
    for share in (50, 99):
        ours, theirs = np.percentile(ours_us, share), np.percentile(bare_us, share)
        print(f"  p{share} lateness {ours:.1f} us, bare {theirs:.1f} us, ratio {ours / theirs:.3f}")
    overruns = (ours_us + timing["busy_ns"] / 1000 > tick_us).sum()
    print(f"  overruns {overruns}, bare {(bare_us > tick_us).sum()}")
    print(f"  work {timing['busy_ns'].mean() / 1000:.0f} us a tick")
    print(f"  drift {np.median(ours_us[-tenth:]) - np.median(ours_us[:tenth]):+.1f} us")
    health = contents.health[-1]
    print(f"  tracker frames {health['frames_ok'][0]} good, {health['frames_bad'][0]} bad")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="at 100 Hz; a tenth at 1 kHz")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), Path(name, "tracker")
        with subprocess.Popen([*HIL, "serve", "sagitta", "--pty", str(port)]) as server:
            try:
                while not port.exists() and server.poll() is None:
                    time.sleep(0.05)
                keys = [f"devices.tracker.port={port}", "devices.tracker.rate_hz=10"]
                compare("100 Hz, serial tracker", folder / "serial", 100, seconds, keys)
            finally:
                server.terminate()
        compare("1 kHz, in-process", folder / "fast", 1000, seconds / 10, [])


if __name__ == "__main__":
    main()
