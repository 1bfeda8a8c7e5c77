"""The Honeywell HMR2300 magnetometer. Its samples carry no checksum and no time."""

import struct

from fsw.codecs.errors import FrameError
from fsw.maths.rotation import Vec

COUNT_T = 1e-4 / 15_000
MAX_COUNTS = 30_000
RANGE_T = MAX_COUNTS * COUNT_T
ALL_UNITS = 99
STOP = b"\x1b"
SAMPLE_BYTES = 7
_END = 0x0D
_SAMPLE = struct.Struct(">3hB")


def command(address: int, letters: str) -> bytes:
    return b"*%02d%s\r" % (address, letters.encode())


def _counts(field_t: Vec) -> tuple[int, int, int]:
    return round(field_t[0] / COUNT_T), round(field_t[1] / COUNT_T), round(field_t[2] / COUNT_T)


def binary_sample(field_t: Vec) -> bytes:
    return _SAMPLE.pack(*_counts(field_t), _END)


def ascii_sample(field_t: Vec) -> bytes:
    axes = (f"{'-' if count < 0 else ' '}{abs(count):06,d}  " for count in _counts(field_t))
    return "".join(axes).encode() + b"\r"


class Decoder:
    """Frames binary samples by length, since the closing byte also occurs in data."""

    def __init__(self) -> None:
        self.pending = b""
        self._in_junk = False

    def feed(self, data: bytes) -> list[Vec | FrameError]:
        data, at = self.pending + data, 0
        items: list[Vec | FrameError] = []
        while len(data) - at >= SAMPLE_BYTES:
            x, y, z, end = _SAMPLE.unpack_from(data, at)
            if end == _END and max(abs(x), abs(y), abs(z)) <= MAX_COUNTS:
                items.append((x * COUNT_T, y * COUNT_T, z * COUNT_T))
                self._in_junk, at = False, at + SAMPLE_BYTES
                continue
            if not self._in_junk:
                items.append(FrameError(f"{data[at : at + SAMPLE_BYTES].hex()} is no sample"))
            self._in_junk, at = True, at + 1
        self.pending = data[at:]
        return items
