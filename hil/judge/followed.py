"""Whether each entry of the timeline was flown, and each site ever rose."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from fsw.packets.targets import Entry
from hil.channels.quantities import Block
from hil.channels.schedule import Schedule, Span
from hil.log.reader import Contents, Event

_POINTING = ("mode_slew", "mode_hold")
_SLACK_S = 1e-6
_STRIDE = 10  # rows; a site's elevation changes slowly


def _label(span: Span) -> str:
    if not isinstance(span.target, Entry):
        return "the target"
    return f"timeline entry {f'{span.name!r} ' if span.name else ''}at {span.target.t_s:g} s"


def _why_not_flown(
    span: Span, end_s: float, last_tick_s: float, events: Sequence[Event], steers: bool
) -> str:
    """`events` are in order of time."""
    earlier = [event for event in events if event.t_s < end_s - _SLACK_S]
    during = [event for event in earlier if event.t_s >= span.from_s - _SLACK_S]
    rulings = [event for event in during if event.name in ("target_refused", "target_resumed")]
    if isinstance(span.target, Entry):
        if not any(event.name == "entry_started" for event in during):
            return "was never started by the flight software"
        before = [one for one in earlier[: len(earlier) - len(during)] if one.name[:5] == "mode_"]
        if steers and not any(event.name in _POINTING for event in (*before[-1:], *during)):
            return "was not flown: the mode was never slew or hold while it was in force"
        names = {event.name for event in during}
        slewing = "mode_slew" in (*names, *(one.name for one in before[-1:]))
        if slewing and "mode_hold" not in names and end_s <= last_tick_s:
            return "was replaced before its slew had ended"
    if rulings and rulings[-1].name == "target_refused":
        return f"was not flown from {rulings[-1].t_s:g} s on: {rulings[-1].detail}"
    return ""


def targets_not_flown(
    schedule: Schedule, contents: Contents, last_tick_s: float, steers: bool
) -> Iterator[str]:
    """A sentence for each. It goes by the events of our own flight software."""
    names = ("mode_", "entry_", "target_re")
    events = [event for event in contents.events if event.name.startswith(names)]
    if len(events) < sum(n for name, n in contents.event_counts.items() if name.startswith(names)):
        return  # only the first thousand of each name are kept
    for span, after in pairwise([*schedule.spans, None]):
        if span and span.from_s <= last_tick_s + _SLACK_S:
            why = _why_not_flown(
                span, after.from_s if after else np.inf, last_tick_s, events, steers
            )
            if why:
                yield f"{_label(span)} {why}"


class SiteWatch:
    """Notes each site that stayed below the horizon, as after a slip in its place or the epoch."""

    def __init__(self) -> None:
        self._highest_rad: dict[str, float] = {}

    def feed(self, block: Block) -> None:
        spans = block.mission.schedule.spans
        for number in np.unique(block.span_numbers):
            if (point := spans[number].target.point) and point.at == "site":
                chosen = block.span_numbers == number
                chosen &= np.cumsum(chosen) % _STRIDE == 1
                label = _label(spans[number])
                highest_rad = block.sky.only(chosen).elevation_rad(point.place).max()
                self._highest_rad[label] = max(highest_rad, self._highest_rad.get(label, -np.inf))

    def notes(self) -> Iterator[str]:
        for label, highest_rad in self._highest_rad.items():
            if highest_rad < 0:
                yield (
                    f"{label} points through the Earth: the spacecraft stayed "
                    f"{-np.degrees(highest_rad):.0f} deg or more below its site's horizon"
                )
