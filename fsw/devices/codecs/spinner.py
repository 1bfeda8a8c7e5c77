"""The project's own sensors for a spinner, on NSP. docs/algorithms/spinner.md describes them."""

import math
import struct
from typing import NamedTuple

from fsw.base.errors import FrameError, expect_length
from fsw.devices.codecs.spin_sightings import Transit

REPORT_FILE = 0x01
SEARCH = 0x14
SEARCH_TURNS = 8
MOST_PER_TURN = 10
MAGNITUDE_STEP = 0.0625
LONGEST_US = 0xFFFFFFFF
"""The value at which times saturate. As a Sun pulse's age, it means that there has been none."""
LONGEST_PERIOD_S = 500

SEARCH_DATA = struct.Struct("<BI")
"""The data of SEARCH: a sequence number, and the spin period in microseconds."""
_PULSE = struct.Struct("<BBHIh")
_TURN = struct.Struct("<BBBI")
_TRANSIT = struct.Struct("<Ihb")
PULSE_BYTES = _PULSE.size
MOST_TURN_BYTES = _TURN.size + MOST_PER_TURN * _TRANSIT.size
_ELEVATION_RAD, _MOST_ELEVATION = math.radians(0.005), 18_000
_VERTICAL_RAD = math.radians(0.0005)


class SunPulse(NamedTuple):
    """The slit sensor's report of the latest time that the Sun crossed it."""

    tag: int
    """The tag of the request that this answers."""
    number: int
    age_ns: int | None
    elevation_rad: float


class Turn(NamedTuple):
    """The newest whole turn of a search. Times count from the search's start."""

    sequence: int
    turns: int
    elapsed_ns: int
    transits: tuple[Transit, ...]


def _counts(value: float, step: float, most: int) -> int:
    return max(-most, min(most, round(value / step)))


def _us(t_ns: int) -> int:
    return max(0, min(LONGEST_US, t_ns // 1000))


def pack_pulse(pulse: SunPulse) -> bytes:
    age_us = LONGEST_US if pulse.age_ns is None else _us(pulse.age_ns)
    elevation = _counts(pulse.elevation_rad, _ELEVATION_RAD, _MOST_ELEVATION)
    return _PULSE.pack(REPORT_FILE, pulse.tag, pulse.number & 0xFFFF, age_us, elevation)


def unpack_pulse(data: bytes) -> SunPulse:
    expect_length(data, _PULSE.size)
    file, tag, number, age_us, elevation = _PULSE.unpack(data)
    if file != REPORT_FILE or abs(elevation) > _MOST_ELEVATION:
        raise FrameError(f"file {file} and elevation {elevation} are no Sun pulse")
    age_ns = None if age_us == LONGEST_US else age_us * 1000
    return SunPulse(tag, number, age_ns, elevation * _ELEVATION_RAD)


def pack_turn(turn: Turn) -> bytes:
    return _TURN.pack(REPORT_FILE, turn.sequence, turn.turns, _us(turn.elapsed_ns)) + b"".join(
        _TRANSIT.pack(
            _us(t_ns),
            _counts(vertical_rad, _VERTICAL_RAD, 0x7FFF),
            _counts(magnitude, MAGNITUDE_STEP, 0x7F),
        )
        for t_ns, vertical_rad, magnitude in turn.transits
    )


def unpack_turn(data: bytes) -> Turn:
    if not _TURN.size <= len(data) <= MOST_TURN_BYTES or (len(data) - _TURN.size) % _TRANSIT.size:
        raise FrameError(
            f"a turn of {len(data)} bytes, expected 7 and 7 for each of up to 10 stars"
        )
    file, sequence, turns, elapsed_us = _TURN.unpack_from(data)
    if file != REPORT_FILE or turns > SEARCH_TURNS:
        raise FrameError(f"file {file} and turn {turns} are no part of a search")
    transits = tuple(
        Transit(t_us * 1000, vertical * _VERTICAL_RAD, magnitude * MAGNITUDE_STEP)
        for t_us, vertical, magnitude in _TRANSIT.iter_unpack(data[_TURN.size :])
    )
    return Turn(sequence, turns, elapsed_us * 1000, transits)
