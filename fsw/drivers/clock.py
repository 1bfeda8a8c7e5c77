"""Dates samples: by the device's own clock, read on ours, or else by their arrival."""

from typing import TypeVar

from fsw.units import MILLISECOND_NS

_MAX_DRIFT = 2e-3
_LOST_NS = 300 * MILLISECOND_NS
_LOST_FRAMES = 5
_OLDEST_NS = 600_000 * MILLISECOND_NS

Value = TypeVar("Value")


def evenly_before(values: list[Value], newest_ns: int, period_ns: int) -> list[tuple[int, Value]]:
    """For frames with no time that arrived together."""
    oldest_ns = newest_ns - (len(values) - 1) * period_ns
    return list(zip(range(oldest_ns, newest_ns + 1, period_ns), values, strict=True))


class ClockFollower:
    """A frame can be late but never early, so the least apparent offset is the true one.

    The offset may creep up at the highest credible drift. A clock that runs backwards (a wrap or
    a reboot), or stays far behind, is taken up afresh.
    """

    def __init__(self) -> None:
        self.offset_ns = 0
        self._last_device_ns: int | None = None
        self._late_frames = 0

    def follow(self, device_ns: int, apparent_ns: int) -> int:
        """Takes a frame's stamp and the time that its arrival suggests. Returns our time."""
        offset_ns, last_ns = apparent_ns - device_ns, self._last_device_ns
        self._last_device_ns = device_ns
        self._late_frames = self._late_frames + 1 if offset_ns - self.offset_ns > _LOST_NS else 0
        if last_ns is not None and device_ns >= last_ns and self._late_frames < _LOST_FRAMES:
            offset_ns = min(offset_ns, self.offset_ns + int((device_ns - last_ns) * _MAX_DRIFT))
        self.offset_ns = offset_ns
        return device_ns + offset_ns

    def date(self, frames: list[tuple[int, Value]], apparent_ns: int) -> list[tuple[int, Value]]:
        """For stamped frames that arrived together. Only the newest one's arrival is known."""
        newest_ns = self.follow(frames[-1][0], apparent_ns)
        if len(frames) == 1:
            return [(newest_ns, frames[0][1])]
        # Frames from before a jump of the clock come out at impossible times, and are left out.
        dated = ((device_ns + self.offset_ns, value) for device_ns, value in frames)
        return [frame for frame in dated if 0 <= newest_ns - frame[0] < _OLDEST_NS]
