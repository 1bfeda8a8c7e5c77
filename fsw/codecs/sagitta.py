"""The arcsec Sagitta star tracker: SLIP around address, type, id, data and an xxHash32."""

import struct
from collections.abc import Iterable, Sequence

from xxhash import xxh32_intdigest

from fsw.codecs import slip
from fsw.codecs.errors import FrameError, expect_length
from fsw.maths.rotation import Quat

MAX_MESSAGE_BYTES = 368
OVERHEAD_BYTES = 9
_HASH_SEED = 1425

SET_PARAMETER, READ_PARAMETER, REQUEST_TELEMETRY, ACTION = range(4)
REPLY = 0x80
TELEMETRY_REPLY = REPLY | REQUEST_TELEMETRY
UNSOLICITED = 0x84
TELEMETRY_TYPES = (UNSOLICITED, TELEMETRY_REPLY)

BOOT, SET_TIME = 1, 14
SUBSCRIPTION = 18
SUBSCRIPTION_SLOTS = 16
SOLUTION, TEMPERATURE, CENTROIDS = 24, 27, 37
MAX_CENTROIDS = 16

LISA_GOOD, TRACKING_GOOD, LISA_LOW_CONFIDENCE = 4, 5, 8

TIME_US = struct.Struct("<Q")
HEADER = struct.Struct("<BIQ")
"""Of telemetry: status, counter, Unix time in microseconds."""
TEMPERATURES = struct.Struct("<3f")
SOLUTION_FIELDS = struct.Struct("<4ff4f3B4ffBBBIB")
_SOLUTION_READ = struct.Struct("<xxxxxQ4f45xB5x")
_CENTROIDS_READ = struct.Struct("<xxxxxQH" + "ffx" * MAX_CENTROIDS)
_CENTROIDS_WRITE = struct.Struct("<H" + "ffB" * MAX_CENTROIDS)


def checksum(body: bytes) -> int:
    return xxh32_intdigest(body, _HASH_SEED)


def encode(address: int, kind: int, identifier: int, data: bytes = b"") -> bytes:
    body = bytes((address, kind, identifier)) + data
    return slip.frame(body + checksum(body).to_bytes(4, "little"))


def decode(message: bytes) -> tuple[int, int, int, bytes]:
    """Address, type, id and data of a deframed message."""
    if len(message) < 7:
        raise FrameError(f"message of {len(message)} bytes, expected at least 7")
    sent, expected = int.from_bytes(message[-4:], "little"), checksum(message[:-4])
    if sent != expected:
        raise FrameError(f"checksum {sent:08x}, expected {expected:08x}")
    return message[0], message[1], message[2], message[3:-4]


def boot(address: int) -> bytes:
    return encode(address, ACTION, BOOT, b"\x01")


def set_time(address: int, unix_us: int) -> bytes:
    return encode(address, ACTION, SET_TIME, TIME_US.pack(unix_us))


def subscribe(address: int, identifiers: Sequence[int]) -> bytes:
    slots = bytes(identifiers).ljust(SUBSCRIPTION_SLOTS, b"\0")
    return encode(address, SET_PARAMETER, SUBSCRIPTION, slots)


def unpack_solution(data: bytes) -> tuple[int, Quat | None]:
    """The device's time in microseconds, and the attitude if it is flagged valid.

    The tracker's inertial-to-sensor quaternion is used as a frame rotation, so its four numbers
    are those of our sensor-to-inertial one.
    """
    expect_length(data, _SOLUTION_READ.size)
    time_us, w, x, y, z, valid = _SOLUTION_READ.unpack(data)
    return time_us, (w, x, y, z) if valid == 1 else None


def pack_centroids(xy_px: Sequence[float], magnitudes: Iterable[int]) -> bytes:
    """From x and y of each centroid in one flat list."""
    count = len(xy_px) // 2
    fields: list[float] = [0] * (3 * MAX_CENTROIDS)
    fields[0 : 3 * count : 3], fields[1 : 3 * count : 3] = xy_px[0::2], xy_px[1::2]
    fields[2 : 3 * count : 3] = magnitudes
    return _CENTROIDS_WRITE.pack(count, *fields)


def unpack_centroids(data: bytes) -> tuple[int, tuple[float, ...]]:
    """The device's time in microseconds, and x and y of each centroid in one flat tuple."""
    expect_length(data, _CENTROIDS_READ.size)
    fields = _CENTROIDS_READ.unpack(data)
    # The count is of those found, and may exceed those sent.
    return fields[0], fields[2 : 2 + 2 * fields[1]]
