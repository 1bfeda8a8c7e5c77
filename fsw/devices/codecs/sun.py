"""The project's own Sun sensor, on NSP: up to six two-axis heads.

docs/bench/devices.md describes it.
"""

import math
import struct

from fsw.base.errors import FrameError, expect_length
from fsw.maths.rotation import Vec, unit

ANGLES_FILE = 0x01
MAX_HEADS = 6
COUNT_RAD = math.radians(0.005)
_MAX_COUNTS = 17_999  # just under 90 deg
_ANGLES = struct.Struct("<BBhh")


def _counts(angle_rad: float) -> int:
    return max(-_MAX_COUNTS, min(_MAX_COUNTS, round(angle_rad / COUNT_RAD)))


def pack_angles(head: int, x_rad: float, y_rad: float) -> bytes:
    """Packs atan(x/z) and atan(y/z) of the Sun in that head's frame. Head 0 means no Sun."""
    return _ANGLES.pack(ANGLES_FILE, head, _counts(x_rad), _counts(y_rad))


def unpack_direction(data: bytes) -> Vec | None:
    """The Sun's direction in the sensor's frame, or None if no head sees it.

    Heads 1 to 6 look along the sensor's +z, -z, +x, -x, +y and -y.
    """
    expect_length(data, _ANGLES.size)
    file, head, x, y = _ANGLES.unpack(data)
    if file != ANGLES_FILE or head > MAX_HEADS or max(abs(x), abs(y)) > _MAX_COUNTS:
        raise FrameError(f"file {file}, head {head} and angles {x}, {y} are no Sun reading")
    if not head:
        return None
    sign = 1.0 if head % 2 else -1.0
    a, b, c = unit((math.tan(x * COUNT_RAD), sign * math.tan(y * COUNT_RAD), sign))
    return ((a, b, c), (c, a, b), (b, c, a))[(head - 1) // 2]
