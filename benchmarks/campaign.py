"""Times a campaign on one worker and on two, and weighs a short campaign against a long one.

It needs two idle cores. The times are of the whole command, start-up and report included.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import hil

TARGET_SPEED_UP = 1.7
MAX_GROWTH_MB = 10
BRIEF = ("--set", "duration_s=1", "--set", "devices.tracker.output=solution")


def _peak_mb(process: psutil.Process) -> float:
    try:
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024
    except (OSError, IndexError):  # it has just ended
        return 0.0


def campaign(runs: int, jobs: int, *options: str) -> tuple[dict[str, float], list[str]]:
    """What it cost, and its digests."""
    with tempfile.TemporaryDirectory() as out:
        words = ["campaign", "acquire", f"--runs={runs}", f"--jobs={jobs}", f"--out={out}"]
        cost = {"command_mb": 0.0, "worker_mb": 0.0}
        started = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "hil", *words, *options], stdout=subprocess.DEVNULL
        ) as child:
            process = psutil.Process(child.pid)
            while child.poll() is None:
                cost["command_mb"] = max(cost["command_mb"], _peak_mb(process))
                cost["worker_mb"] = max([cost["worker_mb"], *map(_peak_mb, process.children())])
                time.sleep(0.1)
        cost["wall_s"] = time.perf_counter() - started
        if child.returncode not in (0, 1):
            sys.exit(f"the campaign ended with status {child.returncode}")
        cost["disk_mb"] = sum(path.stat().st_size for path in Path(out).rglob("*")) / 1e6
        digests = [r["digest"] for r in json.loads(Path(out, "campaign.json").read_text())["runs"]]
    print(f"{runs:5} runs, {jobs} jobs ", "  ".join(f"{k} {v:.1f}" for k, v in cost.items()))
    return cost, digests


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=6, help="of `acquire`, for the speed-up")
    parser.add_argument("--brief-runs", type=int, default=400, help="of 1 s, for the memory")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as out:  # so that neither side pays for the star index
        hil.run(hil.load_scenario("acquire", {"duration_s": 1}), out, report=False)

    (one, digests), (two, again) = campaign(arguments.runs, 1), campaign(arguments.runs, 2)
    if digests != again:
        sys.exit("the digests differ between one worker and two")
    speed_up = one["wall_s"] / two["wall_s"]
    print(f"two workers are {speed_up:.2f} times as fast as one; the target is {TARGET_SPEED_UP}")

    few, many = (campaign(n, 2, *BRIEF)[0] for n in (40, arguments.brief_runs))
    growth_mb = max(many[key] - few[key] for key in ("command_mb", "worker_mb"))
    print(f"peak memory grew by {growth_mb:.1f} MB; the limit is {MAX_GROWTH_MB}")
    if speed_up < TARGET_SPEED_UP or growth_mb > MAX_GROWTH_MB:
        sys.exit("a target was missed")


if __name__ == "__main__":
    main()
