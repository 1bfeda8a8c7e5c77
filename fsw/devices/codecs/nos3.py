"""NASA NOS3's generic star tracker: big-endian, between DE AD and BE EF, with no checksum."""

import math
import struct
from typing import NamedTuple

from fsw.base.errors import FrameError
from fsw.devices.codecs.scanner import Scanner
from fsw.maths.rotation import Quat

NO_OP, HOUSEKEEPING, DATA, CONFIGURE = range(4)
COUNT = 1 / 32767
_START, _END = b"\xde\xad", b"\xbe\xef"
_COMMAND = struct.Struct(">2sBI2s")
_HOUSEKEEPING = struct.Struct(">2sI2s")
_DATA = struct.Struct(">2s4HB2s")
_LENGTH_TOLERANCE = 4 * COUNT  # rounding or truncation accounts for two


class Command(NamedTuple):
    """A command to the tracker, or the tracker's echo of it."""

    code: int
    payload: int = 0

    def encode(self) -> bytes:
        return _COMMAND.pack(_START, *self, _END)


class Reading(NamedTuple):
    """One data frame. The attitude is None if the tracker flags it as not valid."""

    attitude: Quat | None


def housekeeping(counter: int) -> bytes:
    return _HOUSEKEEPING.pack(_START, counter & 0xFFFFFFFF, _END)


def data(attitude: Quat | None) -> bytes:
    w, x, y, z = attitude or (0, 0, 0, 0)
    counts = (round(part / COUNT) + 32768 for part in (x, y, z, w))
    return _DATA.pack(_START, *counts, attitude is not None, _END)


def _fields(layout: struct.Struct, stream: bytes, at: int) -> tuple[int, ...] | None:
    if not _START.startswith(stream[at : at + 2]):
        raise FrameError("bytes outside any frame")
    if len(stream) - at < layout.size:
        return None
    _, *fields, end = layout.unpack_from(stream, at)
    if end != _END:
        raise FrameError(f"frame ends in {end.hex()}, expected {_END.hex()}")
    return tuple(fields)


class CommandDecoder(Scanner[Command]):
    """Finds the commands in the bytes that a host sends."""

    def parse(self, data: bytes, at: int) -> tuple[Command, int] | None:
        fields = _fields(_COMMAND, data, at)
        return None if fields is None else (Command(*fields), at + _COMMAND.size)


class ReplyDecoder(Scanner[Command | Reading]):
    """Finds the replies to no-ops and data requests. The quaternion's length is the only check."""

    # No unit quaternion starts with the bytes of either echo.
    _ECHOES = {Command(code).encode(): Command(code) for code in (NO_OP, DATA)}

    def parse(self, data: bytes, at: int) -> tuple[Command | Reading, int] | None:
        if echo := self._ECHOES.get(data[at : at + _COMMAND.size]):
            return echo, at + _COMMAND.size
        if (fields := _fields(_DATA, data, at)) is None:
            return None
        x, y, z, w = ((count - 32768) * COUNT for count in fields[:4])
        valid, length = fields[4], math.hypot(w, x, y, z)
        if valid > 1 or (valid and abs(length - 1) > _LENGTH_TOLERANCE):
            raise FrameError(f"flag {valid} and a quaternion of length {length:.5f}", framed=True)
        return Reading((w, x, y, z) if valid else None), at + _DATA.size
