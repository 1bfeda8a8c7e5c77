"""The live view of a real-time run. A thread draws it, so a stalled terminal stalls no tick."""

import math
import queue
import shutil
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TextIO

from fsw.base.units import ARCSEC_RAD, SECOND_NS
from fsw.maths.rotation import multiply, separation_rad
from fsw.packets.vocabulary import mode_name
from fsw.tasks.guidance.orbit_frame import orbit_frame
from hil.base.status import describe_estimate, describe_links
from hil.bench.recorder import Latest, Recorder
from hil.log.format import STATE
from hil.scenario.model import Scenario, has_target

_REDRAW_NS = SECOND_NS // 5


class LiveView:
    def __init__(self, scenario: Scenario, terminal: TextIO) -> None:
        self._scenario, self._terminal = scenario, terminal
        self._waiting: queue.Queue[Latest | None] = queue.Queue(2)
        self._due_ns = self._drawn_lines = 0
        self._thread = threading.Thread(target=self._keep_drawing, name="live view", daemon=True)
        self._thread.start()

    def update(self, recorder: Recorder) -> None:
        if recorder.t_ns >= self._due_ns:
            self._due_ns = recorder.t_ns + _REDRAW_NS
            with suppress(queue.Full):
                self._waiting.put_nowait(recorder.latest())

    def _errors(self, state: Mapping[str, Any]) -> str:
        scenario, truth, parts = self._scenario, state["true_attitude_wxyz"], []
        if scenario.has_real_device:
            return "not known, with a real device"
        if has_target(scenario):
            target = scenario.target.attitude_wxyz
            if scenario.target.frame == "orbit":
                frame = orbit_frame(state["true_position_m"], state["true_velocity_m_s"])
                target = multiply(frame, target)
            parts.append(f"pointing {math.degrees(separation_rad(truth, target)):.3f} deg")
        if state["est_valid"]:
            error_rad = separation_rad(truth, state["est_attitude_wxyz"])
            parts.append(f"knowledge {error_rad / ARCSEC_RAD:.0f} arcsec")
        return ", ".join(parts) or "no target and no estimate"

    def _lines(self, latest: Latest) -> list[str]:
        scenario, state = self._scenario, STATE.unpack(latest.state)
        names = list(scenario.fitted)
        return [
            f"{scenario.name}: {state['t_ns'] / SECOND_NS:.1f} of {scenario.duration_s:g} s",
            f"  mode      {mode_name(state['mode'])}",
            f"  estimate  {describe_estimate(state)}",
            f"  error     {self._errors(state)}",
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
