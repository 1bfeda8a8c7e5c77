"""When the flight software's telemetry came, and when it was overdue."""

import math

import numpy as np

from fsw.base.units import SECOND_NS
from fsw.maths.tables import Floats
from hil.channels.quantities import Flags
from hil.log.format import REPORTED_COLUMNS
from hil.log.reader import Rows

_MISSED_REPORTS = 3
_LEAST_PATIENCE_S, _MOST_PATIENCE_S = 2.0, 30.0
_MAX_GAPS = 10_000


class Heartbeat:
    """One kind of report. A build may send it at any steady rate, which is learnt from the log."""

    def __init__(self) -> None:
        self.first_s, self._last_s = math.inf, -math.inf
        self._period_s = math.inf
        self._gaps: list[tuple[float, float]] = []

    @property
    def _patience_s(self) -> float:
        if math.isinf(self._period_s):
            return _LEAST_PATIENCE_S
        return min(max(_MISSED_REPORTS * self._period_s, _LEAST_PATIENCE_S), _MOST_PATIENCE_S)

    def feed(self, times_s: Floats) -> Floats:
        """Takes the next reports' times. Returns them behind that of the report before."""
        joined_s = np.concatenate([[self._last_s], times_s])
        known_s = joined_s[np.isfinite(joined_s)]
        if len(steps_s := np.diff(known_s)):
            self._period_s = min(self._period_s, float(np.median(steps_s)))
        for at in np.flatnonzero(steps_s > self._patience_s):
            start_s = float(known_s[at]) + self._patience_s
            if len(self._gaps) == _MAX_GAPS:  # memory stays bounded, and no gap is forgotten
                start_s = self._gaps.pop()[0]
            self._gaps.append((start_s, float(known_s[at + 1])))
        if len(known_s):
            self.first_s, self._last_s = min(self.first_s, known_s[0]), float(known_s[-1])
        return joined_s

    def overdue_at(self, t_s: Floats, times_s: Floats) -> Flags:
        """Takes the next reports' times, and says whether one was overdue at each of `t_s`."""
        joined_s = self.feed(times_s)
        newest_s = joined_s[np.searchsorted(joined_s, t_s, "right") - 1]
        return np.asarray(np.isfinite(newest_s) & (t_s - newest_s > self._patience_s))

    def overdue_spans(self, from_s: float, to_s: float) -> list[tuple[float, float]]:
        """The stretches between these times in which a report was overdue, after the first."""
        since = [(self._last_s + self._patience_s, math.inf)] if self._last_s > -math.inf else []
        spans = ((max(start, from_s), min(end, to_s)) for start, end in (*self._gaps, *since))
        return [(start, end) for start, end in spans if start < end]


class Telemetry:
    """Follows the state packets, the health packets, and the two together."""

    def __init__(self, tick_ns: int) -> None:
        self.state, self.health, self.either = Heartbeat(), Heartbeat(), Heartbeat()
        self._tick_ns = tick_ns
        self._health_s: list[float] = []
        self._before: Rows | None = None

    def feed_health(self, tick: int) -> None:
        """Notes a health packet. Call it ahead of `feed` for that tick's row."""
        self._health_s.append(tick * self._tick_ns / SECOND_NS)

    def feed(self, rows: Rows) -> tuple[Flags, Flags]:
        """For each row of /state: whether its flight values are overdue, or none has come yet.

        The log repeats the last packet in every row, so a row that differs marks a new packet.
        """
        before = np.zeros(1, rows.dtype) if self._before is None else self._before
        is_new = np.zeros(len(rows), bool)
        for name in REPORTED_COLUMNS:
            # Bits are compared, since a NaN never equals itself.
            column = np.concatenate([before[name], rows[name]]).reshape(len(rows) + 1, -1)
            bits = column.view(np.uint8)
            is_new |= (bits[1:] != bits[:-1]).any(axis=1)
            if is_new.all():
                break
        self._before, t_s = rows[-1:].copy(), rows["t_ns"] / SECOND_NS
        self.either.feed(np.union1d(t_s[is_new], self._health_s))
        self.finish()
        return self.state.overdue_at(t_s, t_s[is_new]), t_s < self.state.first_s

    def finish(self) -> None:
        """Takes in the health packets that came after the last row."""
        self.health.feed(np.unique(self._health_s))
        self._health_s.clear()
