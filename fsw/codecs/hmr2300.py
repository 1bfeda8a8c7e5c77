"""The Honeywell HMR2300 magnetometer. Its samples carry no checksum and no time."""

import math
import re
import struct
from collections import deque

from fsw.codecs.errors import FrameError
from fsw.codecs.scanner import Scanner
from fsw.maths.rotation import Vec

COUNT_T = 1e-4 / 15_000
MAX_COUNTS = 30_000
RANGE_T = MAX_COUNTS * COUNT_T
ALL_UNITS = 99
STOP = b"\x1b"
SAMPLE_BYTES = 7
_END = 0x0D
_ASCII_END = re.compile(rb"[ ,\d]{4}  \r")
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


class Decoder(Scanner[Vec]):
    """Frames binary samples by length, since the closing byte also occurs in data.

    With no checksum, plausibility does its job. A sample must lie near the last good one, or
    else near one that was just refused: then the field has really changed.
    """

    def __init__(self, turn_rad: float, noise_t: float) -> None:
        """The most that the field may turn, and that noise may move it, between two samples."""
        super().__init__()
        self._turn_rad, self._noise_t = turn_rad, noise_t
        self._believed: Vec | None = None
        self._refused: deque[Vec] = deque(maxlen=4)

    def _follows(self, earlier: Vec, field_t: Vec) -> bool:
        return math.dist(earlier, field_t) <= self._turn_rad * math.hypot(*earlier) + self._noise_t

    def parse(self, data: bytes, at: int) -> tuple[Vec, int] | None:
        if len(data) - at < SAMPLE_BYTES:
            return None
        x, y, z, end = _SAMPLE.unpack_from(data, at)
        if end != _END or max(abs(x), abs(y), abs(z)) > MAX_COUNTS:
            raise FrameError(f"{data[at : at + SAMPLE_BYTES].hex()} is no sample")
        if _ASCII_END.match(data, at):
            raise FrameError("the device answers in ASCII, as it does after a reboot", framed=True)
        field_t = (x * COUNT_T, y * COUNT_T, z * COUNT_T)
        jumped = self._believed and not self._follows(self._believed, field_t)
        if jumped and not any(self._follows(refused, field_t) for refused in self._refused):
            self._refused.append(field_t)
            raise FrameError(f"the field jumped to {x}, {y}, {z} counts", framed=True)
        self._believed = field_t
        self._refused.clear()
        return field_t, at + SAMPLE_BYTES
