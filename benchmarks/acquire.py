"""Times the default run as a user starts it, over each link.

The machine's speed drifts, so each run is paired with a fixed loop of plain Python, and the
ratio to it is the figure to compare between commits.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

TARGET_S, TARGET_MB = 10, 300
YARDSTICK_STEPS = 5_000_000


def yardstick_s() -> float:
    started, total = time.process_time(), 0.0
    for step in range(YARDSTICK_STEPS):
        total += abs(step * 0.5 - total)
    return time.process_time() - started


def fly(link: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "hil", "run", "acquire", "--json", "--link", link]
        started = time.perf_counter()
        child = subprocess.Popen([*command, "--out", out], stdout=subprocess.PIPE)
        assert child.stdout
        summary = json.load(child.stdout)
        _, status, usage = os.wait4(child.pid, 0)
        wall_s = time.perf_counter() - started
    if status or not summary["passed"]:
        sys.exit(f"the run over {link} did not pass")
    return {
        "wall_s": wall_s,
        "peak_mb": usage.ru_maxrss / 1024,
        "cpu_us_per_tick": 1e6 * summary["loop_cpu_s"] / summary["ticks"],
        "wall_over_yardstick": wall_s / yardstick_s(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--links", nargs="+", default=["inproc", "zmq", "serial"])
    arguments = parser.parse_args()
    rounds = [{link: fly(link) for link in arguments.links} for _ in range(arguments.repeats)]
    print(f"medians of {arguments.repeats}; inproc's target is {TARGET_S} s and {TARGET_MB} MB")
    for link in arguments.links:
        runs = [one[link] for one in rounds]
        medians = (f"{key} {statistics.median(run[key] for run in runs):.1f}" for key in runs[0])
        print(f"{link:7}", "  ".join(medians))


if __name__ == "__main__":
    main()
