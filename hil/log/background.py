"""A thread that does the log's writing, so that the disk never holds up a tick."""

import queue
import threading
from collections.abc import Callable
from pathlib import Path

from fsw.errors import BenchError

_MAX_WAITING = 256  # chunks: over two minutes of a real-time run


class Background:
    """Runs jobs in order. After one fails the rest are dropped, and the next call raises."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue(_MAX_WAITING)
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

    def _raise_failure(self) -> None:
        if isinstance(self._error, OSError):
            raise BenchError(f"{self._path}: {self._error.strerror}")
        if self._error:
            raise self._error

    def submit(self, job: Callable[[], None]) -> None:
        self._raise_failure()
        self._jobs.put(job)

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()
        self._raise_failure()
