"""Ticks on absolute deadlines of the monotonic clock, so that lateness never adds up."""

import ctypes
import gc
import os
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

from fsw.base.units import MILLISECOND_NS, SECOND_NS

_MAX_SPIN_NS = 500_000
_LEAD_NS = 5 * MILLISECOND_NS
_GARBAGE_OBJECTS = 500
_PR_SET_TIMERSLACK = 29


@dataclass(frozen=True)
class RealTime:
    """How a run in real time is scheduled. What the system refuses is skipped, with a note."""

    priority: int | None = None
    """The SCHED_FIFO priority, from 1 to 99."""
    cpu: int | None = None


class Pacer:
    """Waits for each tick's deadline. Time zero is the moment just after `with` is entered."""

    def __init__(self, period_ns: int, options: RealTime) -> None:
        self._options = options
        # Waking takes a varying time, so the sleep ends early and the rest is spun away.
        self._spin_ns = min(_MAX_SPIN_NS, period_ns * 2 // 5)
        self._restore = ExitStack()
        self.origin_ns = 0
        self.notes: list[str] = []

    def __enter__(self) -> Self:
        self._pin()
        self._raise_priority()
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, 1, 0, 0, 0)
            self._restore.callback(ctypes.CDLL(None).prctl, _PR_SET_TIMERSLACK, 0, 0, 0, 0)
        # Freezing the existing objects keeps garbage collections short. `wait` runs them.
        gc.collect()
        gc.freeze()
        self._restore.callback(gc.unfreeze)
        if gc.isenabled():
            gc.disable()
            self._restore.callback(gc.enable)
        self.origin_ns = time.monotonic_ns() + _LEAD_NS
        return self

    def __exit__(self, *_: object) -> None:
        self._restore.close()

    def _pin(self) -> None:
        if (cpu := self._options.cpu) is None:
            return
        try:
            before = os.sched_getaffinity(0)
            os.sched_setaffinity(0, {cpu})
            self._restore.callback(os.sched_setaffinity, 0, before)
        except (OSError, AttributeError, ValueError, OverflowError) as error:
            self.notes.append(f"not pinned to CPU {cpu}: {error}")

    def _raise_priority(self) -> None:
        if (priority := self._options.priority) is None:
            return
        try:
            before = os.sched_getscheduler(0), os.sched_getparam(0)
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
            self._restore.callback(os.sched_setscheduler, 0, *before)
        except (OSError, AttributeError, OverflowError) as error:
            self.notes.append(
                f"running at normal priority: {error}. It takes CAP_SYS_NICE or an rtprio limit"
            )

    def now_ns(self) -> int:
        return time.monotonic_ns() - self.origin_ns

    def wait(self, t_ns: int) -> int:
        """Returns at that time, or at once if it has passed, with how late it is."""
        deadline_ns = self.origin_ns + t_ns
        if gc.get_count()[0] > _GARBAGE_OBJECTS:
            gc.collect()
        if (sleep_ns := deadline_ns - self._spin_ns - time.monotonic_ns()) > 0:
            time.sleep(sleep_ns / SECOND_NS)
        while (late_ns := time.monotonic_ns() - deadline_ns) < 0:
            pass
        return late_ns
