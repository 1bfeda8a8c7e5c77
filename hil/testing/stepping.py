"""A lockstep run that its caller steps, injects faults into and queries."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Self

from fsw.base.errors import InputError
from fsw.base.units import SECOND_NS, period_ns, to_ns
from fsw.inputs.settings import KeyedError, validate
from hil.bench import runner
from hil.builds.build import Build
from hil.judge.summary import Summary
from hil.log.reader import Event, read_header
from hil.report.conclude import conclude
from hil.scenario.checks import Check
from hil.scenario.faults import Fault
from hil.scenario.files import as_scenario
from hil.scenario.model import Scenario, TimedCommand
from hil.testing.evidence import Evidence, Series

__tracebackhide__ = True  # pytest then shows the line of the test
_REJECTED = "command_rejected"


class SteppedRun:
    """A lockstep run that its caller steps, disturbs and questions. Use it in a `with`.

    The arguments are those of `run`, and docs/builds/pytest.md has the methods.
    What the spacecraft fails to do raises AssertionError, and a misuse raises InputError.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str],
        out: str | os.PathLike[str] | None = None,
        *,
        link: str = "inproc",
        report: bool = True,
        overwrite: bool = False,
        build: str | Sequence[str] | None = None,
        kernels: str | os.PathLike[str] | None = None,
    ) -> None:
        self.scenario = as_scenario(scenario)
        """The scenario, including the faults and commands that were added since the start."""
        if self.scenario.has_real_device:
            raise InputError("a real device cannot wait between steps; fly it with `run`")
        self._tick_ns, self._report = period_ns(self.scenario.rate_hz), report
        self._stack, flown = ExitStack(), Build.of(build, kernels)
        with ExitStack() as held:
            self._loop, folder = self._stack.enter_context(
                runner.opened(
                    self.scenario, out, flown, held, link=link, overwrite=overwrite, stepped=True
                )
            )
            self._held = held.pop_all()
        self.out = folder.absolute()
        self._summary: Summary | None = None
        self._sent: dict[str, str] = {}
        """The commands given to `send`, by their sequence counts."""
        self._unnoticed: list[str] = []
        """A sentence for each of those that was rejected, until the caller asks about that."""
        self._on_event: Callable[[int, str, str], None] | None = None
        self._loop.recorder.on_event = self._hear

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error:  # that failure says more than a rejected command would
            self._unnoticed.clear()
        self.close()

    def _hear(self, t_ns: int, name: str, detail: str) -> None:
        count, _, why = detail.partition(": ")
        if name == _REJECTED and count in self._sent:
            sentence = f"at {t_ns / SECOND_NS:g} s, '{self._sent[count]}' was rejected: {why}"
            self._unnoticed.append(sentence)
        if self._on_event:
            self._on_event(t_ns, name, detail)

    def _asked_about(self, event: object) -> None:
        if event == _REJECTED:
            self._unnoticed.clear()

    def _require_obeyed(self) -> None:
        """Raises AssertionError, once, for commands whose rejection nothing has asked about."""
        unnoticed, self._unnoticed = self._unnoticed, []
        expected = any(
            one.enabled
            and one.event == _REJECTED
            and not (one.statistic == "count" and one.max == 0)
            for one in self.scenario.checks.values()
        )
        if unnoticed and not expected:
            raise AssertionError("\n".join(unnoticed))

    @property
    def t_s(self) -> float:
        """The time of the next tick."""
        return self._loop.recorder.ticks * self._tick_ns / SECOND_NS

    def _require_running(self) -> None:
        if reason := self._loop.result.get("reason"):
            raise AssertionError(f"the run stopped at {self.t_s:g} s: {reason}")
        if self._loop.ended:
            raise InputError(f"the run ended at {self.t_s:g} s; raise its duration_s")

    def _move(self, action: Callable[[], None]) -> None:
        """Calls `action`, and closes the log at once if the run ends, for whatever cause."""
        with ExitStack() as unlocking:
            unlocking.push(self._held)
            with ExitStack() as closing:
                closing.push(self._stack)
                action()
                if not self._loop.ended:
                    closing.pop_all()
                    unlocking.pop_all()
                    return
            record = self._loop.recorder.closing_record
            self._summary = conclude(self.scenario, self.out, self._report, record)

    def _ticks_in(self, seconds: float) -> int:
        """The number of ticks in `seconds`, rounded up.

        A tick's length is rounded to a nanosecond, and that rounding never adds a tick.
        """
        if not 0 <= seconds < 1e9:
            raise InputError(f"expected a time from 0 s up, not {seconds}")
        return math.ceil(
            min(seconds * self.scenario.rate_hz, to_ns(seconds) / self._tick_ns) - 1e-6
        )

    def step(self, ticks: int = 1) -> None:
        self._require_running()
        left = self.scenario.ticks - self._loop.recorder.ticks
        if not isinstance(ticks, int) or not 0 <= ticks <= left:
            raise InputError(f"cannot step {ticks} ticks: duration_s leaves {left}")
        self._move(lambda: self._loop.fly(self._loop.recorder.ticks + ticks))
        if "reason" in self._loop.result:
            self._require_running()

    def run_for(self, seconds: float) -> None:
        self.step(self._ticks_in(seconds))

    def wait_for(self, event: str, *, within_s: float, detail: str = "") -> Event:
        """Runs to the next `event` whose detail starts with `detail`, and returns that event."""
        validate(Check, {"event": event, "max": 0}, "wait_for")
        self._require_running()
        recorder, from_s = self._loop.recorder, self.t_s
        last, seen = recorder.ticks + self._ticks_in(within_s), list[Event]()

        def note(t_ns: int, name: str, text: str) -> None:
            if name in self.scenario.event_names.logged(event) and text.startswith(detail):
                seen.append(Event(t_ns / SECOND_NS, name, text))

        self._on_event = note
        self._move(lambda: self._loop.fly(last, seen.__len__))
        self._on_event = None
        self._asked_about(event)
        if not seen:
            wanted = f"{event} '{detail}'" if detail else event
            reason = self._loop.result.get("reason")
            why = f", when the run stopped: {reason}" if reason else ""
            missed = f"no {wanted} from {from_s:g} s to {self.t_s:g} s{why}"
            unnoticed, self._unnoticed = self._unnoticed, []
            raise AssertionError("\n".join([missed, *unnoticed]))
        return seen[0]

    def _add(self, key: str, item: Fault | TimedCommand, t_s: float) -> None:
        self._require_running()
        last_s = (self.scenario.ticks - 1) * self._tick_ns / SECOND_NS
        if not to_ns(self.t_s) <= to_ns(t_s) <= to_ns(last_s):
            raise InputError(
                f"{t_s:g} s is not to come: ticks run from {self.t_s:g} to {last_s:g} s"
            )
        items = [*getattr(self.scenario, key), item]
        self.scenario = self.scenario.model_copy(update={key: items})
        added = self._loop.result.setdefault("added", {}).setdefault(key, [])
        added.append(item.model_dump(mode="json", exclude_none=True))

    def inject(self, device: str, kind: str, **keys: Any) -> None:
        """Adds a fault, with the keys of a scenario's. It starts now, unless given `start_s`."""
        table = {"device": device, "kind": kind, "start_s": self.t_s} | keys
        fault = validate(Fault, table, "inject")
        try:
            fault.check_against(self.scenario.devices, "inject")
        except KeyedError as error:
            raise InputError(f"{error.key}: {error}") from None
        self._add("faults", fault, fault.start_s)
        self._loop.rig.injector.add(fault)

    def send(self, command: str) -> None:
        """Sends a ground command in the next tick, or behind any that are waiting."""
        timed = validate(TimedCommand, {"t_s": self.t_s, "send": command}, "send")
        self._add("commands", timed, timed.t_s)
        self._sent[str(self._loop.rig.ground.add(timed.t_s, command))] = command

    def _evidence(self) -> Evidence:
        if not self._loop.ended:
            self._loop.recorder.settle()
        return Evidence(read_header(self.out), self.scenario, self.t_s)

    def expect(self, **keys: Any) -> float:
        """Asserts a check, with the keys of a scenario's, on the run so far. Returns its value."""
        self._asked_about(keys.get("event"))
        return self._evidence().expect(keys)

    def channel(
        self,
        name: str,
        *,
        from_s: float | None = None,
        to_s: float | None = None,
        when: str | None = None,
    ) -> Series:
        """The values so far of a check's channel, or of a field of /state. It is never empty."""
        return self._evidence().channel(name, from_s, to_s, when)

    def events(self, name: str) -> list[Event]:
        self._asked_about(name)
        return self._evidence().events(name)

    def finish(self) -> Summary:
        """Runs to the scenario's end, and judges its checks. The result is true if it passed."""
        if not self._loop.ended:
            self._move(self._loop.fly)
        if self._summary is None:
            raise AssertionError(f"the run has no verdict: {self._loop.result.get('reason')}")
        self._require_obeyed()
        return self._summary

    def _unused(self) -> list[str]:
        """A closed run's inputs that had no effect. If it ended early, only those added to it."""
        if (summary := self._summary) is None:
            return []
        added = [
            f"{key}[{len(getattr(self.scenario, key)) - back - 1}]"
            for key, items in self._loop.result.get("added", {}).items()
            for back in range(len(items))
        ]
        return [one for one in summary.unused if summary.complete or one.split()[0] in added]

    def close(self) -> None:
        """Stops the run where it is. A run that is stopped before its end never passes."""
        if not self._loop.ended:
            self._move(lambda: self._loop.end("its caller stopped it"))
        self._require_obeyed()
