"""The one loop, on either clock. However it ends, the flight software gets to switch things off."""

import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

from fsw.errors import BenchError, LinkError
from fsw.realtime import Pacer
from fsw.signals import deferred_signals
from fsw.units import NEVER_NS, SECOND_NS, period_ns
from hil.log.recorder import Recorder
from hil.plant import LeftModelError
from hil.rig import Rig
from hil.scenario import Scenario

_TICKS_PER_CHUNK = 500
# In real time a chunk is small, so that writing it takes a fraction of a tick.
_REAL_TICKS_PER_CHUNK, _REAL_CHUNK_S = 50, 0.25
_MAX_ARMED_BACKLOG_NS = SECOND_NS


def _is_armed(scenario: Scenario) -> bool:
    return any(unit.port and unit.is_actuator for unit in scenario.fitted.values())


def _ticks(
    scenario: Scenario,
    rig: Rig,
    recorder: Recorder,
    pacer: Pacer | None,
    watch: Callable[[Recorder], None],
    stop: list[int],
) -> None:
    """A late tick runs at once and no deadline moves, so the run catches up."""
    tick_ns, per_chunk = period_ns(scenario.rate_hz), _TICKS_PER_CHUNK
    if pacer:
        per_chunk = max(1, min(_REAL_TICKS_PER_CHUNK, round(scenario.rate_hz * _REAL_CHUNK_S)))
    max_late_ns = _MAX_ARMED_BACKLOG_NS if _is_armed(scenario) else NEVER_NS
    for tick in range(scenario.ticks):
        t_ns = tick * tick_ns
        if pacer is None:
            rig.tick(t_ns)
        elif (late_ns := pacer.wait(t_ns)) > max_late_ns:
            raise BenchError(f"the loop fell {late_ns / SECOND_NS:.1f} s behind a real actuator")
        else:
            rig.tick(t_ns)
            recorder.timing(t_ns, late_ns, pacer.now_ns() - t_ns - late_ns)
        if stop:
            return
        if (tick + 1) % per_chunk == 0:
            recorder.flush(wait=pacer is None)
            watch(recorder)
    if pacer:
        pacer.wait(scenario.ticks * tick_ns)


def fly(
    scenario: Scenario,
    rig: Rig,
    recorder: Recorder,
    pacer: Pacer | None,
    watch: Callable[[Recorder], None],
    result: dict[str, Any],
) -> None:
    """Fills in `result` as it goes, so that it tells the truth even after an exception."""
    started_s, tick_ns = time.process_time(), period_ns(scenario.rate_hz)
    with deferred_signals(armed=_is_armed(scenario)) as stop, pacer or nullcontext():
        try:
            _ticks(scenario, rig, recorder, pacer, watch, stop)
        except LeftModelError as error:
            result["reason"] = str(error)
        except LinkError:
            raise
        except Exception:
            with suppress(Exception):
                rig.stop(recorder.ticks * tick_ns)
            raise
        finally:
            result["loop_cpu_s"] = time.process_time() - started_s
        rig.stop(recorder.ticks * tick_ns)
        if stop:
            result["reason"] = "interrupted"
    result["complete"] = "reason" not in result
