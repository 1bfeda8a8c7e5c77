"""Times the default run as a user starts it, report included, over each link.

The machine's speed drifts, so each round also times a fixed loop of plain Python. The ratio to it
is the figure to compare between commits.
"""

import argparse
import statistics
import time

from benchmarks.process import fly, tabulate

YARDSTICK_STEPS = 5_000_000


def yardstick_s() -> float:
    started, total = time.process_time(), 0.0
    for step in range(YARDSTICK_STEPS):
        total += abs(step * 0.5 - total)
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--links", nargs="+", default=["inproc", "zmq", "serial"])
    arguments = parser.parse_args()
    rounds, yardsticks_s = [], []
    for _ in range(arguments.repeats):
        rounds.append({link: fly("acquire", "--link", link) for link in arguments.links})
        yardsticks_s.append(yardstick_s())
    tabulate(rounds)
    for link in arguments.links:
        ratios = (one[link].wall_s / s for one, s in zip(rounds, yardsticks_s, strict=True))
        print(f"{link}: {statistics.median(ratios):.1f} times the Python loop")


if __name__ == "__main__":
    main()
