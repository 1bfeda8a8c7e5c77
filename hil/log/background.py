"""A thread that does the log's writing, so that the disk never holds up a tick."""

import queue
import threading
from collections.abc import Callable
from pathlib import Path

from fsw.base.errors import BenchError

_MAX_WAITING = 4096  # chunks: minutes of a real-time run
_LOCKSTEP_WAITING = 4  # chunks, of about half a megabyte each


class Background:
    """Runs jobs in order. After one fails the rest are dropped, and the next call raises."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._work, name="log writer", daemon=True)
        self._thread.start()

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                if not self._error:
                    job()
            except Exception as error:
                self._error = error
            self._jobs.task_done()

    def _raise_failure(self) -> None:
        if isinstance(self._error, OSError):
            raise BenchError(
                f"{self._path}: {self._error.strerror}, so the run was stopped. "
                "`hil report` reads the log as far as it goes"
            )
        if self._error:
            raise self._error

    def submit(self, job: Callable[[], None], *, wait: bool) -> None:
        """Queues a job. With `wait`, it first lets a long queue drain.

        Raises BenchError if the disk has fallen minutes behind, or an earlier write failed.
        """
        if wait and self._jobs.qsize() >= _LOCKSTEP_WAITING:
            self._jobs.join()
        if self._jobs.qsize() >= _MAX_WAITING:
            raise BenchError(f"{self._path}: the disk has fallen minutes behind the run")
        self._raise_failure()
        self._jobs.put(job)

    def drain(self) -> None:
        self._jobs.join()
        self._raise_failure()

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()
        self._raise_failure()
