"""The VectorNav VN-100: ASCII sentences and binary packets (group 1), mixed in one stream."""

import re
import struct
from binascii import crc_hqx
from functools import cache, reduce
from operator import xor
from typing import TypeAlias

from fsw.codecs.errors import FrameError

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
_START = re.compile(rb"[$\xfa]")
_SENTENCE = re.compile(rb"\$([ -#%-)+-~]{1,250})\*([0-9A-Fa-f]{2}|XX)\r?\n")
_UNFINISHED = re.compile(rb"\$[ -#%-~]{0,253}\r?\Z")


Packet: TypeAlias = tuple[float, ...]
"""The group, the field mask, and then the fields' values."""


class ChecksumError(FrameError):
    """A well-formed sentence with the wrong checksum; the device answers those with an error."""


Item: TypeAlias = Packet | list[str] | FrameError
"""A binary packet, the fields of a sentence, or a stretch of bytes that is neither."""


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


class Decoder:
    """`unchecked` accepts the XX that a host may send for a checksum."""

    def __init__(self, *, unchecked: bool = False) -> None:
        self.pending = b""
        self._unchecked = unchecked
        self._in_junk = False

    def feed(self, data: bytes) -> list[Item]:
        data, at = self.pending + data, 0
        items: list[Item] = []
        while at < len(data):
            item, end = self._binary(data, at) if data[at] == _SYNC else self._ascii(data, at)
            if item is None:
                break
            junk = isinstance(item, FrameError)
            if junk:
                # Only the first byte is given up: a good frame may start inside a bad one.
                end = start.start() if (start := _START.search(data, at + 1)) else len(data)
            if not (junk and self._in_junk) or isinstance(item, ChecksumError):
                items.append(item)
            self._in_junk, at = junk, end
        self.pending = data[at:]
        return items

    @staticmethod
    def _binary(data: bytes, at: int) -> tuple[Item | None, int]:
        if len(data) - at < 4:
            return None, at
        mask = data[at + 2] | data[at + 3] << 8
        if data[at + 1] != 1 or not mask or mask & ~KNOWN_FIELDS:
            return FrameError(f"packet header {data[at : at + 4].hex()} is not known"), at
        layout = _layout(mask)
        end = at + layout.size + 3
        if end > len(data):
            return None, at
        if crc_hqx(data[at + 1 : end], 0):
            return FrameError("packet fails its CRC"), at
        return layout.unpack_from(data, at + 1), end

    def _ascii(self, data: bytes, at: int) -> tuple[Item | None, int]:
        found = _SENTENCE.match(data, at)
        if not found:
            unfinished = _UNFINISHED.match(data, at)
            return None if unfinished else FrameError("bytes outside any frame"), at
        body, sent = found.groups()
        expected = b"%02X" % _xor(body)
        if sent.upper() != expected and not (self._unchecked and sent == b"XX"):
            return ChecksumError(f"checksum {sent.decode()}, expected {expected.decode()}"), at
        return body.decode().split(","), found.end()
