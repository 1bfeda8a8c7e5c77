"""CCSDS messages of version 2.0, in UTC. A name that ends in .xml gets XML, any other KVN."""

import os
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import ArrayLike

from fsw.base.errors import InputError
from hil.base.outputs import atomic_text
from hil.ground.dynamics.earth import FRAMES
from hil.ground.dynamics.observations import Kind, Observations, Rows
from hil.ground.dynamics.times import format_time
from hil.ground.files.ccsds import COVARIANCE_UNITS, STATE_UNITS
from hil.ground.files.fields import KM
from hil.ground.files.orbits import OrbitManeuver
from hil.ground.job.model import Job, Spacecraft
from hil.ground.job.outputs import ORIGINATOR

DEFAULT_NAME = "SPACECRAFT"
_ITRF = "ITRF2020"  # the standard has no bare ITRF; the Earth-orientation table is tied to this one
_TDM_KEYS = ("RANGE", "DOPPLER_INSTANTANEOUS", "ANGLE_1", "ANGLE_2", "ANGLE_1", "ANGLE_2")


class _Group(NamedTuple):
    """An XML element that holds others, and the KVN lines that stand for it."""

    tag: str
    parts: Iterable["_Group | tuple[str, str]"]
    mark: str = ""
    """If set, KVN puts the group's parts between <mark>_START and <mark>_STOP."""
    lines: Sequence[str] = ()
    """If set, the lines that KVN writes in place of the group's parts."""


def _xml(group: _Group, indent: str = "  ") -> Iterator[str]:
    if group.tag:
        yield f"{indent}<{group.tag}>"
    inner = indent + "  " if group.tag else indent
    for part in group.parts:
        if isinstance(part, _Group):
            yield from _xml(part, inner)
        else:
            yield f"{inner}<{part[0]}>{escape(part[1])}</{part[0]}>"
    if group.tag:
        yield f"{indent}</{group.tag}>"


def _kvn(group: _Group) -> Iterator[str]:
    if group.mark:
        blank_line = "\n" if group.mark == "META" else ""
        yield f"{blank_line}{group.mark}_START"
    yield from group.lines
    for part in () if group.lines else group.parts:
        if isinstance(part, _Group):
            yield from _kvn(part)
        else:
            yield (" " if part[0] == "COMMENT" else " = ").join(part)
    if group.mark:
        yield f"{group.mark}_STOP"


def _write(path: str | os.PathLike[str], kind: str, segments: Iterable[_Group]) -> None:
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")
    header = _Group("header", [("CREATION_DATE", now), ("ORIGINATOR", ORIGINATOR)])
    message, tag = _Group("", [header, _Group("body", segments)]), kind.lower()
    if Path(path).suffix.lower() == ".xml":
        head = f'<{tag} id="CCSDS_{kind}_VERS" version="2.0">'
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', head, *_xml(message), f"</{tag}>"]
    else:
        lines = [f"CCSDS_{kind}_VERS = 2.0", *_kvn(message)]
    with atomic_text(Path(path)) as file:
        file.write("\n".join(lines) + "\n")


def _time(tai_ns: int) -> str:
    text = format_time(tai_ns, digits=9)
    return text[:-6] + text[-6:].rstrip("0")


def _numbers(values: ArrayLike, unit: float = 1.0) -> list[str]:
    """The values as text in that `unit`, to the 16 digits that the standard allows."""
    array = np.ravel(values) / unit
    if not np.isfinite(array).all():
        raise InputError("cannot write a CCSDS message: a value is not finite")
    return [f"{value:.15e}" for value in array.tolist()]


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _frame_name(frame: str) -> str:
    return _ITRF if frame == "ITRF" else frame


def _identity(name: str, frame: str) -> list[tuple[str, str]]:
    return [
        *[("OBJECT_NAME", _one_line(name) or DEFAULT_NAME), ("OBJECT_ID", "UNKNOWN")],
        *[("CENTER_NAME", "EARTH"), ("REF_FRAME", _frame_name(frame)), ("TIME_SYSTEM", "UTC")],
    ]


