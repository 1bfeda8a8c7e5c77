"""The VectorNav VN-100: ASCII sentences and binary packets (group 1), mixed in one stream."""

import re
from functools import reduce
from operator import xor
from typing import NamedTuple

from fsw.base.errors import FrameError
from fsw.devices.codecs.scanner import Scanner
from fsw.devices.codecs.wire import Reader, ffi, lib

IMU_RATE_HZ = 800
ASCII_RATES_HZ = (1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 200)
STREAM_TYPE, STREAM_RATE, BINARY_OUTPUT = 6, 7, 75
YMR_STREAM = 14
YMR_BYTES = 116

TIME: int = lib.WIRE_VN100_TIME
ANGLES: int = lib.WIRE_VN100_ANGLES
QUATERNION: int = lib.WIRE_VN100_QUATERNION
RATE: int = lib.WIRE_VN100_RATE
ACCELERATION: int = lib.WIRE_VN100_ACCELERATION
FIELD_AND_AIR: int = lib.WIRE_VN100_FIELD_AND_AIR

_SENTENCE = re.compile(rb"\$([ -#%-)+-~]{1,250})\*([0-9A-Fa-f]{2}|XX)\r?\n")
_UNFINISHED = re.compile(rb"\$[ -#%-~]{0,253}\r?\Z")


class Packet(NamedTuple):
    """What the flight software reads of a binary packet, where it has those fields."""

    size: int
    time_ns: int | None
    rate_rad_s: tuple[float, ...] | None


def _xor(body: bytes) -> int:
    return reduce(xor, body, 0)


def sentence(*fields: object) -> bytes:
    body = ",".join(map(str, fields)).encode()
    return b"$%s*%02X\r\n" % (body, _xor(body))


def packet(mask: int, time_ns: int, *values: float) -> bytes:
    """A binary packet with the fields in `mask`. `values` fill every field but the time."""
    frame = ffi.new("uint8_t[]", lib.WIRE_VN100_MAX_BYTES)
    size = lib.wire_vn100_pack(mask, time_ns, ffi.new("double[18]", values), frame)
    return bytes(ffi.buffer(frame, size))


def packet_bytes(mask: int) -> int:
    """The size of a packet with these fields. Zero if the mask is empty or has an unknown one."""
    return int(lib.wire_vn100_bytes(mask)) if 0 < mask <= 0xFFFF else 0


class Decoder(Scanner[Packet | list[str]]):
    """Gives binary packets, and the fields of sentences."""

    def __init__(self, *, unchecked: bool = False) -> None:
        """`unchecked` accepts the XX that a host may send for a checksum."""
        super().__init__()
        self._unchecked, self._reader = unchecked, Reader()

    def parse(self, data: bytes, at: int) -> tuple[Packet | list[str], int] | None:
        if data[at] != lib.WIRE_VN100_SYNC:
            return self._sentence(data, at)
        state, head = self._reader.state, data[at : at + lib.WIRE_VN100_MAX_BYTES]
        verdict = lib.wire_vn100_read(state, head, len(head))
        if verdict == lib.WIRE_UNFINISHED:
            return None
        if verdict == lib.WIRE_JUNK:
            raise FrameError(f"packet header {head[:4].hex()} is not known")
        if verdict == lib.WIRE_BAD_CHECKSUM:
            raise FrameError("packet fails its CRC", framed=True)
        rate = None if verdict == lib.WIRE_NO_SAMPLE else self._reader.values
        time_ns = state.device_ns if state.stamped else None
        return Packet(state.frame_bytes, time_ns, rate), at + state.frame_bytes

    def _sentence(self, data: bytes, at: int) -> tuple[list[str], int] | None:
        found = _SENTENCE.match(data, at)
        if not found:
            if _UNFINISHED.match(data, at):
                return None
            raise FrameError("bytes outside any frame")
        body, sent = found.groups()
        expected = b"%02X" % _xor(body)
        if sent.upper() != expected and not (self._unchecked and sent == b"XX"):
            raise FrameError(f"checksum {sent.decode()}, expected {expected.decode()}", framed=True)
        return body.decode().split(","), found.end()
