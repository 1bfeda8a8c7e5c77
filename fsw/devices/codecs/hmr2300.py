"""The Honeywell HMR2300 magnetometer. Its samples carry no checksum and no time."""

import struct

from fsw.base.errors import FrameError
from fsw.devices.codecs.scanner import Scanner
from fsw.devices.codecs.wire import Reader, ffi, lib
from fsw.maths.rotation import Vec

COUNT_T: float = 1e-4 / lib.WIRE_HMR2300_COUNTS_PER_GAUSS
RANGE_T: float = lib.WIRE_HMR2300_MAX_COUNTS * COUNT_T
SAMPLE_BYTES: int = lib.WIRE_HMR2300_BYTES
ALL_UNITS = 99
STOP = b"\x1b"


def command(address: int, letters: str) -> bytes:
    return b"*%02d%s\r" % (address, letters.encode())


def binary_sample(field_t: Vec) -> bytes:
    sample = ffi.new("uint8_t[]", SAMPLE_BYTES)
    lib.wire_hmr2300_pack(field_t, sample)
    return bytes(sample)


def _counts(sample: bytes) -> tuple[int, ...]:
    return struct.unpack_from(">3h", sample)


def ascii_sample(field_t: Vec) -> bytes:
    counts = _counts(binary_sample(field_t))
    axes = (f"{'-' if count < 0 else ' '}{abs(count):06,d}  " for count in counts)
    return "".join(axes).encode() + b"\r"


class Decoder(Scanner[tuple[float, ...]]):
    """Gives the field of each binary sample that is plausible, as csrc/wire/hmr2300.h judges."""

    def __init__(self, turn_rad: float, noise_t: float) -> None:
        """Takes the most that the field may turn, and that noise may move it, between samples."""
        super().__init__()
        self._reader = Reader()
        self.memory = ffi.new("wire_hmr2300_memory *", (turn_rad, noise_t))

    def parse(self, data: bytes, at: int) -> tuple[tuple[float, ...], int] | None:
        sample = data[at : at + SAMPLE_BYTES]
        verdict = lib.wire_hmr2300_read(self._reader.state, self.memory, sample, len(sample))
        if verdict == lib.WIRE_JUNK:
            raise FrameError(f"{sample.hex()} is no sample")
        if verdict == lib.WIRE_WRONG_FORMAT:
            raise FrameError("the device answers in ASCII, as it does after a reboot", framed=True)
        if verdict == lib.WIRE_BAD_VALUE:
            x, y, z = _counts(sample)
            raise FrameError(f"the field jumped to {x}, {y}, {z} counts", framed=True)
        return (self._reader.values, at + SAMPLE_BYTES) if verdict == lib.WIRE_SAMPLE else None