def _state(tai_ns: int, state: ArrayLike, *, as_row: bool) -> _Group:
    parts = [("EPOCH", _time(tai_ns)), *zip(STATE_UNITS, _numbers(state, KM), strict=True)]
    lines = [" ".join(text for _, text in parts)] if as_row else []
    return _Group("stateVector", parts, lines=lines)


def _triangle(covariance: ArrayLike) -> list[tuple[str, str]]:
    lower = np.asarray(covariance)[np.tril_indices(6)]
    return list(zip(COVARIANCE_UNITS, _numbers(lower, KM**2), strict=True))


def _oem_covariance(tai_ns: int, covariance: ArrayLike) -> _Group:
    when, parts = _time(tai_ns), _triangle(covariance)
    rows = (parts[n * (n + 1) // 2 :][: n + 1] for n in range(6))
    lines = [f"EPOCH = {when}", *(" ".join(text for _, text in row) for row in rows)]
    return _Group("covarianceMatrix", [("EPOCH", when), *parts], lines=lines)


def write_oem(
    path: str | os.PathLike[str],
    frame: str,
    tai_ns: ArrayLike,
    states: ArrayLike,
    *,
    covariances: ArrayLike | None = None,
    breaks_ns: Iterable[int] = (),
    name: str = DEFAULT_NAME,
) -> None:
    """Writes an OEM of states, and any 6 by 6 covariances, given in `frame` and SI units.

    Times may run backwards. A new segment starts at each of `breaks_ns`, so that nobody
    interpolates across an impulse. Give a break's time twice, with the states before and after, to
    leave no gap between the segments.
    """
    times_ns, rows = np.asarray(tai_ns, np.int64), np.asarray(states, float)
    if not len(times_ns) or rows.shape != (len(times_ns), 6):
        raise InputError(f"{path}: an OEM needs one state or more, each with its time")
    order = np.arange(len(rows))[:: -1 if times_ns[-1] < times_ns[0] else 1]
    order = order[np.argsort(times_ns[order], kind="stable")]
    times_ns, rows = times_ns[order], rows[order]
    spreads = None if covariances is None else np.asarray(covariances, float)[order]
    twice = np.flatnonzero(np.diff(times_ns) == 0) + 1
    once = set(breaks_ns) - set(times_ns[twice].tolist())
    cuts = {0, len(rows), *twice.tolist(), *np.searchsorted(times_ns, list(once)).tolist()}
    segments = []
    for first, end in pairwise(sorted(cuts)):
        span = [("START_TIME", _time(times_ns[first])), ("STOP_TIME", _time(times_ns[end - 1]))]
        data = [_state(times_ns[n], rows[n], as_row=True) for n in range(first, end)]
        if spreads is not None:
            matrices = [_oem_covariance(times_ns[n], spreads[n]) for n in range(first, end)]
            data.append(_Group("", matrices, "COVARIANCE"))
        meta = _Group("metadata", _identity(name, frame) + span, "META")
        segments.append(_Group("segment", [meta, _Group("data", data)]))
    _write(path, "OEM", segments)


def _maneuver(burn: OrbitManeuver) -> _Group:
    parts = [("COMMENT", _one_line(burn.comment))] if burn.comment else []
    parts += [
        ("MAN_EPOCH_IGNITION", _time(burn.tai_ns)),
        ("MAN_DURATION", _numbers(burn.duration_s)[0]),
        ("MAN_DELTA_MASS", _numbers(burn.delta_mass_kg)[0]),
        ("MAN_REF_FRAME", _frame_name(burn.frame)),
        *zip(("MAN_DV_1", "MAN_DV_2", "MAN_DV_3"), _numbers(burn.dv_m_s, KM), strict=True),
    ]
    return _Group("maneuverParameters", parts)


def write_opm(
    path: str | os.PathLike[str],
    frame: str,
    tai_ns: int,
    state: ArrayLike,
    *,
    covariance: ArrayLike | None = None,
    spacecraft: Spacecraft | None = None,
    maneuvers: Iterable[OrbitManeuver] = (),
    name: str = DEFAULT_NAME,
) -> None:
    """Writes an OPM of a state and its covariance, given in `frame` and SI units.

    Of a larger covariance, only the leading 6 by 6 block is written.
    """
    data = [_state(tai_ns, state, as_row=False)]
    if craft := spacecraft:
        keys = ("MASS", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF")
        area_m2 = craft.area_m2
        values = [craft.mass_kg, area_m2, craft.reflectivity, area_m2, craft.drag_coefficient]
        data.append(_Group("spacecraftParameters", zip(keys, _numbers(values), strict=True)))
    if covariance is not None:
        data.append(_Group("covarianceMatrix", _triangle(covariance)))
    data += map(_maneuver, sorted(maneuvers, key=lambda burn: burn.tai_ns))
    meta = _Group("metadata", _identity(name, frame))
    _write(path, "OPM", [_Group("segment", [meta, _Group("data", data)])])


def _tdm_segment(job: Job, rows: Rows, name: str) -> _Group:
    kinds, legs = rows["kind"], int(rows["legs"].max())
    round_trip = job.files.two_way_range == "round_trip"
    meta = [
        ("TIME_SYSTEM", "UTC"),
        *[("START_TIME", _time(rows["tai_ns"][0])), ("STOP_TIME", _time(rows["tai_ns"][-1]))],
        ("PARTICIPANT_1", _one_line(job.stations[rows["station"][0]].name)),
        *[("PARTICIPANT_2", _one_line(name) or DEFAULT_NAME), ("MODE", "SEQUENTIAL")],
        *[("PATH", "1,2,1" if legs == 2 else "2,1"), ("TIMETAG_REF", "RECEIVE")],
    ]
    if kinds[0] < Kind.AZIMUTH:
        meta.append(("RANGE_UNITS", "km"))
        if legs == 2:
            meaning = "the round trip" if round_trip else "half the round trip"
            meta.insert(0, ("COMMENT", f"RANGE is {meaning}."))
    elif kinds[0] < Kind.RIGHT_ASCENSION:
        meta.append(("ANGLE_TYPE", "AZEL"))
    else:
        frame = _frame_name(FRAMES[rows["frame"][0]])
        meta += [("ANGLE_TYPE", "RADEC"), ("REFERENCE_FRAME", frame)]
    values = np.where(kinds < Kind.AZIMUTH, rows["value"] / KM, np.degrees(rows["value"]))
    values[kinds == Kind.RANGE] *= legs if round_trip else 1
    data = []
    for tai_ns, kind, text in zip(rows["tai_ns"], kinds, _numbers(values), strict=True):
        when, key = _time(tai_ns), _TDM_KEYS[kind]
        line = f"{key} = {when} {text}"
        data.append(_Group("observation", [("EPOCH", when), (key, text)], lines=[line]))
    return _Group("segment", [_Group("metadata", meta, "META"), _Group("data", data, "DATA")])


def write_tdm(
    path: str | os.PathLike[str], job: Job, observations: Observations, *, name: str = ""
) -> None:
    """Writes a TDM with a segment for each station and kind of data. A TDM cannot hold sigmas."""
    rows = observations.rows
    if not len(rows):
        raise InputError(f"{path}: there are no measurements to write")
    if (rows["kind"] >= Kind.X).any():
        raise InputError(f"{path}: a TDM cannot hold position fixes")
    frames = np.where(rows["kind"] >= Kind.RIGHT_ASCENSION, rows["frame"], 0)
    keys = np.column_stack([rows["station"], rows["kind"] // 2, rows["legs"], frames])
    which = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    name = name or next(iter(job.files.objects), DEFAULT_NAME)
    _write(path, "TDM", [_tdm_segment(job, rows[which == n], name) for n in np.unique(which)])
