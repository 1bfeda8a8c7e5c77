"""A run's events, in bounded memory."""

from collections import Counter
from typing import NamedTuple

MAX_KEPT_OF_A_NAME = 1000
_MAX_NAMES = 300  # another build may make up a name for every event


class Event(NamedTuple):
    """One event of a run, raised by the flight software or by the bench."""

    t_s: float
    name: str
    detail: str


class EventTally:
    """Counts all events and keeps the earliest of each name, so chatter cannot hide an alarm."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._kept: list[Event] = []

    def add(self, event: Event) -> None:
        name = event.name if event.name in self.counts or len(self.counts) < _MAX_NAMES else "other"
        self.counts[name] += 1
        if self.counts[name] <= MAX_KEPT_OF_A_NAME:
            self._kept.append(event)

    def kept(self) -> list[Event]:
        """The events that were kept, in order of time."""
        return sorted(self._kept, key=lambda event: event.t_s)
