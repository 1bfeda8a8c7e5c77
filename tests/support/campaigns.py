"""What the campaign tests share: a short scenario, and a real dask cluster on loopback."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil

import hil
from tests.support import wait_for

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
SHORT = {
    "duration_s": 10,
    "devices.tracker.output": "solution",  # no star index to build
    "checks": {
        "slow": {"channel": "rate_deg_s", "statistic": "max", "max": 1.2},
        "frames": {"counter": "frames_ok", "min": 1},
    },
}
SHORT_OPTIONS = [
    *("--set", "duration_s=10", "--set", "devices.tracker.output=solution", "--set"),
    'checks={slow={channel="rate_deg_s",statistic="max",max=1.2},'
    'frames={counter="frames_ok",min=1}}',
]


def short_campaign(out, runs, changes=None, **options):
    return hil.run_campaign("acquire", out, runs, overrides=SHORT | (changes or {}), **options)


def workers_of(pid=None):
    children = psutil.Process(pid).children()
    return [c for c in children if is_alive(c) and "hil.campaign.child" in c.cmdline()]


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def dask_cluster(folder, count):
    """The address, and the scheduler's and workers' processes. Each has a folder of its own."""
    with ExitStack() as stack:

        def start(name, *words):
            (folder / name).mkdir()
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *map(str, words), *LOOPBACK],
                cwd=folder / name,
                stderr=stack.enter_context((folder / f"{name}.log").open("w")),
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file = folder / "scheduler.json"
        processes = [start("scheduler", "scheduler", "--port", 0, "--scheduler-file", file)]
        for name in (f"worker-{number}" for number in range(count)):
            options = ("--no-nanny", "--nthreads", 1, "--local-directory", folder / name)
            processes.append(start(name, "worker", "--scheduler-file", file, *options))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], processes
