"""What a test may ask of a log, whole or so far. No data is a failure, never a pass."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fsw.base.errors import InputError
from fsw.inputs.settings import KeyedError, suggest, validate
from fsw.maths.tables import Floats
from hil.channels.quantities import (
    CHANNELS,
    CONDITIONS,
    Block,
    needs_estimate,
)
from hil.judge.blocks import Blocks
from hil.judge.checks import Judge, Outcome
from hil.judge.selection import Window, select
from hil.judge.summary import outcome_of
from hil.log.format import STATE
from hil.log.reader import Event, Header, scan
from hil.scenario.checks import Check
from hil.scenario.model import Scenario

_FIELDS = [member.name for member in STATE.members]
_ESTIMATE_FIELDS = {name for name in _FIELDS if name.startswith("est_")} - {"est_valid", "est_t_ns"}


__tracebackhide__ = True  # pytest then shows the line of the test


class Series(NamedTuple):
    """A channel's values, and the time of each."""

    t_s: Floats
    values: Floats


class Evidence:
    """Answers a test's questions from a log, as far as the run has got at `now_s`."""

    def __init__(self, header: Header, scenario: Scenario, now_s: float) -> None:
        self._header, self._scenario, self._now_s = header, scenario, now_s

    def _scan(
        self, feed: Callable[[Block], None], hear: Callable[[Event], None] = lambda _: None
    ) -> Outcome:
        if not self._now_s:
            raise AssertionError("no data: the run has not taken a step")
        blocks = Blocks(self._scenario)

        def note(event: Event) -> None:
            blocks.feed_event(event)
            hear(event)

        contents = scan(
            self._header,
            lambda rows: feed(blocks.of(rows)),
            on_event=note,
            on_health_tick=blocks.telemetry.feed_health,
        )
        return outcome_of(self._scenario, self._header, contents, blocks)

    def _window(self, from_s: float | None, to_s: float | None) -> Window:
        window = Window.of(from_s, to_s, self._now_s)
        if self._now_s and (why := window.outside(self._now_s)):
            raise AssertionError(f"no data: {why}")
        return window

    def expect(self, keys: Mapping[str, Any]) -> float:
        check = validate(Check, keys, "expect")
        try:
            check.check_against(self._scenario.mission())
        except KeyedError as error:
            raise InputError(f"expect: {error.key}: {error}") from None
        self._window(check.from_s, check.to_s)
        judge = Judge("", check, self._now_s, self._scenario.event_names)
        verdict = judge.verdict(self._scan(judge.feed, judge.feed_event))
        if not verdict.passed or verdict.value is None:
            _, _, value, limit, measure = verdict.cells()
            raise AssertionError(f"at {self._now_s:g} s, {measure}: {value}, expected {limit}")
        return verdict.value

    def events(self, name: str) -> list[Event]:
        check = validate(Check, {"event": name, "max": 0}, "events")
        heard: list[Event] = []
        outcome = self._scan(lambda _: None, heard.append)
        names, telemetry = self._scenario.event_names, outcome.telemetry
        found = sorted(
            (e for e in heard if e.name in names.logged(name)), key=lambda event: event.t_s
        )
        if names.is_from_bench(name):  # a later `inject` may yet raise it
            return found
        if not found and math.isinf(telemetry.health.first_s):
            raise AssertionError(f"no data for {name}: the build has sent no telemetry")
        if gaps := telemetry.either.overdue_spans(0, self._now_s):
            raise AssertionError(f"no data for {name}: telemetry was overdue at {gaps[0][0]:g} s")
        if not found and (why := outcome.why_cannot_fail(check)):
            warnings.warn(f"{name} cannot be raised, since {why}", stacklevel=3)
        return found

    def channel(
        self, name: str, from_s: float | None, to_s: float | None, when: str | None
    ) -> Series:
        if name not in CHANNELS and name not in _FIELDS:
            hint = suggest(name, [*CHANNELS, *_FIELDS])
            raise InputError(f"channel '{name}' is not known; {hint}")
        if when and when not in self._scenario.mission().schedule.names and when not in CONDITIONS:
            raise InputError(f"condition '{when}' is not known; {suggest(when, CONDITIONS)}")
        window, parts = self._window(from_s, to_s), list[Series]()
        only_while_valid = needs_estimate(name) if name in CHANNELS else name in _ESTIMATE_FIELDS
        has_data = False

        def keep(block: Block) -> None:
            nonlocal has_data
            rows = select(
                block, window.holds(block.t_s), name, [when] if when else [], only_while_valid
            )
            if rows.overdue.any():
                t_s = block.t_s[rows.overdue][0]
                raise AssertionError(f"no data for {name}: telemetry was overdue at {t_s:g} s")
            has_data |= bool(rows.with_data.any())
            if rows.judged.any():
                parts.append(Series(block.t_s[rows.judged], rows.values[rows.judged]))

        self._scan(keep)
        if not has_data:
            raise AssertionError(f"at {self._now_s:g} s, there is no data for {name}")
        return Series(*map(np.concatenate, zip(*parts, strict=True)))
