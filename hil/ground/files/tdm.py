"""What a Tracking Data Message means (CCSDS 503.0-B-2)."""

import re
from collections import Counter, defaultdict

import numpy as np

from hil.ground.dynamics.observations import ROW, Rows
from hil.ground.files.ccsds import Message, Segment, segments
from hil.ground.files.fields import (
    Conventions,
    Field,
    LineError,
    Track,
    Tracking,
    instant,
    number,
    possible,
)
from hil.ground.files.tdm_link import Link, UnusableError

_KEYS = ("RANGE", "DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED", "ANGLE_1", "ANGLE_2")
_METADATA = re.compile(
    r"TRACK_ID|DATA_(TYPES|QUALITY)|TIME_SYSTEM|(START|STOP)_TIME|MODE|PATH(_[12])?|TIMETAG_REF"
    r"|(PARTICIPANT|EPHEMERIS_NAME|(TRANSMIT|RECEIVE)_DELAY)_\d|(TRANSMIT|RECEIVE)_BAND"
    r"|TURNAROUND_(NUMERATOR|DENOMINATOR)|INTEGRATION_(INTERVAL|REF)|FREQ_OFFSET|ANGLE_TYPE"
    r"|RANGE_(MODE|MODULUS|UNITS)|REFERENCE_FRAME|INTERPOLATION(_DEGREE)?|CORRECTIONS_APPLIED"
    r"|DOPPLER_COUNT_(BIAS|SCALE|ROLLOVER)"
    r"|CORRECTION_(ANGLE_[12]|DOPPLER|MAG|RANGE|RCS|RECEIVE|TRANSMIT|ABERRATION_(YEARLY|DIURNAL))"
)


def _records(segment: Segment) -> dict[str, list[Field]]:
    data, by_key = segment.data, defaultdict(list)
    if not data or data[0].key != "DATA_START":
        raise LineError(data[0].line if data else segment.meta.line, "expected DATA_START")
    if data[-1].key != "DATA_STOP":
        raise LineError(data[-1].line, "the data ends with no DATA_STOP; is the file cut short?")
    for one in data[1:-1]:
        if not (one.key and one.text):
            problem = f"expected KEYWORD = time value, not {one.key or one.text[:30]!r}"
            raise LineError(one.line, problem)
        by_key[one.key].append(one)
    return by_key


def _series(records: list[Field], system: str, known: dict[str, int]) -> Rows:
    """The records as rows in order of time, with values as written. `known` caches parsed times."""
    times_ns, values = [], []
    for line, key, text in records:
        if len(parts := text.rsplit(None, 1)) != 2:
            raise LineError(line, f"{key} needs a time and a value")
        if parts[0] not in known:
            known[parts[0]] = instant(parts[0], line, system)
        times_ns.append(known[parts[0]])
        values.append(number(parts[1], line, key))
    rows = np.zeros(len(records), ROW)
    rows["tai_ns"], rows["value"], rows["legs"], rows["sigma"] = times_ns, values, 1, np.nan
    return rows[np.argsort(rows["tai_ns"], kind="stable")]


def _track(segment: Segment, conventions: Conventions, unused: Counter[str]) -> Track | None:
    meta, by_key = segment.meta, _records(segment)
    system, known = meta["TIME_SYSTEM"].time_system(), dict[str, int]()
    unused.update({f"{key:.40}": len(found) for key, found in by_key.items() if key not in _KEYS})
    unused.update(f"keyword {key:.40}" for key in meta if not _METADATA.fullmatch(key))
    parts, ranges = [], np.empty(0, ROW)
    for key in filter(by_key.__contains__, _KEYS):
        rows = _series(by_key[key], system, known)
        try:
            link = Link(meta, conventions)
            if key == "RANGE":
                link.set_ranges(rows)
            elif key.startswith("ANGLE"):
                link.set_angles(rows, key)
            elif key == "DOPPLER_INTEGRATED":
                link.set_integrated_rates(rows)
            else:
                link.set_rates(rows)
        except UnusableError as why:
            unused[f"{key} {why}"] += len(rows)
            continue
        kept, lost = rows[possible(rows)], int(np.isnan(rows["value"]).sum())
        unused[f"{key} too sparse or too curved to reduce to an instant"] += lost
        ranges = kept.copy() if key == "RANGE" else ranges
        parts.append(link.at_antenna(kept, ranges))
        unused[f"{key} that no Earth satellite gives"] += len(rows) - len(kept) - lost
        unused[f"{key} with TIMETAG_REF = TRANSMIT and no range"] += len(kept) - len(parts[-1])
    if not sum(map(len, parts)):
        return None
    return Track(link.station.line, link.spacecraft.text, link.station.text, np.concatenate(parts))


def read_tdm(message: Message, conventions: Conventions) -> Tracking:
    unused = Counter[str]()
    tracks = [_track(segment, conventions, unused) for segment in segments(message)]
    return Tracking([track for track in tracks if track], +unused)
