"""The live view of a real-time run. A thread draws it, so a stalled terminal stalls no tick."""

import queue
import shutil
import threading
from contextlib import suppress
from importlib import import_module
from typing import TextIO

import numpy as np

from fsw.base.units import SECOND_NS
from fsw.packets.vocabulary import mode_name
from hil.base.status import describe_estimate, describe_links
from hil.bench.recorder import Latest, Recorder
from hil.channels.quantities import Block, channel_of
from hil.log.format import STATE
from hil.log.reader import Rows
from hil.scenario.model import Scenario, has_target

_REDRAW_NS = SECOND_NS // 5


class LiveView:
    """Shows a run's mode, errors, timing and link health, redrawn in place on a terminal."""

    def __init__(self, scenario: Scenario, terminal: TextIO) -> None:
        self._scenario, self._terminal = scenario, terminal
        self._mission = scenario.mission()
        if any(span.target.frame != "inertial" for span in self._mission.schedule.spans):
            # The true reference needs this, and importing it in flight would hold up the loop.
            import_module("scipy.spatial.transform")
        self._waiting: queue.Queue[Latest | None] = queue.Queue(2)
        self._due_ns = self._drawn_lines = 0
        self._thread = threading.Thread(target=self._keep_drawing, name="live view", daemon=True)
        self._thread.start()

    def feed_event(self, t_ns: int, name: str, detail: str) -> None:
        self._mission.feed_event((t_ns / SECOND_NS, name, detail))

    def update(self, recorder: Recorder) -> None:
        if recorder.t_ns >= self._due_ns:
            self._due_ns = recorder.t_ns + _REDRAW_NS
            with suppress(queue.Full):
                self._waiting.put_nowait(recorder.latest())

    def _errors(self, rows: Rows) -> str:
        scenario, block, parts = self._scenario, Block(rows, self._mission), []
        if scenario.has_real_device:
            return "not known, with a real device"
        if has_target(scenario):
            name = self._mission.schedule.spans[block.span_numbers[0]].name
            error_deg = channel_of("pointing_error_deg", block)[0]
            parts.append(f"pointing {error_deg:.3f} deg" + (f" off {name}" if name else ""))
        if block.valid[0]:
            parts.append(f"knowledge {channel_of('knowledge_error_arcsec', block)[0]:.0f} arcsec")
        return ", ".join(parts) or "no target and no estimate"

    def _lines(self, latest: Latest) -> list[str]:
        scenario, state = self._scenario, STATE.unpack(latest.state)
        names = list(scenario.fitted)
        return [
            f"{scenario.name}: {state['t_ns'] / SECOND_NS:.1f} of {scenario.duration_s:g} s",
            f"  mode      {mode_name(state['mode'])}",
            f"  estimate  {describe_estimate(state)}",
            f"  error     {self._errors(np.frombuffer(latest.state, STATE.dtype))}",
            f"  timing    late {latest.late_ns / 1000:.0f} us, "
            f"worst {latest.worst_late_ns / 1000:.0f} us, {latest.overruns} overruns",
            *(f"  link      {line}" for line in describe_links(names, latest.health)),
            f"  event     {latest.event}",
        ]

    def _draw(self, lines: list[str]) -> None:
        width = shutil.get_terminal_size().columns - 1
        back = f"\x1b[{self._drawn_lines}F" if self._drawn_lines else ""
        printable = ("".join(filter(str.isprintable, line[:width])) for line in lines)
        self._terminal.write(back + "\x1b[J" + "".join(f"{line}\n" for line in printable))
        self._terminal.flush()
        self._drawn_lines = len(lines)

    def _keep_drawing(self) -> None:
        with suppress(OSError):
            while latest := self._waiting.get():
                self._draw(self._lines(latest))
            self._draw([])

    def close(self) -> None:
        with suppress(queue.Full):
            self._waiting.put(None, timeout=1)
        self._thread.join(1)
