"""What a Tracking Data Message means (CCSDS 503.0-B-2)."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fsw.units import SECOND_NS
from hil.ground.earth import FRAMES
from hil.ground.files.ccsds import Message, Segment, segments
from hil.ground.files.fields import KM, Block, Field, LineError, Track, Tracking, instant, number
from hil.ground.measurements import LIGHT_M_S, MAX_LIGHT_TIME_S
from hil.ground.observations import ROW, Kind, Rows

ANGLES = {
    "AZEL": (Kind.AZIMUTH, Kind.ELEVATION),
    "RADEC": (Kind.RIGHT_ASCENSION, Kind.DECLINATION),
}
MAX_RANGE_M = LIGHT_M_S * MAX_LIGHT_TIME_S
_KEYS = ("RANGE", "DOPPLER_INSTANTANEOUS", "ANGLE_1", "ANGLE_2")


class Conventions(NamedTuple):
    """What a job says, and a TDM does not."""

    stations: Collection[str] = ()
    """Their names, case-folded."""
    round_trip: bool = False
    transponder_delay_m: float = 0.0


class _UnusableError(Exception):
    """It says why, in words that follow the data's keyword."""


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
    """Times and values as they are written. `known` spares parsing a time twice."""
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


class _Link:
    """A segment's signal path, which ends at a station. Raises _UnusableError."""

    def __init__(self, meta: Block, conventions: Conventions) -> None:
        self._meta, self._conventions = meta, conventions
        if (mode := meta.word("MODE", "SEQUENTIAL")) != "SEQUENTIAL":
            raise _UnusableError(f"with MODE = {mode:.40}")
        if "PATH" in meta:
            self._path = [part.strip() for part in meta["PATH"].text.split(",")]
            if len(self._path) < 2 or not all(f"PARTICIPANT_{n}" in meta for n in self._path):
                problem = f"PATH '{meta['PATH'].text:.40}' must list two participants or more"
                raise LineError(meta["PATH"].line, f"{problem}, each with its PARTICIPANT_n")
        elif "PARTICIPANT_3" in meta:
            raise _UnusableError("with no PATH")
        else:
            self._path = ["1", "2"] if self._is_station("2") else ["2", "1"]
        if len(self._path) > 3:
            raise _UnusableError(f"through a relay (PATH = {','.join(self._path):.40})")
        craft, receiver = self._path[-2:]
        if self._is_station(craft):
            raise _UnusableError(f"sent by a station to its receiver (PATH = {meta.word('PATH')})")
        self.spacecraft, self.station = (meta[f"PARTICIPANT_{n}"] for n in (craft, receiver))
        self.at_transmission = (
            "TIMETAG_REF" in meta and meta["TIMETAG_REF"].choice("RECEIVE", "TRANSMIT") != "RECEIVE"
        )

    def _is_station(self, participant: str) -> bool:
        name = self._meta[f"PARTICIPANT_{participant}"].text
        return name.casefold() in self._conventions.stations

    def _legs(self) -> int:
        if "PATH" not in self._meta:
            raise _UnusableError("with no PATH")
        if len(self._path) == 3 and self._path[0] != self._path[2]:
            raise _UnusableError(f"three-way (PATH = {','.join(self._path)})")
        return len(self._path) - 1

    def _correction(self, name: str) -> float:
        """What is still to be added."""
        if not (value := self._meta.number(f"CORRECTION_{name}")):
            return 0.0
        if "CORRECTIONS_APPLIED" not in self._meta:
            line = self._meta[f"CORRECTION_{name}"].line
            raise LineError(line, f"CORRECTION_{name} needs CORRECTIONS_APPLIED = YES or NO")
        return value if self._meta["CORRECTIONS_APPLIED"].choice("YES", "NO") == "NO" else 0.0

    def _delay_s(self, way: str, *participants: str) -> float:
        keys = [f"{way}_DELAY_{n}" for n in participants]
        for key in keys:
            if not 0 <= self._meta.number(key, "s") < 1:
                raise self._meta[key].unsupported("0 to 1 s")
        return sum(self._meta.number(key, "s") for key in keys)

    def set_ranges(self, rows: Rows) -> None:
        meta, legs = self._meta, self._legs()
        unit = meta["RANGE_UNITS"].choice("KM", "S", "RU") if "RANGE_UNITS" in meta else "KM"
        if unit == "RU":
            raise _UnusableError("in range units (RANGE_UNITS = RU)")
        scale = (KM if unit == "KM" else LIGHT_M_S) / (legs if self._conventions.round_trip else 1)
        if 0 < abs(meta.number("RANGE_MODULUS")) * scale < MAX_RANGE_M:
            raise _UnusableError(f"ambiguous by RANGE_MODULUS = {meta['RANGE_MODULUS'].text}")
        sent_s = self._delay_s("TRANSMIT", *self._path[:-1])
        delay_s = sent_s + self._delay_s("RECEIVE", *self._path[1:])
        on_board_s = sum(self._delay_s(way, self._path[-2]) for way in ("TRANSMIT", "RECEIVE"))
        if legs == 2 and on_board_s and self._conventions.transponder_delay_m:
            problem = "the spacecraft's delay is given here and as spacecraft.transponder_delay_m"
            raise LineError(meta.line, f"{problem}; keep one of them")
        rows["value"] = (rows["value"] + self._correction("RANGE")) * scale
        rows["value"] -= LIGHT_M_S * delay_s / legs
        rows["kind"], rows["legs"] = Kind.RANGE, legs

    def set_rates(self, rows: Rows) -> None:
        rows["kind"], rows["legs"] = Kind.RANGE_RATE, self._legs()
        rows["value"] = (rows["value"] + self._correction("DOPPLER")) * KM

    def set_angles(self, rows: Rows, key: str) -> None:
        meta = self._meta
        if (angle_type := meta["ANGLE_TYPE"].word) not in ANGLES:
            raise _UnusableError(f"with ANGLE_TYPE = {angle_type:.40}")
        if angle_type == "RADEC":
            rows["frame"] = FRAMES.index(meta["REFERENCE_FRAME"].frame())
        for name in ("ABERRATION_YEARLY", "ABERRATION_DIURNAL"):
            if self._correction(name):
                raise _UnusableError(f"with CORRECTION_{name} not applied")
        rows["kind"] = ANGLES[angle_type][key == "ANGLE_2"]
        rows["value"] = np.radians(rows["value"] + self._correction(key))

    def at_antenna(self, rows: Rows, ranges: Rows) -> Rows:
        """Tagged when the signal reached the antenna. A light time needs a range at that tag."""
        if not self.at_transmission:
            rows["tai_ns"] -= round(self._delay_s("RECEIVE", self._path[-1]) * SECOND_NS)
            return rows
        rows = rows[np.isin(rows["tai_ns"], ranges["tai_ns"])]
        same = ranges[np.searchsorted(ranges["tai_ns"], rows["tai_ns"])]
        late_s = same["value"] * same["legs"] / LIGHT_M_S
        late_s += self._delay_s("TRANSMIT", *self._path[:-1])
        late_s += self._delay_s("RECEIVE", *self._path[1:-1])
        rows["tai_ns"] += np.rint(late_s * SECOND_NS).astype(np.int64)
        return rows


