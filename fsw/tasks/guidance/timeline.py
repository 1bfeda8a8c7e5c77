"""The entries that are still to come."""

from bisect import insort
from collections.abc import Iterable

from fsw.base.units import to_ns
from fsw.packets.targets import MAX_ENTRIES, Entry


class Timeline:
    """Entries in order of time. Each is taken out when it falls due."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.waiting = list(entries)

    def is_due(self, now_ns: int) -> bool:
        return bool(self.waiting) and to_ns(self.waiting[0].t_s) <= now_ns

    def take_due(self, now_ns: int) -> Entry | None:
        """The latest entry that has fallen due since the last call, if there is one."""
        due = None
        while self.is_due(now_ns):
            due = self.waiting.pop(0)
        return due

    def add(self, entry: Entry) -> None:
        """Adds an entry, in place of any at its time. Raises ValueError if there is no room."""
        others = [one for one in self.waiting if one.t_s != entry.t_s]
        if len(others) >= MAX_ENTRIES:
            raise ValueError(f"the timeline holds at most {MAX_ENTRIES} entries")
        insort(others, entry, key=lambda one: one.t_s)
        self.waiting = others

    def clear(self, from_s: float, to_s: float) -> None:
        """Drops the entries that start in this span. Raises ValueError if there is none."""
        kept = [one for one in self.waiting if not from_s <= one.t_s <= to_s]
        if len(kept) == len(self.waiting):
            raise ValueError("no entry is to come in that span")
        self.waiting = kept
