"""The Sinclair ST-16 star tracker's commands and result structure, on NSP."""

import struct
from typing import Literal, TypeAlias

from fsw.maths.rotation import Quat, conjugate

READ_EDAC, GO, READ_RESULT, COMBINATION = 0x09, 0x0B, 0x0D, 0x12
APPLICATION = struct.pack("<I", 0x2000)
RESULT_LENGTH_ADDRESS = 0x4C

GO_SOLVE = 0x08
GO_STAY_ON = 0x07
"""The GO code that powers the imaging processor, boots it, and leaves it on."""
GO_AGAIN = 0x2F
"""The GO code that keeps the imaging processor on and solves, without a reboot."""

ITEM_BYTES = (4, 4, 32, 24, 8, 56)
"""Each result item's size, by mask bit.

The items are the sequence number, return code, quaternion, rate, epoch and hardware.
"""
FIX_MASK = 0x1E
FIX = struct.Struct("<I4d3dd")
"""The layout of the result items that FIX_MASK selects."""
GOOD_FIX = 0x7F
OFFSET = struct.Struct("<H")

Order: TypeAlias = Literal["scalar-first", "scalar-last"]
Direction: TypeAlias = Literal["inertial-to-sensor", "sensor-to-inertial"]


def combination(go_code: int, mask: int) -> bytes:
    return bytes([go_code]) + mask.to_bytes(3, "little")


def to_wire(attitude: Quat, order: Order | None, direction: Direction | None) -> Quat:
    """Our attitude as the four numbers that a unit with this convention sends.

    An inertial-to-sensor frame rotation has the same numbers as our attitude.
    """
    w, x, y, z = conjugate(attitude) if direction == "sensor-to-inertial" else attitude
    return (x, y, z, w) if order == "scalar-last" else (w, x, y, z)


def from_wire(numbers: Quat, order: Order | None, direction: Direction | None) -> Quat:
    a, b, c, d = numbers
    attitude = (d, a, b, c) if order == "scalar-last" else numbers
    return conjugate(attitude) if direction == "sensor-to-inertial" else attitude
