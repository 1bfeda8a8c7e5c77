"""Follows a device's clock, so that its time stamps can be read on ours."""

from fsw.units import MILLISECOND_NS

_MAX_DRIFT = 2e-3
_LOST_NS = 300 * MILLISECOND_NS
_LOST_FRAMES = 5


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
