"""The project's own valve driver, on NSP. docs/devices.md describes it."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from fsw.codecs.errors import FrameError

FIRE = 0x14
ALL_OFF = 0x15
STATUS = 0x16
ISOLATE = 0x17

SEQUENCE = struct.Struct("<H")
MASK = struct.Struct("<H")
STATUS_REPLY = struct.Struct("<HHI")
"""Mask of open valves, last sequence number, pulses accepted."""
_PULSE = struct.Struct("<BII")


class Pulse(NamedTuple):
    valve: int
    delay_us: int
    width_us: int


def pack_fire(sequence: int, pulses: Iterable[Pulse]) -> bytes:
    return SEQUENCE.pack(sequence) + b"".join(_PULSE.pack(*pulse) for pulse in pulses)


def unpack_fire(data: bytes) -> tuple[int, list[Pulse]]:
    if len(data) % _PULSE.size != SEQUENCE.size:
        raise FrameError(f"FIRE with {len(data)} bytes, expected 2 and 9 for each pulse")
    pulses = [Pulse(*fields) for fields in _PULSE.iter_unpack(data[SEQUENCE.size :])]
    return SEQUENCE.unpack_from(data)[0], pulses


def is_newer(sequence: int, last: int) -> bool:
    return 0 < (sequence - last) % 0x10000 < 0x8000
