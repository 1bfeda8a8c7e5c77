"""Compares two sides, A and B, tick by tick, and keeps a few numbers for each differing channel."""

import math
import os
from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path

from fsw.base.errors import InputError
from fsw.base.units import SECOND_NS
from fsw.host.lockstep.messages import TICK
from hil.base import outputs
from hil.compare.naming import Channels, Value, Values, added_values
from hil.compare.overlay import Overlay
from hil.compare.result import Comparison, Difference, Place
from hil.compare.sizes import COUNTED, Tolerances, size_of, unit_of
from hil.log.ticks import Tick, Ticks

_SHOWN_BYTES = 48


def _in_words(value: Value | None, other: Value | None, names: Mapping[int, str]) -> str:
    if isinstance(value, bytes):
        pairs = zip(value, other if isinstance(other, bytes) else b"", strict=False)
        same = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], pairs))
        start = 0 if same < _SHOWN_BYTES else same - _SHOWN_BYTES // 2
        end = start + _SHOWN_BYTES
        before = "... " if start else ""
        after = " ..." if len(value) > end else ""
        return f"{before}{value[start:end].hex(' ')}{after}"
    if isinstance(value, tuple):
        return ", ".join(names.get(n, repr(n)) if isinstance(n, int) else repr(n) for n in value)
    return "nothing" if value is None else value


def _in_order(a: Values, b: Values) -> list[str]:
    """The channel names of both sides, merged so that each side's order is kept."""
    names = list(a)
    if a.keys() != b.keys():
        at = len(names)
        for name in reversed(b):
            if name in a:
                at = names.index(name)
            else:
                names.insert(at, name)
    return names


class Comparer:
    """Takes pairs of ticks through `feed`, and returns the Comparison from `conclude`."""

    def __init__(
        self,
        logs: tuple[Ticks, Ticks],
        tolerances: Mapping[str, float] | None,
        html: str | os.PathLike[str] | None,
    ) -> None:
        self._logs, self._channels = logs, [Channels(log.protocols) for log in logs]
        self._same_links = list(logs[0].protocols.items()) == list(logs[1].protocols.items())
        names = dict.fromkeys(name for side in self._channels for name in side.names())
        self._tolerances = Tolerances(tolerances or {}, names)
        self._html, self._overlay = None if html is None else Path(html), Overlay()
        if html is not None and os.path.exists(html):  # noqa: PTH110
            for log in logs:
                if log.header.path.samefile(html):
                    raise InputError(f"{html}: that is the log itself; choose another file")
        self._found: dict[str, Difference] = {}
        self._first_beyond: Place | None = None
        self._ticks = 0

    @property
    def differs(self) -> bool:
        return bool(self._found)

    def mismatch(self, t_s: float, channel: str, a: str, b: str) -> None:
        """Records a difference between the runs as wholes, which no tolerance covers."""
        place = Place(t_s, channel, (a, b))
        self._found[channel] = Difference(place, "run", 0.0, math.inf, t_s, 0, place)
        self._first_beyond = self._first_beyond or place

    def feed(self, one: Tick, other: Tick) -> None:
        if one.kind == TICK:
            self._ticks += 1
        t_s = one.t_ns / SECOND_NS
        sampled = self._html is not None and self._overlay.enters_slice(t_s)
        if one == other and self._same_links and not (sampled or (self._html and one.pulses)):
            return
        a, b = self._channels[0].of(one), self._channels[1].of(other)
        if one.added and other.added:
            more_a, more_b = map(added_values, (log.added for log in self._logs), (one, other))
            for name in self._shared_columns():
                a[name], b[name] = more_a[name], more_b[name]
        for channel in _in_order(a, b):
            x, y = a.get(channel), b.get(channel)
            size = 0.0 if x == y else size_of(channel, x, y)
            if size:
                self._note(t_s, channel, size, x, y)
            if self._html:
                self._overlay.add(t_s, channel, size, x, y)

    def _shared_columns(self) -> list[str]:
        """The columns beyond version 1's that both logs have, and so can be compared."""
        one, other = (log.added.members for log in self._logs)
        return [member.name for member in one if member in other]

    def _unshared_notes(self) -> list[str]:
        shared = self._shared_columns()
        return [
            f"only {log.header.path} has {', '.join(names)}, which could not be compared"
            for log in self._logs
            if (names := [one.name for one in log.added.members if one.name not in shared])
        ]

    def _note(
        self, t_s: float, channel: str, size: float, a: Value | None, b: Value | None
    ) -> None:
        def place() -> Place:
            one, other = (log.header.modes if channel == "mode" else {} for log in self._logs)
            return Place(t_s, channel, (_in_words(a, b, one), _in_words(b, a, other)))

        if (found := self._found.get(channel)) is None:
            unit = unit_of(channel, a if a is not None else b or b"")
            found = self._found[channel] = Difference(place(), unit, self._tolerances.of(channel))
        found.ticks += 1
        size = found.ticks if found.unit == COUNTED else size
        if size > found.size:
            found.size, found.largest_t_s = size, t_s
        if size > found.tolerance and not found.first_beyond:
            found.first_beyond = place()
            self._first_beyond = self._first_beyond or found.first_beyond

    def conclude(self, sides: tuple[str, str], notes: list[str]) -> Comparison:
        """Returns the comparison and writes the page, if asked. Call it once both logs are read."""
        shortfalls = [*dict.fromkeys(log.shortfall for log in self._logs if log.shortfall)]
        differences = list(self._found.values())
        first = differences[0].first if differences else None
        comparison = Comparison(
            sides,
            first,
            self._first_beyond,
            differences,
            self._ticks,
            not shortfalls,
            shortfalls + self._unshared_notes() + notes,
        )
        if self._html:
            from hil.compare.page import render

            with outputs.atomic_text(self._html) as file:
                file.write(render(comparison, self._overlay))
        return comparison
