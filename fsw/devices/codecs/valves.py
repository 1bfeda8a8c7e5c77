"""The project's own valve driver, on NSP. docs/bench/devices.md describes it."""

import struct
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from fsw.base.errors import FrameError, expect_length
from fsw.devices.codecs import nsp

FIRE = 0x14
ALL_OFF = 0x15
STATUS = 0x16
ISOLATE = 0x17

MAX_AHEAD_US = 1_000_000
"""The furthest ahead that a deadline may lie.

One beyond it was not made from the device's present clock.
"""

MASK = struct.Struct("<H")
TAG = struct.Struct("<q")
STATUS_REPLY = struct.Struct("<HHIHIqq")
FIRE_REPLY = struct.Struct("<HIqB")
"""The reply to FIRE: the ticket, and the outcome."""
_TICKET = struct.Struct("<HIq")
_PULSE = struct.Struct("<BII")


class Pulse(NamedTuple):
    """One opening of one valve, after a delay."""

    valve: int
    delay_us: int
    width_us: int


class Ticket(NamedTuple):
    """Names one FIRE, and says until when it is good."""

    sequence: int
    boot: int
    deadline_us: int
    """The latest time, on the device's clock, at which the FIRE's last byte may arrive."""


class Outcome(IntEnum):
    """Whether the device carried out a FIRE, or why it did not."""

    FIRED = 0
    LATE = 1
    OUT_OF_SEQUENCE = 2
    WRONG_CLOCK = 3


class Status(NamedTuple):
    """The valve driver's reply to STATUS."""

    open_mask: int
    sequence: int
    accepted: int
    latched_mask: int
    boot: int
    clock_us: int
    """The device's time since its last boot, read as the reply is queued."""
    tag: int
    """The tag of the request that this answers."""


def fire_bytes(pulse_count: int) -> int:
    """A FIRE's length on the wire, before any byte is escaped."""
    return nsp.OVERHEAD_BYTES + _TICKET.size + pulse_count * _PULSE.size


def pack_fire(ticket: Ticket, pulses: Iterable[Pulse]) -> bytes:
    return _TICKET.pack(*ticket) + b"".join(_PULSE.pack(*pulse) for pulse in pulses)


def unpack_fire(data: bytes) -> tuple[Ticket, list[Pulse]]:
    if len(data) < _TICKET.size or (len(data) - _TICKET.size) % _PULSE.size:
        raise FrameError(f"FIRE with {len(data)} bytes, expected 14 and 9 for each pulse")
    pulses = [Pulse(*fields) for fields in _PULSE.iter_unpack(data[_TICKET.size :])]
    return Ticket(*_TICKET.unpack_from(data)), pulses


def unpack_fire_reply(data: bytes) -> tuple[Ticket, Outcome]:
    expect_length(data, FIRE_REPLY.size)
    sequence, boot, deadline_us, outcome = FIRE_REPLY.unpack(data)
    if outcome >= len(Outcome):
        raise FrameError(f"FIRE answered with the unknown outcome {outcome}", framed=True)
    return Ticket(sequence, boot, deadline_us), Outcome(outcome)


def unpack_status(data: bytes) -> Status:
    expect_length(data, STATUS_REPLY.size)
    status = Status(*STATUS_REPLY.unpack(data))
    if not 0 <= status.clock_us < 1 << 62:
        raise FrameError(f"STATUS with the impossible clock {status.clock_us} us", framed=True)
    return status


def is_newer(sequence: int, last: int) -> bool:
    return 0 < (sequence - last) % 0x10000 < 0x8000
