"""The arcsec Sagitta star tracker: SLIP around address, type, id, data and an xxHash32."""

import struct
from collections.abc import Sequence

from fsw.base.errors import FrameError
from fsw.devices.codecs import slip
from fsw.devices.codecs.wire import lib

MAX_MESSAGE_BYTES: int = lib.WIRE_SAGITTA_MAX_MESSAGE_BYTES
OVERHEAD_BYTES = 9

SET_PARAMETER, READ_PARAMETER, REQUEST_TELEMETRY, ACTION = range(4)
REPLY = 0x80
TELEMETRY_REPLY = REPLY | REQUEST_TELEMETRY
UNSOLICITED: int = lib.WIRE_SAGITTA_UNSOLICITED
TELEMETRY_TYPES = (UNSOLICITED, TELEMETRY_REPLY)

BOOT, SET_TIME = 1, 14
SUBSCRIPTION = 18
SUBSCRIPTION_SLOTS = 16
SOLUTION: int = lib.WIRE_SAGITTA_SOLUTION
CENTROIDS: int = lib.WIRE_SAGITTA_CENTROIDS
TEMPERATURE = 27

TIME_US = struct.Struct("<Q")


def checksum(body: bytes) -> int:
    return int(lib.wire_sagitta_checksum(body, len(body)))


def encode(address: int, kind: int, identifier: int, data: bytes = b"") -> bytes:
    body = bytes((address, kind, identifier)) + data
    return slip.frame(body + checksum(body).to_bytes(4, "little"))


def decode(message: bytes) -> tuple[int, int, int, bytes]:
    """Address, type, id and data of a deframed message."""
    if not 7 <= len(message) <= MAX_MESSAGE_BYTES:
        raise FrameError(f"message of {len(message)} bytes, expected 7 to {MAX_MESSAGE_BYTES}")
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
