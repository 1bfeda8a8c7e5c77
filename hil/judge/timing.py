"""How well a real-time run kept its deadlines, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from hil.log.reader import Rows

# From 0.1 us to 1000 s, in steps of half a percent.
_EDGES_NS = np.geomspace(1e2, 1e12, 4600)


@dataclass(frozen=True)
class Timing:
    """How late the ticks of a real-time run began, and how long their work took."""

    late_p50_us: float
    late_p99_us: float
    late_max_us: float
    overruns: int
    """Ticks that ended after the next one's deadline."""
    busy_mean_us: float

    def describe(self) -> str:
        return (
            f"Ticks began {self.late_p50_us:.1f} us late (median), {self.late_p99_us:.1f} at the "
            f"99th percentile and {self.late_max_us:.1f} at worst, with {self.overruns} overruns"
        )


class TimingStatistics:
    """Accumulates rows of the topic /timing, with a histogram of the lateness."""

    def __init__(self, tick_ns: int) -> None:
        self._tick_ns = tick_ns
        self._counts = np.zeros(len(_EDGES_NS), np.int64)
        self._max_late_ns = self._overruns = self._busy_ns = 0

    def feed(self, rows: Rows) -> None:
        late_ns, busy_ns = rows["late_ns"], rows["busy_ns"]
        self._counts += np.bincount(
            np.searchsorted(_EDGES_NS[:-1], late_ns), minlength=len(_EDGES_NS)
        )
        self._max_late_ns = max(self._max_late_ns, int(late_ns.max()))
        self._overruns += int((late_ns + busy_ns > self._tick_ns).sum())
        self._busy_ns += int(busy_ns.sum())

    def result(self) -> Timing | None:
        """The statistics so far. None for a run in lockstep, which logs no timing."""
        below = self._counts.cumsum()
        if not (ticks := int(below[-1])):
            return None
        edges_ns = _EDGES_NS[np.searchsorted(below, [0.5 * ticks, 0.99 * ticks])]
        p50_us, p99_us = np.round(np.minimum(edges_ns, self._max_late_ns) / 1000, 2).tolist()
        busy_us = round(self._busy_ns / ticks / 1000, 2)
        return Timing(
            p50_us, p99_us, max(p99_us, round(self._max_late_ns / 1000, 2)), self._overruns, busy_us
        )
