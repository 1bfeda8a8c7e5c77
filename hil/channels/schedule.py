"""Which target is in force at each time, by the scenario and the commands that were sent."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.maths.tables import Floats
from fsw.packets import commands
from fsw.packets.commands import AddEntry, ClearEntries, Command, SetTarget
from fsw.packets.targets import Entry, Target


class Span(NamedTuple):
    """A target, and when it came into force."""

    from_s: float
    target: Target

    @property
    def name(self) -> str | None:
        return self.target.name if isinstance(self.target, Entry) else None


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(part)}" for key, part in value.items()) + "}"
    return json.dumps(value)


def text_of(command: Command) -> str | None:
    """The words that give a command which changes the target. None for any other command."""
    match command:
        case SetTarget(attitude) if abs(math.hypot(*attitude) - 1) < 1e-7:
            return "target " + ",".join(map(repr, attitude))
        case AddEntry(entry):
            return f"timeline {_inline(entry.model_dump(exclude_none=True))}"
        case ClearEntries(from_s, to_s):
            return f"timeline clear {from_s!r} {to_s!r}"
    return None


class Schedule:
    """The bench's own account of the targets. It follows what was sent, not what was obeyed."""

    def __init__(
        self, target: Target, timeline: Iterable[Entry] = (), sent: Iterable[tuple[float, str]] = ()
    ) -> None:
        self._target, self._timeline = target, list(timeline)
        self._sent = [(t_s, commands.parse(text)) for t_s, text in sent]
        self.spans = list(self._spans())

    def add(self, t_s: float, text: str) -> None:
        """Takes one more command. Raises InputError if it is none."""
        self._sent.append((t_s, commands.parse(text)))
        self.spans = list(self._spans())

    def _spans(self) -> Iterator[Span]:
        target, waiting = self._target, {entry.t_s: entry for entry in self._timeline}
        yield Span(-math.inf, target)
        for t_s, command in (*sorted(self._sent, key=lambda one: one[0]), (math.inf, None)):
            for start_s in sorted(start_s for start_s in waiting if start_s < t_s):
                yield Span(start_s, target := waiting.pop(start_s))
            match command:
                case SetTarget(attitude):
                    yield Span(t_s, target := target.commanded(attitude))
                case AddEntry(entry):
                    waiting[max(entry.t_s, t_s)] = entry
                case ClearEntries(from_s, to_s):
                    waiting = {s: one for s, one in waiting.items() if not from_s <= s <= to_s}

    @property
    def names(self) -> set[str]:
        """The names of the entries that are ever in force."""
        return {span.name for span in self.spans if span.name}

    def numbers_at(self, t_s: Floats) -> NDArray[np.intp]:
        """For each time, the place in `spans` of the one in force."""
        return np.searchsorted([span.from_s for span in self.spans], t_s + 1e-9, "right") - 1
