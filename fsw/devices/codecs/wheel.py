"""Sinclair reaction wheels, on NSP. The numbers differ between models."""

import struct
from typing import Literal, NamedTuple, TypeAlias

Name: TypeAlias = Literal["rw4-12", "legacy"]

READING = struct.Struct("<Bf")
"""The reply to READ FILE: file, value."""
COMMAND = struct.Struct("<BBf")
"""The data of WRITE FILE: file 0, mode, value."""
IDLE = 0x00


class Model(NamedTuple):
    """One wheel model's application address, mode codes and file numbers."""

    application: bytes
    speed_mode: int
    momentum_mode: int
    torque_mode: int
    speed_file: int
    inertia_file: int


MODELS: dict[Name, Model] = {
    "rw4-12": Model(struct.pack("<I", 0x20050000), 0x03, 0x11, 0x12, 0x15, 0x28),
    "legacy": Model(struct.pack("<I", 0x00001000), 0x05, 0x15, 0x16, 0x05, 0x1A),
}
