"""A run's log in memory, for a user's own analysis."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.recfunctions import repack_fields

from fsw.packets.layout import Layout
from hil.log.columns import FIRST_PULSE, FIRST_STATE
from hil.log.reader import Event, Rows, read_header, scan


@dataclass(frozen=True)
class RunLog:
    """A run's scenario, states, pulses and events, as `read_log` returns them."""

    complete: bool
    """False if the run stopped early, or the log was cut short."""
    epoch: str
    scenario: dict[str, Any]
    modes: dict[int, str]
    states: Rows
    pulses: Rows
    events: list[Event]


def _joined(blocks: list[Rows], layout: Layout) -> Rows:
    """The blocks as one array, without the messages' framing. `layout` serves if there are none."""
    if not blocks:
        return np.empty(0, layout.dtype)
    names = list(blocks[0].dtype.names or ())[1:]
    return np.asarray(repack_fields(np.concatenate(blocks)[names]))


def read_log(run: str | os.PathLike[str]) -> RunLog:
    """Reads a run's folder or its log, as far as it goes: see `complete`. Raises InputError.

    `states` and `pulses` are structured arrays with the fields of those topics. They are held
    whole, so a very long run is better read with the `mcap` package.
    """
    header, states, pulses, events = read_header(run), list[Rows](), list[Rows](), list[Event]()
    contents = scan(header, states.append, on_pulses=pulses.append, on_event=events.append)
    return RunLog(
        complete=contents.complete,
        epoch=header.epoch,
        scenario=header.scenario,
        modes=header.modes,
        states=_joined(states, FIRST_STATE),
        pulses=_joined(pulses, FIRST_PULSE),
        events=sorted(events, key=lambda event: event.t_s),
    )
