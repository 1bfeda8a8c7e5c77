"""The project's own five-star guide tracker, on NSP. docs/bench/devices.md describes it."""

import math
import struct
from collections.abc import Iterable
from typing import NamedTuple

from fsw.base.errors import FrameError, expect_length
from fsw.base.units import ARCSEC_RAD
from fsw.maths.rotation import Vec, unit

FIELD_SEARCH, DIRECTED_SEARCH, CLEAR = 0x14, 0x15, 0x16
TRACKS_FILE = 0x01
SLOTS = 5
DIRECTED_HALF_WIDTH_RAD = 240 * ARCSEC_RAD
MAX_ANGLE_RAD = math.radians(40)
COUNT_RAD = 0.01 * ARCSEC_RAD
_COUNT_MAGNITUDE = 0.01
_FIELD = struct.Struct("<iiih")
_SLOT = struct.Struct("<Biih")
REPORT_BYTES = 2 + SLOTS * _SLOT.size


class Track(NamedTuple):
    """A star in a slot. In a directed search: where to look, and the faintest star to take."""

    slot: int
    alpha_rad: float
    beta_rad: float
    magnitude: float


class Window(NamedTuple):
    """A square of the tracker's field to search, and the faintest star to take."""

    alpha_rad: float
    beta_rad: float
    half_width_rad: float
    faintest_magnitude: float


def direction_of(alpha_rad: float, beta_rad: float) -> Vec:
    """The unit vector at these two angles, in the tracker's frame."""
    return unit((-math.tan(beta_rad), math.tan(alpha_rad), 1.0))


def angles_of(direction_sensor: Vec) -> tuple[float, float]:
    """The angles alpha and beta of a direction. Behind the tracker, they exceed 90 deg."""
    x, y, z = direction_sensor
    return math.atan2(y, z), -math.atan2(x, z)


def _to_counts(*values: float) -> list[int]:
    """Converts some angles, followed by one magnitude, to the wire's counts."""
    *angles_rad, magnitude = values
    return [*(round(a / COUNT_RAD) for a in angles_rad), round(magnitude / _COUNT_MAGNITUDE)]


def _from_counts(*counts: int) -> list[float]:
    angles_rad = [count * COUNT_RAD for count in counts[:-1]]
    if max(map(abs, angles_rad)) > MAX_ANGLE_RAD + COUNT_RAD:
        raise FrameError("an angle lies outside any field")
    return [*angles_rad, counts[-1] * _COUNT_MAGNITUDE]


def pack_window(window: Window) -> bytes:
    return _FIELD.pack(*_to_counts(*window))


def unpack_window(data: bytes) -> Window:
    expect_length(data, _FIELD.size)
    return Window(*_from_counts(*_FIELD.unpack(data)))


def pack_directed(searches: Iterable[Track]) -> bytes:
    return b"".join(_SLOT.pack(one.slot, *_to_counts(*one[1:])) for one in searches)


def unpack_directed(data: bytes) -> list[Track]:
    if len(data) % _SLOT.size or any(slot >= SLOTS for slot in data[:: _SLOT.size]):
        raise FrameError("no list of directed searches")
    return [Track(slot, *_from_counts(*counts)) for slot, *counts in _SLOT.iter_unpack(data)]


def pack_report(sequence: int, tracks: Iterable[Track]) -> bytes:
    slots = [bytes(_SLOT.size)] * SLOTS
    for track in tracks:
        slots[track.slot] = _SLOT.pack(1, *_to_counts(*track[1:]))
    return bytes((TRACKS_FILE, sequence)) + b"".join(slots)


def unpack_report(data: bytes) -> tuple[int, tuple[Track, ...]]:
    """The sequence number of the last search obeyed, and the stars being tracked."""
    expect_length(data, REPORT_BYTES)
    if data[0] != TRACKS_FILE or max(data[2 :: _SLOT.size]) > 1:
        raise FrameError(f"file {data[0]} with these flags is no report of stars")
    slots = enumerate(_SLOT.iter_unpack(data[2:]))
    return data[1], tuple(Track(n, *_from_counts(*counts)) for n, (held, *counts) in slots if held)
