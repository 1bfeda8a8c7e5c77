"""Finds a controller that is still in a pointing mode, but no longer gets to its target."""

import math

from fsw.base.units import SECOND_NS
from fsw.packets.telemetry import Downlink

_CORRECTION_SIGMAS = 5
_STALLED_NS = 120 * SECOND_NS


class PointingWatch:
    """Raises `pointing_lost` when the body is pushed out of hold, or a slew makes no headway."""

    def __init__(self, downlink: Downlink) -> None:
        self._downlink = downlink
        self.forget()

    def forget(self) -> None:
        """Starts afresh, as after a new target, mode or setting."""
        self._held_sigma_rad = self._nearest_rad = math.inf
        self._nearest_ns, self._reported = 0, False

    def hold(self, sigma_rad: float) -> None:
        """Notes a second on target, with the estimate's sigma."""
        self.forget()
        self._held_sigma_rad = sigma_rad

    def slew(self, now_ns: int, error_rad: float, limit_rad: float) -> None:
        """Notes a second of slewing. `limit_rad` is the error at which hold ends."""
        if error_rad < max(self._nearest_rad, limit_rad):
            self._nearest_ns, self._nearest_rad = now_ns, min(self._nearest_rad, error_rad)
        if self._reported:
            return
        # A correction of a coarse estimate also ends hold, though the body has not moved.
        if error_rad > limit_rad + _CORRECTION_SIGMAS * self._held_sigma_rad:
            what = "from hold to slew"
        elif now_ns - self._nearest_ns >= _STALLED_NS:
            what = f"the slew has come no nearer in {_STALLED_NS // SECOND_NS} s"
        else:
            return
        self._reported = True
        detail = f"error: {math.degrees(error_rad):.3g} deg off the target; {what}"
        self._downlink.event(now_ns, "pointing_lost", detail)
