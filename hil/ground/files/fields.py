"""What the readers share: values that know their line, and the names of frames and times."""

import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsw.base.limits import MAX_MAGNITUDE
from fsw.base.units import LIGHT_M_S
from fsw.maths.tables import Floats
from hil.ground.dynamics.earth import FRAMES
from hil.ground.dynamics.observations import MAX_LIGHT_TIME_S, ROW, Kind, Rows
from hil.ground.dynamics.times import TIME_SYSTEMS, parse_time

KM = 1000.0
_LOWEST_RADIUS_M = 6.3e6
MAX_RANGE_M = LIGHT_M_S * MAX_LIGHT_TIME_S
_HIGHEST = np.array([MAX_RANGE_M, 2e4, *[math.tau, math.pi / 2] * 2, *[MAX_RANGE_M] * 3])
"""The highest value that an Earth satellite can give, for each Kind."""
_LOWEST = np.array([1.0, *-_HIGHEST[1:]])
"""The lowest value that an Earth satellite can give, for each Kind."""
_FRAME_NAMES = {"ICRF": "GCRF", "GCRS": "GCRF", "J2000": "EME2000", "ITRS": "ITRF"}
_REALISATION = re.compile(r"(ITRF|ICRF)[-_ ]?\d{1,4}")
_UNIT = re.compile(r"(.*?)\[([^\[\]]*)\]")


class LineError(ValueError):
    """An error at one line of a file. The caller that opened the file adds the file's name."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


def number(text: str, line: int, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < MAX_MAGNITUDE or "_" in text:
        raise LineError(line, f"{what} is {text[:30]!r}, not a number")
    return value


def instant(text: str, line: int, system: str, day_first: bool | None = None) -> int:
    try:
        return parse_time(text, system, day_first)
    except ValueError as error:
        raise LineError(line, str(error)) from None


def our_frame(name: str) -> str | None:
    """The entry of FRAMES that a file's frame name stands for, or None.

    The ITRF's realisations differ by centimetres, and are taken as one.
    """
    name = found[1] if (found := _REALISATION.fullmatch(name.upper())) else name.upper()
    name = _FRAME_NAMES.get(name, name)
    return name if name in FRAMES else None


class Field(NamedTuple):
    """A keyword and its text, with the number of the line that they are on."""

    line: int
    key: str
    text: str

    @property
    def word(self) -> str:
        return self.text.upper()

    def number(self, unit: str = "") -> float:
        """The text as a number. A unit in square brackets must match `unit`, if that is given."""
        text = self.text
        if found := _UNIT.fullmatch(text[:200]):
            text, stated = found[1].strip(), found[2].strip()
            if unit and stated.lower() != unit.lower():
                raise LineError(self.line, f"{self.key} is in {stated}; the standard has {unit}")
        return number(text, self.line, self.key)

    def choice(self, *words: str) -> str:
        if self.word not in words:
            raise self.unsupported(", ".join(words))
        return self.word

    def unsupported(self, instead: str) -> LineError:
        return LineError(self.line, f"{self.key} '{self.text:.40}' is not supported; use {instead}")

    def frame(self) -> str:
        if (frame := our_frame(self.text)) is None:
            raise self.unsupported(", ".join(FRAMES))
        return frame

    def time_system(self) -> str:
        return self.choice(*TIME_SYSTEMS)


class Block(dict[str, Field]):
    """Fields by key. A missing or repeated one is a LineError."""

    def __init__(self, line: int) -> None:
        self.line = line

    def __missing__(self, key: str) -> Field:
        raise LineError(self.line, f"the section that starts here has no {key}")

    def add(self, one: Field) -> None:
        if one.key in self:
            raise LineError(one.line, f"{one.key} was given on line {self[one.key].line} already")
        self[one.key] = one

    def word(self, key: str, default: str = "") -> str:
        return self[key].word if key in self else default

    def number(self, key: str, unit: str = "") -> float:
        """The number under `key`, or zero if the key is absent."""
        return self[key].number(unit) if key in self else 0.0


class Conventions(NamedTuple):
    """The settings of a job that a reader needs, because a tracking file does not state them."""

    stations: Collection[str] = ()
    """The names of the job's stations, case-folded."""
    round_trip: bool = False
    transponder_delay_m: float = 0.0
    range_rate_sigma_m_s: float | None = None


class Track(NamedTuple):
    """Measurements of one spacecraft by one station. The rows' station index is not yet set."""

    line: int
    spacecraft: str
    station: str | None
    rows: Rows


@dataclass
class Tracking:
    """The tracks in one file, with counts of the data that was left out, by reason."""

    tracks: list[Track] = field(default_factory=list)
    unused: Counter[str] = field(default_factory=Counter)


def possible(rows: Rows) -> NDArray[np.bool_]:
    values, kinds = rows["value"], rows["kind"]
    return np.asarray((values >= _LOWEST[kinds]) & (values <= _HIGHEST[kinds]))


def underground(positions_m: Floats, unused: Counter[str]) -> NDArray[np.bool_]:
    """Which positions are inside the Earth, such as the zeros of a receiver with no fix.

    Their count is added to `unused`.
    """
    found = np.asarray(np.linalg.norm(positions_m, axis=1) < _LOWEST_RADIUS_M)
    unused["positions inside the Earth (zeros, or km taken for m?)"] += int(found.sum())
    return found


def position_rows(tai_ns: ArrayLike, positions_m: ArrayLike, frame: str) -> Rows:
    rows = np.zeros(np.size(positions_m), ROW)
    rows["tai_ns"], rows["value"] = np.repeat(tai_ns, 3), np.ravel(positions_m)
    rows["kind"] = Kind.X + np.arange(len(rows)) % 3
    rows["station"], rows["legs"], rows["sigma"] = -1, 1, np.nan
    rows["frame"] = FRAMES.index(frame)
    return rows
