"""Both sides thinned for plotting: in each slice of time, the moment when they differ most."""

from collections import defaultdict
from typing import NamedTuple

from hil.compare.naming import PULSES, Value

_MAX_SLICES = 600


class Point(NamedTuple):
    """One channel at one time: the size of the difference, and both sides' values."""

    t_s: float
    size: float
    sides: tuple[tuple[float, ...], tuple[float, ...]]
    """Each side's numbers: for pulses the time open so far, and for bytes or events 1 if any."""


class Overlay:
    """Keeps one Point for each channel and slice of time.

    The slices double in length as the run goes on, so their number is bounded.
    """

    def __init__(self) -> None:
        self.points: defaultdict[str, dict[int, Point]] = defaultdict(dict)
        self.end_s = 0.0
        self._slice_s, self._slice = 1e-4, -1
        self._open_s: dict[str, tuple[float, float]] = {}

    def enters_slice(self, t_s: float) -> bool:
        """Moves on to `t_s`, and returns whether it starts a new slice. Call it for each tick."""
        while t_s >= self._slice_s * _MAX_SLICES:
            self._slice_s, self._slice = 2 * self._slice_s, self._slice // 2
            for channel, points in self.points.items():
                by_size = sorted(points.items(), key=lambda item: item[1].size)
                self.points[channel] = {place // 2: point for place, point in by_size}
        before, self._slice, self.end_s = self._slice, int(t_s / self._slice_s), t_s
        return self._slice != before

    def add(self, t_s: float, channel: str, size: float, a: Value | None, b: Value | None) -> None:
        kept = self.points[channel].get(self._slice)
        if kept and size <= kept.size and not channel.startswith(PULSES):
            return
        x, y = ((1.0,) if isinstance(v, bytes | str) else v or () for v in (a, b))
        if channel.startswith(PULSES):
            x_s, y_s = self._open_s.get(channel, (0.0, 0.0))
            x_s, y_s = self._open_s[channel] = x_s + sum(x[1::2]), y_s + sum(y[1::2])
            x, y, size = (x_s,), (y_s,), max(size, kept.size if kept else 0)
        self.points[channel][self._slice] = Point(t_s, size, (x, y))
