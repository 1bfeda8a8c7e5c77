"""The flight computer's resets, as a log shows them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fsw.packets.layout import Layout
from fsw.packets.telemetry import HEALTH_COUNTERS
from hil.log.format import CDR

COMPUTER_NAMES = ("computer", "flight", "fsw")
"""What a fault may call the flight computer, unless a device has that name."""
_EDGES = {"fault_started": 1, "fault_ended": -1}
_COUNTED_EVENTS = {"bad_frame": "frames_bad", "device_back": "reconnects"}
_MOST_COUNT = 2**32 - 1


def reset_edge(name: str, detail: str, link_names: Sequence[str]) -> int:
    """1 if this event starts a reset of the flight computer, -1 if it ends one, and else 0."""
    device, _, kind = detail.partition(": ")
    is_reset = kind == "reset" and device in COMPUTER_NAMES and device not in link_names
    return _EDGES.get(name, 0) if is_reset else 0


class HealthTotals:
    """Makes the link counters totals of the whole run, though a reset starts them again."""

    def __init__(self, link_names: Sequence[str]) -> None:
        self._link_names, self._devices = link_names, link_names[:-1]
        self._was_reset = False
        self._carried = Counter[tuple[str, str]]()
        """By counter and device, the count up to the last reset."""
        self._since_report = Counter[tuple[str, str]]()
        """What events have shown since the last report. A reset would lose it."""
        self._report: tuple[bytes, Layout] | None = None

    def feed_event(self, name: str, detail: str) -> None:
        if name in _COUNTED_EVENTS and (device := detail.partition(":")[0]) in self._devices:
            self._since_report[_COUNTED_EVENTS[name], device] += 1
        elif reset_edge(name, detail, self._link_names) > 0:
            self._carried += self._since_report
            if self._report:
                row = _row_of(*self._report)
                for counter in HEALTH_COUNTERS:
                    for device, count in zip(self._devices, row[counter].ravel(), strict=True):
                        self._carried[counter, device] += int(count)
            self._was_reset, self._report = True, None
            self._since_report.clear()

    def totalled(self, message: bytes, layout: Layout) -> bytes:
        """A message of /health, with the counts from before the last reset added in."""
        if len(message) != len(CDR) + layout.struct.size:
            return message  # its reader says that it is damaged
        self._report = message, layout
        self._since_report.clear()
        if not self._was_reset:
            return message
        row = _row_of(message, layout).copy()
        for counter in HEALTH_COUNTERS:
            before = np.array([self._carried[counter, one] for one in self._devices], np.int64)
            row[counter] = np.minimum(row[counter] + before, _MOST_COUNT)
        return message[: len(CDR)] + row.tobytes()


def _row_of(message: bytes, layout: Layout) -> np.ndarray[tuple[int], np.dtype[np.void]]:
    return np.frombuffer(message, layout.dtype, 1, len(CDR))
