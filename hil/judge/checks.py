"""A scenario's pass/fail checks. A check passes only on evidence that could have failed it."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fsw.base.errors import InputError
from fsw.packets.telemetry import HEALTH_COUNTERS
from hil.channels.burns import BURN_COUNTERS
from hil.channels.quantities import Block, Flags, needs_estimate
from hil.judge.heartbeat import Telemetry
from hil.judge.selection import Window, select
from hil.judge.verdict import Verdict, percent
from hil.log.event_names import EventNames
from hil.log.reader import Event
from hil.scenario.checks import Check


class Outcome(NamedTuple):
    """What is known of a run once its log has been read to the end."""

    end_s: float
    counters: Mapping[str, float]
    telemetry: Telemetry
    why_cannot_fail: Callable[[Check], str]
    """Why this run could never have broken a check's limit. Empty if it could have."""


class _Finding(NamedTuple):
    """A check's value, and the evidence behind it."""

    value: float | None
    coverage: float
    window_share: float
    shortfall: str = ""
    """Why the evidence is not enough for a pass. Empty if it is."""


class Judge:
    """Follows one check through a run's blocks."""

    def __init__(self, name: str, check: Check, duration_s: float, names: EventNames) -> None:
        self._name, self._check = name, check
        self._window = Window.of(check.from_s, check.to_s, duration_s)
        self._inside = self._selected = self._judged = self._with_data = 0
        self._sum = self._squares = 0.0
        self._least, self._most = math.inf, -math.inf
        self._last: float | None = None
        self._last_selected_s = self._last_inside_s = -math.inf
        self._overdue_s = math.inf
        self._error = ""
        self._names = names.logged(check.event) if check.event else ()
        self._is_from_bench = names.is_from_bench(check.event or "")
        self._events, self._first_s, self._last_s = 0, math.inf, -math.inf

    def feed_event(self, event: Event) -> None:
        if (
            event.name in self._names
            and event.detail.startswith(self._check.detail or "")
            and self._window.from_s <= event.t_s <= self._window.to_s
        ):
            self._events += 1
            self._first_s = min(self._first_s, event.t_s)
            self._last_s = max(self._last_s, event.t_s)

    def feed(self, block: Block) -> None:
        """Takes in a block's rows. An error in a plug-in's function fails only this check."""
        inside = self._window.holds(block.t_s)
        self._inside += int(inside.sum())
        if self._check.channel and inside.any():
            self._last_inside_s = block.t_s[inside][-1]
            try:
                self._feed_channel(block, inside, self._check.channel)
            except InputError as error:
                self._error = self._error or str(error)

    def _feed_channel(self, block: Block, inside: Flags, channel: str) -> None:
        block.options = self._check
        rows = select(block, inside, channel, self._check.conditions, needs_estimate(channel))
        self._selected += int(rows.selected.sum())
        self._with_data += int(rows.with_data.sum())
        self._overdue_s = float(block.t_s.min(where=rows.overdue, initial=self._overdue_s))
        if rows.selected.any():
            last = np.flatnonzero(rows.selected)[-1]
            self._last = float(rows.values[last]) if rows.with_data[last] else None
            self._last_selected_s = block.t_s[last]
        if len(values := rows.values[rows.judged]):
            self._judged += len(values)
            self._sum += float(values.sum())
            self._squares += float(np.square(values).sum())
            self._least = min(self._least, float(values.min()))
            self._most = max(self._most, float(values.max()))

    def _too_little(self, coverage: float) -> str:
        if coverage >= self._check.min_coverage:
            return ""
        least = f"{self._check.min_coverage:g}"
        return f"only {percent(coverage)} of its rows have data, and min_coverage is {least}"

    def _of_channel(self) -> _Finding:
        coverage = self._with_data / max(self._selected, 1)
        shares = coverage, self._with_data / max(self._inside, 1)
        if self._error:
            return _Finding(None, *shares, self._error)
        if self._overdue_s < math.inf:
            return _Finding(None, *shares, f"telemetry was overdue at {self._overdue_s:g} s")
        # The sum carries any NaN or infinity, which min and max might step over.
        if not self._with_data or not math.isfinite(self._sum):
            return _Finding(None, *shares)
        if self._check.statistic == "last" and self._last is None:
            return _Finding(None, *shares, f"no value at the end, {self._last_selected_s:g} s")
        mean, rms = self._sum / self._judged, math.sqrt(self._squares / self._judged)
        statistics = {"max": self._most, "min": self._least, "mean": mean, "rms": rms}
        value = statistics.get(str(self._check.statistic), self._last)
        return _Finding(value, *shares, self._too_little(coverage))

    def _of_event(self, outcome: Outcome) -> _Finding:
        check, statistic = self._check, self._check.statistic or "first"
        times_s = {"first": self._first_s, "last": self._last_s} if self._events else {}
        value = self._events if statistic == "count" else times_s.get(statistic)
        if not self._inside and not self._events:
            return _Finding(None, 0, 0)
        if self._is_from_bench:
            return _Finding(value, 1, 1)
        # Software that reports nothing would otherwise pass every limit on its events.
        if math.isinf(outcome.telemetry.health.first_s) and not self._events:
            return _Finding(None, 0, 0, "the build sent no telemetry")
        heard = outcome.telemetry.either
        from_s, to_s = max(self._window.from_s, 0), min(self._window.to_s, outcome.end_s)
        gaps = heard.overdue_spans(from_s, to_s)
        heard_s = to_s - min(max(from_s, heard.first_s), to_s) - math.fsum(b - a for a, b in gaps)
        coverage = max(0, heard_s / (to_s - from_s)) if to_s > from_s else 1
        # An event that was heard proves that it happened. Only silence needs a live link.
        rests_on_silence = (check.max is None) == (statistic == "first")
        if not rests_on_silence:
            return _Finding(value, coverage, coverage)
        if gaps:
            return _Finding(None, coverage, coverage, f"telemetry was overdue at {gaps[0][0]:g} s")
        return _Finding(value, coverage, coverage, self._too_little(coverage))

    def _of_counter(self, counter: str, outcome: Outcome) -> _Finding:
        value = outcome.counters.get(counter)
        # The counts are totals, so a gap in the middle of the run loses nothing.
        gaps = outcome.telemetry.health.overdue_spans(0, math.inf)
        if counter in HEALTH_COUNTERS and gaps and gaps[-1][0] < outcome.end_s:
            return _Finding(None, 0, 0, f"telemetry was overdue at {gaps[-1][0]:g} s")
        return _Finding(None, 0, 0) if value is None else _Finding(value, 1, 1)

    def _measure(self) -> str:
        check = self._check
        if check.counter:
            return check.counter if check.counter in BURN_COUNTERS else f"{check.counter} in all"
        if check.event:
            how = "count" if check.statistic == "count" else f"{check.statistic or 'first'} t_s"
            words = [f"{how} of {check.event}", *([f"'{check.detail}'"] if check.detail else [])]
        else:
            words = [f"{check.statistic} {check.channel}"]
            if check.axis:
                words.append("of ({:.3g}, {:.3g}, {:.3g})".format(*check.axis))
            if check.keep_out is not None:
                words.append(f"of keep_out[{check.keep_out}]")
        if check.when:
            words.append(f"when {' and '.join(check.conditions)}")
        if self._window.from_s > 0:
            words.append(f"from {self._window.from_s:g} s")
        if check.to_s is not None:
            words.append(f"to {self._window.to_s:g} s")
        if check.statistic == "last" and -math.inf < self._last_selected_s < self._last_inside_s:
            words.append(f"(at {self._last_selected_s:g} s)")
        return " ".join(words)

    def verdict(self, outcome: Outcome) -> Verdict:
        check = self._check
        if check.counter:
            found = self._of_counter(check.counter, outcome)
        else:
            found = self._of_event(outcome) if check.event else self._of_channel()
        why = self._error or self._window.outside(outcome.end_s) or found.shortfall
        passed = not why and found.value is not None and check.allows(found.value)
        if passed and not self._events and (never := outcome.why_cannot_fail(check)):
            passed, why = False, f"it cannot fail, since {never}"
        return Verdict(
            self._name,
            passed,
            found.value,
            check.limit,
            "min" if check.max is None else "max",
            f"{self._measure()}: {why}" if why else self._measure(),
            float(found.coverage),
            float(found.window_share),
        )