def possible(rows: Rows) -> Rows:
    """Without the values that no Earth satellite gives, such as a fill value."""
    low = np.array([1e-9, -2e4, -math.tau, -math.pi / 2, -math.tau, -math.pi / 2])
    high = np.array([MAX_RANGE_M, *-low[1:]])
    return rows[(rows["value"] >= low[rows["kind"]]) & (rows["value"] <= high[rows["kind"]])]


def _track(segment: Segment, conventions: Conventions, unused: Counter[str]) -> Track | None:
    meta, by_key = segment.meta, _records(segment)
    system, known = meta["TIME_SYSTEM"].time_system(), dict[str, int]()
    unused.update({f"{key:.40}": len(found) for key, found in by_key.items() if key not in _KEYS})
    parts, ranges = [], np.empty(0, ROW)
    for key in filter(by_key.__contains__, _KEYS):
        rows = _series(by_key[key], system, known)
        try:
            link = _Link(meta, conventions)
            if key == "RANGE":
                link.set_ranges(rows)
            elif key.startswith("ANGLE"):
                link.set_angles(rows, key)
            else:
                link.set_rates(rows)
        except _UnusableError as why:
            unused[f"{key} {why}"] += len(rows)
            continue
        kept = possible(rows)
        ranges = kept.copy() if key == "RANGE" else ranges
        parts.append(link.at_antenna(kept, ranges))
        unused[f"{key} that no Earth satellite gives"] += len(rows) - len(kept)
        unused[f"{key} with TIMETAG_REF = TRANSMIT and no range"] += len(kept) - len(parts[-1])
    if not sum(map(len, parts)):
        return None
    return Track(link.station.line, link.spacecraft.text, link.station.text, np.concatenate(parts))


def read_tdm(message: Message, conventions: Conventions) -> Tracking:
    unused = Counter[str]()
    tracks = [_track(segment, conventions, unused) for segment in segments(message)]
    return Tracking([track for track in tracks if track], +unused)
