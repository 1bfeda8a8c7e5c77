"""Flies `cruise` in turn with the same workload in Basilisk, and holds the ratios to our targets.

Each ratio is taken within a round, and the median and range over the rounds are shown.
"""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.process import HIL, Cost, fly, measure, tabulate

TARGETS: list[tuple[str, float, Callable[[dict[str, Cost]], float]]] = [
    ("tick over Basilisk's", 1, lambda r: r["ours"].tick_us / r["Basilisk"].tick_us),
    ("tick over the bridge's", 1 / 3, lambda r: r["ours"].tick_us / r["bridge"].tick_us),
    ("process over Basilisk's, wall", 0.5, lambda r: r["ours"].wall_s / r["Basilisk"].wall_s),
    ("process over Basilisk's, CPU", 0.5, lambda r: r["ours"].cpu_s / r["Basilisk"].cpu_s),
    ("peak memory, MB", 150, lambda r: r["ours"].peak_mb),
    (
        "what ZeroMQ adds, in round trips",
        1.5,
        lambda r: (r["zmq"].tick_us - r["ours"].tick_us) / r["round trip"].tick_us,
    ),
    ("ten times as long, CPU", 10, lambda r: r["ten times"].cpu_s / r["ours"].cpu_s),
    ("ten times as long, memory", 1.05, lambda r: r["ten times"].peak_mb / r["ours"].peak_mb),
]
HELP_S = 0.3


def help_s() -> float:
    started = time.perf_counter()
    subprocess.run([*HIL, "--help"], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


def show(name: str, target: float, values: list[float]) -> None:
    median = statistics.median(values)
    verdict = "met" if median <= target else "MISSED"
    spread = f"({min(values):.2f} to {max(values):.2f})"
    print(f"{name:34}{median:7.2f} {spread:18} at most {target:<5.3g} {verdict}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--peer", type=Path, default=Path("../shared/peers/basilisk_loop.py"))
    parser.add_argument("--python", default=".venv/basilisk/bin/python", help="one with Basilisk")
    arguments = parser.parse_args()
    peer = (arguments.python, str(arguments.peer))
    if missing := [path for path in peer if not Path(path).exists()]:
        sys.exit(f"{missing[0]} does not exist; see docs/bench/benchmarks.md")
    rounds = [
        {
            "Basilisk": measure(*peer),
            "ours": fly("cruise", "--no-report"),
            "bridge": measure(*peer, "--python-module"),
            "zmq": fly("cruise", "--no-report", "--link=zmq"),
            "round trip": measure(sys.executable, "-m", "benchmarks.echo"),
            "ten times": fly("cruise", "--no-report", "--set=duration_s=60000"),
        }
        for _ in range(arguments.repeats)
    ]
    tabulate(rounds)
    print()
    for name, target, figure in TARGETS:
        show(name, target, [figure(one) for one in rounds])
    show("hil --help, s", HELP_S, [help_s() for _ in rounds])


if __name__ == "__main__":
    main()
