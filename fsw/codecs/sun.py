"""The project's own two-axis Sun sensor, on NSP. docs/devices.md describes it."""

import math
import struct

from fsw.codecs.errors import FrameError, expect_length
from fsw.maths.rotation import Vec, unit

ANGLES_FILE = 0x01
COUNT_RAD = math.radians(0.005)
_MAX_COUNTS = 17_999  # just under 90 deg
_ANGLES = struct.Struct("<BBhh")


def pack_angles(angles_rad: tuple[float, float] | None) -> bytes:
    """atan(x/z) and atan(y/z) of the Sun, or None when it is not seen."""
    counts = [round(angle / COUNT_RAD) for angle in angles_rad or (0, 0)]
    x, y = (max(-_MAX_COUNTS, min(_MAX_COUNTS, count)) for count in counts)
    return _ANGLES.pack(ANGLES_FILE, angles_rad is not None, x, y)


def unpack_direction(data: bytes) -> Vec | None:
    expect_length(data, _ANGLES.size)
    file, seen, x, y = _ANGLES.unpack(data)
    if file != ANGLES_FILE or max(abs(x), abs(y)) > _MAX_COUNTS:
        raise FrameError(f"file {file} with angles {x} and {y}, expected file 1 within 90 deg")
    return unit((math.tan(x * COUNT_RAD), math.tan(y * COUNT_RAD), 1.0)) if seen else None
