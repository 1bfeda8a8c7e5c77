"""What a test may ask of a log, whole or so far. No data is a failure, never a pass."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fsw.base.errors import InputError
from fsw.inputs.settings import suggest, validate
from fsw.maths.tables import Floats
from hil.channels.quantities import (
    CHANNELS,
    CONDITIONS,
    Block,
    channel_of,
    condition_of,
    needs_estimate,
)
from hil.judge.blocks import Blocks
from hil.judge.checks import Judge
from hil.judge.summary import counters_of
from hil.log.format import STATE, TRUTH
from hil.log.reader import Contents, Event, Header, Rows, scan
from hil.scenario.checks import Check
from hil.scenario.model import Scenario

_FIELDS = [member.name for member in STATE.members]
_REPORTED = {*_FIELDS[len(TRUTH.members) :], "estimate_valid", "has_stars"}
"""The fields and channels that read 0 in the log of a build that sends no telemetry."""
_ESTIMATE_FIELDS = {name for name in _FIELDS if name.startswith("est_")} - {"est_valid", "est_t_ns"}
_TRUE_CONDITIONS = (None, "sunlit", "eclipse")


__tracebackhide__ = True  # pytest then shows the line of the test


class Series(NamedTuple):
    """A channel's values, and the time of each."""

    t_s: Floats
    values: Floats


class Evidence:
    """Answers a test's questions from a log, as far as the run has got at `now_s`."""

    def __init__(self, header: Header, scenario: Scenario, now_s: float) -> None:
        self._header, self._scenario, self._now_s = header, scenario, now_s
        self._state_reported = False

    def _scan(
        self, feed: Callable[[Block], None], hear: Callable[[Event], None] = lambda _: None
    ) -> Contents:
        blocks = Blocks(self._scenario)

        def note(event: Event) -> None:
            blocks.feed_event(event)
            hear(event)

        def take(rows: Rows) -> None:
            self._state_reported |= any(
                rows[name].any() for name in _REPORTED.intersection(_FIELDS)
            )
            feed(blocks.of(rows))

        return scan(self._header, take, on_event=note)

    def _require_flown(self, to_s: float | None) -> None:
        if not self._now_s:
            raise AssertionError("no data: the run has not taken a step")
        if to_s is not None and to_s > self._now_s:
            raise AssertionError(f"no data up to {to_s:g} s: the run is at {self._now_s:g} s")

    def _require_telemetry(self, channel: str | None, when: str | None) -> None:
        if not self._state_reported and (channel in _REPORTED or when not in _TRUE_CONDITIONS):
            raise AssertionError(f"no data for {channel}: the build has not reported its state")

    def expect(self, keys: Mapping[str, Any]) -> float:
        check = validate(Check, keys, "expect")
        self._require_flown(check.to_s)
        judge = Judge("", check, self._now_s, self._scenario.event_names)
        contents = self._scan(judge.feed, judge.feed_event)
        self._require_telemetry(check.channel, check.when)
        verdict = judge.verdict(contents, counters_of(self._header, contents))
        if not verdict.passed or verdict.value is None:
            _, _, value, limit, measure = verdict.cells()
            raise AssertionError(f"at {self._now_s:g} s, {measure}: {value}, expected {limit}")
        return verdict.value

    def events(self, name: str) -> list[Event]:
        validate(Check, {"event": name, "max": 0}, "events")
        self._require_flown(None)
        heard: list[Event] = []
        contents = self._scan(lambda _: None, heard.append)
        names = self._scenario.event_names
        found = sorted(
            (e for e in heard if e.name in names.logged(name)), key=lambda event: event.t_s
        )
        if not (found or len(contents.health) or names.is_from_bench(name)):
            raise AssertionError(f"no data for {name}: the build has sent no telemetry")
        return found

    def channel(
        self, name: str, from_s: float | None, to_s: float | None, when: str | None
    ) -> Series:
        if name not in (known := [*CHANNELS, *_FIELDS]):
            raise InputError(f"channel '{name}' is not known; {suggest(name, known)}")
        if when is not None and when not in CONDITIONS:
            raise InputError(f"condition '{when}' is not known; {suggest(when, CONDITIONS)}")
        self._require_flown(to_s)
        # A negative time counts back from the present.
        start_s, end_s = (
            default if t_s is None else t_s + (self._now_s if t_s < 0 else 0.0)
            for t_s, default in ((from_s, -math.inf), (to_s, math.inf))
        )
        parts: list[Series] = []
        only_while_valid = needs_estimate(name) if name in CHANNELS else name in _ESTIMATE_FIELDS

        def keep(block: Block) -> None:
            chosen = (block.t_s >= start_s) & (block.t_s <= end_s)
            if when:
                chosen &= condition_of(when, block)
            if only_while_valid:
                chosen &= block.valid
            if chosen.any():
                values = channel_of(name, block) if name in CHANNELS else block[name]
                parts.append(Series(block.t_s[chosen], values[chosen]))

        self._scan(keep)
        self._require_telemetry(name, when)
        if all(np.isnan(part.values).all() for part in parts):
            raise AssertionError(f"at {self._now_s:g} s, there is no data for {name}")
        return Series(*map(np.concatenate, zip(*parts, strict=True)))
