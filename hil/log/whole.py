"""A run's log in memory, for a user's own analysis."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.recfunctions import repack_fields

from hil.log import format as log_format
from hil.log.reader import Event, Rows, read_header, scan


@dataclass(frozen=True)
class RunLog:
    complete: bool
    """False if the run stopped early, or the log was cut short."""
    epoch: str
    scenario: dict[str, Any]
    modes: dict[int, str]
    states: Rows
    pulses: Rows
    events: list[Event]


def _fields(rows: Rows, kind: np.dtype[np.void]) -> Rows:
    """Without the messages' framing."""
    return np.asarray(repack_fields(rows[list(kind.names or ())]))


def read_log(run: str | os.PathLike[str]) -> RunLog:
    """Reads a run's folder or its log, as far as it goes: see `complete`. Raises InputError.

    `states` and `pulses` are structured arrays with the fields of those topics. They are held
    whole, so a very long run is better read with the `mcap` package.
    """
    header, state, pulse = read_header(run), log_format.STATE.dtype, log_format.PULSE.dtype
    states, pulses, events = [np.empty(0, state)], [np.empty(0, pulse)], list[Event]()
    contents = scan(
        header,
        lambda rows: states.append(_fields(rows, state)),
        on_pulses=lambda rows: pulses.append(_fields(rows, pulse)),
        on_event=events.append,
    )
    return RunLog(
        complete=contents.complete,
        epoch=header.epoch,
        scenario=header.scenario,
        modes=header.modes,
        states=np.concatenate(states),
        pulses=np.concatenate(pulses),
        events=sorted(events, key=lambda event: event.t_s),
    )
