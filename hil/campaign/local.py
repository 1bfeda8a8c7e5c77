"""Worker processes on this machine. A standard library pool would fail whole when one dies."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from multiprocessing.connection import Pipe, wait
from pathlib import Path

from fsw.base.errors import BenchError
from hil.campaign.flight import Job, Result

TRIES = 3
"""How many times a run's process may die before the run counts as crashed."""
_EXIT_TIMEOUT_S = 5.0


class Worker:
    """Flies one job at a time in a child process, which it replaces if that dies."""

    def __init__(self, scratch: Path) -> None:
        self._root = scratch
        self._start()

    def _start(self) -> None:
        try:
            self._scratch = tempfile.mkdtemp(prefix="hil-", dir=self._root)
            self._connection, theirs = Pipe()
            with theirs:
                # In a session of its own it does not get the terminal's Ctrl-C: `close` ends it.
                program = [sys.executable, "-P", "-m", "hil.campaign.child"]
                self._child = subprocess.Popen(
                    [*program, str(theirs.fileno()), self._scratch],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                )
        except OSError as error:
            raise BenchError(f"a worker could not be started: {error}") from None

    def fileno(self) -> int:
        return self._connection.fileno()

    def begin(self, job: Job, tries: int = 1) -> None:
        self._job, self._tries = job, tries
        with suppress(OSError):  # `collect` will find that the child has gone
            self._connection.send(job)

    def collect(self) -> Result | None:
        """Waits for the job. None means that the child died, and the job was begun again."""
        try:
            reply: Result | BenchError = self._connection.recv()
        except (EOFError, OSError):
            self.close()
            status = self._child.returncode
            self._start()
            if status == -signal.SIGPROF:
                reason = f"no tick ended in {self._job.hang_cpu_s:.0f} s of CPU time"
                return Result(self._job.seed, "hung", reason)
            if self._tries < TRIES:
                self.begin(self._job, self._tries + 1)
                return None
            how = signal.strsignal(-status) if status < 0 else f"status {status}"
            reason = f"its process died {TRIES} times, the last with: {how}"
            return Result(self._job.seed, "crashed", reason)
        if isinstance(reply, BenchError):
            raise reply
        return reply

    def dismiss(self) -> None:
        assert self._child.stdin
        self._child.stdin.close()

    def close(self) -> None:
        self.dismiss()
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_EXIT_TIMEOUT_S)
        self._child.kill()
        self._child.wait()
        self._connection.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fly_locally(jobs: Iterator[Job], count: int, scratch: Path) -> Generator[Result, None, None]:
    """Flies the jobs in up to `count` processes, and yields each result as it finishes."""
    busy: list[Worker] = []
    with ExitStack() as stack:
        for _, first in zip(range(count), jobs, strict=False):
            busy.append(Worker(scratch))
            stack.callback(busy[-1].close)
            busy[-1].begin(first)
        while busy:
            by_number = {worker.fileno(): worker for worker in busy}
            ready = wait(list(by_number))
            for worker in (worker for number, worker in by_number.items() if number in ready):
                if result := worker.collect():
                    yield result
                    if job := next(jobs, None):
                        worker.begin(job)
                    else:
                        worker.dismiss()
                        busy.remove(worker)
