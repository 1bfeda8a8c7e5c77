"""Runs a command that prints JSON, and measures the whole process."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

HIL = (sys.executable, "-m", "hil")


class Cost(NamedTuple):
    tick_us: float
    """The loop's CPU time, in all threads and processes."""
    cpu_s: float
    wall_s: float
    peak_mb: float


def measure(*command: str) -> Cost:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert child.stdout
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    wall_s = time.perf_counter() - started
    if status:
        sys.exit(f"{' '.join(command)} failed")
    result = json.loads(printed[printed.index(b"{") :])
    tick_us = 1e6 * result["loop_cpu_s"] / result["ticks"]
    return Cost(tick_us, usage.ru_utime + usage.ru_stime, wall_s, usage.ru_maxrss / 1024)


def fly(scenario: str, *options: str) -> Cost:
    """The run must pass its checks."""
    with tempfile.TemporaryDirectory() as out:
        return measure(*HIL, "run", scenario, "--json", "--out", out, *options)


def tabulate(rounds: list[dict[str, Cost]]) -> None:
    print(f"{f'medians of {len(rounds)}':22}", *(f"{name:>8}" for name in Cost._fields))
    for name in rounds[0]:
        columns = zip(*(one[name] for one in rounds), strict=True)
        print(f"{name:22}", *(f"{statistics.median(column):8.2f}" for column in columns))
