"""Reads a scenario's `orbit.file`, and gives the keys that stand for it."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fsw.base.errors import InputError
from fsw.base.limits import MAX_DATA_BYTES
from fsw.base.units import SECOND_NS
from fsw.inputs.dates import utc_time
from fsw.inputs.text import read_text
from fsw.maths.tables import Floats
from hil.ground.dynamics.earth import Earth, inertial_to_gcrf
from hil.ground.dynamics.propagator import FORCE_PARAMETERS, Forces, PropagationError, Propagator
from hil.ground.dynamics.times import DAY_NS, format_time, from_datetime
from hil.ground.files.fields import Conventions
from hil.ground.files.orbits import Ephemeris, OrbitFile
from hil.ground.files.reading import nothing_usable, parse_any
from hil.scenario.orbit import require_orbit
from hil.space.frames import as_vec
from hil.space.tle import checked_lines

_MAX_CARRIED_DAYS = 7
_FORCES = Forces(gravity_degree=21, sun_moon=True)
_HEAD = 20_000
_OPM_OR_OEM = re.compile(r"CCSDS_O[PE]M_VERS|<(\w+:)?o[pe]m\b", re.I)
_OMM = re.compile(r"CCSDS_OMM_VERS|<(\w+:)?omm\b|\bMEAN_MOTION\b", re.I)  # JSON and CSV too
_TLE_LINE = re.compile(r"^[^\S\n]*[12][^\S\n]", re.M)


class FromFile(NamedTuple):
    """What a file gives a scenario."""

    keys: dict[str, Any]
    """The table `orbit`, and with a state its `epoch`."""
    notes: list[str]
    """What the user should know of how the file was used."""


def _outside_ns(segment: Ephemeris, tai_ns: int) -> int:
    """How far a time is outside a segment's span, or zero if it is within."""
    return max(0, int(segment.tai_ns.min()) - tai_ns, tai_ns - int(segment.tai_ns.max()))


def _carried(segment: Ephemeris, start_ns: int) -> Floats:
    """The state in GCRF at a time, propagated from the segment's nearest."""
    row = int(np.abs(segment.tai_ns - start_ns).argmin())
    state, from_ns = segment.states[row], int(segment.tai_ns[row])
    early_ns, late_ns = sorted((from_ns, start_ns))
    for burn in segment.maneuvers if early_ns < late_ns else ():
        if early_ns - round(burn.duration_s * SECOND_NS) <= burn.tai_ns < late_ns:
            raise ValueError(
                f"its maneuver at {format_time(burn.tai_ns)} lies between its state and epoch"
            )
    if segment.frame != "ITRF":
        state = (state.reshape(2, 3) @ inertial_to_gcrf(segment.frame).T).reshape(6)
    seconds = (start_ns - from_ns) / SECOND_NS
    if seconds or segment.frame == "ITRF":
        span_s = min(seconds, 0.0), max(seconds, 0.0)
        earth = Earth(from_ns, *span_s, extrapolate=True)
        if segment.frame == "ITRF":
            state = earth.to_gcrf("ITRF", 0.0) @ state
    require_orbit(as_vec(state[:3]), as_vec(state[3:]))
    if seconds:
        values = np.r_[state, np.zeros(FORCE_PARAMETERS - 6)]
        state = Propagator(earth, _FORCES).propagate(values, span_s).states(seconds)
    return np.asarray(state)


def _notes(content: OrbitFile, segment: Ephemeris, start_ns: int) -> Iterator[str]:
    if (outside_s := _outside_ns(segment, start_ns) / SECOND_NS) >= 1:
        yield f"its state was carried {outside_s:.0f} s to epoch by gravity alone, with no drag"
    left = ["maneuvers"] * bool(segment.maneuvers) + [*segment.spacecraft]
    if left:
        yield f"only its state is used, and not its {', '.join(left)}"
    if any(one.tai_ns.max() > start_ns for one in content.segments):
        yield "it gives the state at the start; the plant flies on from there, not along the file"


def _from_states(content: OrbitFile, epoch: datetime | None) -> FromFile:
    segments = content.segments
    if len({one.name.casefold() for one in segments}) > 1:
        names = ", ".join(dict.fromkeys(one.name for one in segments))
        raise ValueError(f"holds {names:.300}; keep only the spacecraft that you want")
    first_ns = min(int(one.tai_ns.min()) for one in segments)
    start = epoch or utc_time(format_time(first_ns, digits=6))
    start_ns = from_datetime(start)
    # Where two segments meet at a maneuver, the later has the orbit that is flown.
    segment = min(reversed(segments), key=lambda one: _outside_ns(one, start_ns))
    if (days := _outside_ns(segment, start_ns) / DAY_NS) > _MAX_CARRIED_DAYS:
        raise ValueError(
            f"epoch is {days:.1f} days from its nearest state, and the limit is "
            f"{_MAX_CARRIED_DAYS}; its first state is at {format_time(first_ns)}Z"
        )
    state = _carried(segment, start_ns).tolist()
    keys = {"epoch": start, "orbit": {"position_m": state[:3], "velocity_m_s": state[3:]}}
    return FromFile(keys, list(_notes(content, segment, start_ns)))


def read_orbit_file(path: Path, epoch: datetime | None) -> FromFile:
    """A TLE's lines, or an OPM's or OEM's state at `epoch` or else its first. Raises InputError."""
    text = read_text(path, MAX_DATA_BYTES)
    if _OPM_OR_OEM.search(head := text[:_HEAD]):
        _, content = parse_any(text, path, Conventions())
        if not isinstance(content, OrbitFile):
            raise InputError(f"{path}: not a TLE, an OPM or an OEM")
        if not content.segments:
            raise nothing_usable(path, content.unused)
        try:
            keys, notes = _from_states(content, epoch)
        except (ValueError, InputError, PropagationError) as error:
            raise InputError(f"{path}: {error}") from None
        return FromFile(keys, [f"orbit.file {path.name}: {note}" for note in notes])
    if _OMM.search(head):
        raise InputError(f"{path}: an OMM is not supported; use a TLE, an OPM or an OEM")
    if not _TLE_LINE.search(head):
        raise InputError(f"{path}: not a TLE, an OPM or an OEM")
    try:
        return FromFile({"orbit": {"tle": checked_lines(text)}}, [])
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
