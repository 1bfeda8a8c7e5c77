"""The loop that flies a run, in lockstep or in real time.

However the run ends, the flight software gets to switch its actuators off, unless the link to it
has failed.
"""

import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

from fsw.base.errors import BenchError, LinkError
from fsw.base.units import NEVER_NS, SECOND_NS, period_ns
from fsw.config.table import real_actuators
from fsw.host.realtime import Pacer
from fsw.host.signals import deferred_signals
from hil.bench.plant import LeftModelError
from hil.bench.recorder import Recorder
from hil.bench.rig import Rig
from hil.scenario.model import Scenario

_TICKS_PER_CHUNK = 500
# In real time a chunk is small, so that writing it takes a fraction of a tick.
_REAL_TICKS_PER_CHUNK, _REAL_CHUNK_S = 50, 0.25
_MAX_UNWRITTEN_S = 0.8  # of wall time, so that a kill costs even a slow build no more than a second
_MAX_ARMED_BACKLOG_NS = SECOND_NS


class Loop:
    """Runs a rig's ticks, and fills in `result` as it goes, so it is right even after an error."""

    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        recorder: Recorder,
        pacer: Pacer | None,
        watch: Callable[[Recorder], None],
        result: dict[str, Any],
    ) -> None:
        self.rig, self.recorder, self.result = rig, recorder, result
        self._pacer, self._watch = pacer, watch
        self._ticks, self._tick_ns = scenario.ticks, period_ns(scenario.rate_hz)
        self._armed = bool(real_actuators(scenario.fitted))
        self._per_chunk = _TICKS_PER_CHUNK
        if pacer:
            per_chunk = round(scenario.rate_hz * _REAL_CHUNK_S)
            self._per_chunk = max(1, min(_REAL_TICKS_PER_CHUNK, per_chunk))
        self.ended = False

    def fly(self, until_tick: int | None = None, pause: Callable[[], object] | None = None) -> None:
        """Flies to the end of the scenario.

        In lockstep it can return sooner: at `until_tick`, or after a tick when `pause()` is true.
        """
        last = self._ticks if until_tick is None else min(until_tick, self._ticks)
        started_s, self.ended = time.process_time(), True
        with deferred_signals(armed=self._armed) as stop, self._pacer or nullcontext():
            try:
                self._run(last, pause, stop)
            except LeftModelError as error:
                self.result["reason"] = str(error)
            except LinkError:
                raise
            except Exception:
                with suppress(Exception):
                    self.rig.stop(self.recorder.ticks * self._tick_ns)
                raise
            finally:
                self.result["loop_cpu_s"] += time.process_time() - started_s
            if stop or "reason" in self.result or self.recorder.ticks == self._ticks:
                self.end("interrupted" if stop else None)
            else:
                self.ended = False

    def end(self, reason: str | None) -> None:
        """Lets the flight software switch everything off. A reason makes the run incomplete."""
        self.ended = True
        self.rig.stop(self.recorder.ticks * self._tick_ns)
        if reason:
            self.result["reason"] = reason
        else:
            self.result.update(self.rig.conclude(self.recorder.ticks * self._tick_ns))
        self.result["complete"] = "reason" not in self.result

    def _run(self, last: int, pause: Callable[[], object] | None, stop: list[int]) -> None:
        """Runs the ticks before `last`.

        In real time a late tick runs at once and no deadline moves, so the run catches up.
        """
        rig, recorder, pacer = self.rig, self.recorder, self._pacer
        tick_ns, per_chunk = self._tick_ns, self._per_chunk
        max_late_ns = _MAX_ARMED_BACKLOG_NS if self._armed else NEVER_NS
        due_s = time.monotonic() + _MAX_UNWRITTEN_S
        for tick in range(recorder.ticks, last):
            t_ns = tick * tick_ns
            if pacer is None:
                rig.tick(t_ns)
            elif (late_ns := pacer.wait(t_ns)) > max_late_ns:
                raise BenchError(
                    f"the loop fell {late_ns / SECOND_NS:.1f} s behind a real actuator"
                )
            else:
                rig.tick(t_ns)
                recorder.timing(t_ns, late_ns, pacer.now_ns() - t_ns - late_ns)
            if stop:
                return
            if (tick + 1) % per_chunk == 0 or time.monotonic() > due_s:
                recorder.flush(wait=pacer is None)
                due_s = time.monotonic() + _MAX_UNWRITTEN_S
                self._watch(recorder)
            if pause and pause():
                return
        if pacer:
            pacer.wait(last * tick_ns)
