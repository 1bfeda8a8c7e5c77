"""The VectorNav VN-100: ASCII sentences and binary packets (group 1), mixed in one stream."""

import re
import struct
from binascii import crc_hqx
from functools import cache, reduce
from operator import xor
from typing import TypeAlias

from fsw.codecs.errors import FrameError
from fsw.codecs.scanner import Scanner

IMU_RATE_HZ = 800
ASCII_RATES_HZ = (1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 200)
STREAM_TYPE, STREAM_RATE, BINARY_OUTPUT = 6, 7, 75
YMR_STREAM = 14
YMR_BYTES = 116

TIME, ANGLES, QUATERNION, RATE, ACCELERATION, FIELD_AND_AIR = (1 << n for n in (0, 3, 4, 5, 8, 10))
_FORMATS = {
    TIME: "Q",
    ANGLES: "3f",
    QUATERNION: "4f",
    RATE: "3f",
    ACCELERATION: "3f",
    FIELD_AND_AIR: "5f",
}
KNOWN_FIELDS = sum(_FORMATS)

_SYNC = 0xFA
_SENTENCE = re.compile(rb"\$([ -#%-)+-~]{1,250})\*([0-9A-Fa-f]{2}|XX)\r?\n")
_UNFINISHED = re.compile(rb"\$[ -#%-~]{0,253}\r?\Z")


Packet: TypeAlias = tuple[float, ...]
"""The group, the field mask, and then the fields' values."""


def _xor(body: bytes) -> int:
    return reduce(xor, body, 0)


def sentence(*fields: object) -> bytes:
    body = ",".join(map(str, fields)).encode()
    return b"$%s*%02X\r\n" % (body, _xor(body))


@cache
def _layout(mask: int) -> struct.Struct:
    return struct.Struct("<BH" + "".join(code for bit, code in _FORMATS.items() if mask & bit))


def packet(mask: int, *values: float) -> bytes:
    body = _layout(mask).pack(1, mask, *values)
    return b"\xfa" + body + crc_hqx(body, 0).to_bytes(2, "big")


def packet_bytes(mask: int) -> int:
    return _layout(mask).size + 3


@cache
def place_of(field: int, mask: int) -> int:
    """Where a field's first value lies in a Packet with this mask."""
    earlier = _layout(mask & (field - 1))
    return len(earlier.unpack(bytes(earlier.size)))


class Decoder(Scanner[Packet | list[str]]):
    """Gives binary packets, and the fields of sentences."""

    def __init__(self, *, unchecked: bool = False) -> None:
        """`unchecked` accepts the XX that a host may send for a checksum."""
        super().__init__()
        self._unchecked = unchecked

    def parse(self, data: bytes, at: int) -> tuple[Packet | list[str], int] | None:
        if data[at] != _SYNC:
            return self._sentence(data, at)
        if len(data) - at < 4:
            return None
        mask = data[at + 2] | data[at + 3] << 8
        if data[at + 1] != 1 or not mask or mask & ~KNOWN_FIELDS:
            raise FrameError(f"packet header {data[at : at + 4].hex()} is not known")
        layout = _layout(mask)
        end = at + layout.size + 3
        if end > len(data):
            return None
        if crc_hqx(data[at + 1 : end], 0):
            raise FrameError("packet fails its CRC", framed=True)
        return layout.unpack_from(data, at + 1), end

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
