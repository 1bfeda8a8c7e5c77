"""A scenario's pass/fail checks. A check with nothing to judge fails."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fsw.base.errors import InputError
from hil.channels.burns import BURN_COUNTERS
from hil.channels.quantities import (
    Block,
    channel_of,
    condition_of,
    needs_estimate,
)
from hil.log.event_names import EventNames
from hil.log.reader import Contents, Event
from hil.scenario.checks import Check


@dataclass(frozen=True)
class Verdict:
    """The result of one check: the value that was measured, and whether it met the limit."""

    name: str
    passed: bool
    value: float | None
    """The measured value. None if there was nothing to judge, or it was not finite."""
    limit: float
    bound: Literal["max", "min"]
    measure: str

    def cells(self) -> tuple[str, str, str, str, str]:
        """The row of a table: name, verdict, value, limit and measure."""
        value = "no data" if self.value is None else f"{self.value:.4g}"
        limit = f"{'<=' if self.bound == 'max' else '>='} {self.limit:g}"
        return self.name, "PASS" if self.passed else "FAIL", value, limit, self.measure


class Judge:
    """Follows one check through a run's blocks."""

    def __init__(self, name: str, check: Check, duration_s: float, names: EventNames) -> None:
        self._name, self._check = name, check
        # A negative time counts back from the end.
        self._from_s, self._to_s = (
            default if t_s is None else t_s + (duration_s if t_s < 0 else 0.0)
            for t_s, default in ((check.from_s, -math.inf), (check.to_s, math.inf))
        )
        self._count, self._sum, self._squares = 0, 0.0, 0.0
        self._least, self._most, self._last = math.inf, -math.inf, math.nan
        self._error = ""
        self._names = names.logged(check.event) if check.event else ()
        self._is_from_bench = names.is_from_bench(check.event or "")
        self._events, self._first_s, self._last_s = 0, math.inf, -math.inf

    def feed_event(self, event: Event) -> None:
        if (
            event.name in self._names
            and event.detail.startswith(self._check.detail or "")
            and self._from_s <= event.t_s <= self._to_s
        ):
            self._events += 1
            self._first_s = min(self._first_s, event.t_s)
            self._last_s = max(self._last_s, event.t_s)

    def feed(self, block: Block) -> None:
        """Takes in a block's rows. An error in a plug-in's function fails only this check."""
        try:
            self._feed(block)
        except InputError as error:
            self._error, self._sum = self._error or str(error), math.nan

    def _feed(self, block: Block) -> None:
        check = self._check
        chosen = (block.t_s >= self._from_s) & (block.t_s <= self._to_s)
        if check.channel is None:
            self._count += int(chosen.sum())
            return
        if check.when:
            chosen &= condition_of(check.when, block)
        if needs_estimate(check.channel):
            chosen &= block.valid
        if chosen.any():
            values = channel_of(check.channel, block)[chosen]
            self._count += len(values)
            self._sum += float(values.sum())
            self._squares += float(np.square(values).sum())
            self._least = min(self._least, float(values.min()))
            self._most = max(self._most, float(values.max()))
            self._last = float(values[-1])

    def _value(self, contents: Contents, counters: Mapping[str, float]) -> float | None:
        check = self._check
        if check.counter:
            return counters.get(check.counter)
        if check.event:
            if check.statistic == "count":
                # Software that reports nothing would otherwise pass every limit on its events.
                heard = self._is_from_bench or len(contents.health) or self._events
                return self._events if self._count and heard else None
            t_s = self._last_s if check.statistic == "last" else self._first_s
            return t_s if self._events else None
        # The sum carries any NaN or infinity, which min and max might step over.
        if not self._count or not math.isfinite(self._sum):
            return None
        mean, rms = self._sum / self._count, math.sqrt(self._squares / self._count)
        statistics = {"max": self._most, "min": self._least, "mean": mean, "rms": rms}
        return statistics.get(str(check.statistic), self._last)

    def _measure(self) -> str:
        check = self._check
        if check.counter:
            return check.counter if check.counter in BURN_COUNTERS else f"{check.counter} in all"
        if check.event:
            how = "count" if check.statistic == "count" else f"{check.statistic or 'first'} t_s"
            words = [f"{how} of {check.event}", *([f"'{check.detail}'"] if check.detail else [])]
        else:
            words = [f"{check.statistic} {check.channel}"]
        if check.when:
            words.append(f"when {check.when}")
        if self._from_s > 0:
            words.append(f"from {self._from_s:g} s")
        if check.to_s is not None:
            words.append(f"to {self._to_s:g} s")
        return " ".join(words) + (self._error and f": {self._error}")

    def verdict(self, contents: Contents, counters: Mapping[str, float]) -> Verdict:
        value, most, least = self._value(contents, counters), self._check.max, self._check.min
        if most is not None:
            passed = value is not None and value <= most
            return Verdict(self._name, passed, value, most, "max", self._measure())
        assert least is not None
        passed = value is not None and value >= least
        return Verdict(self._name, passed, value, least, "min", self._measure())
