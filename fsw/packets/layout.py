"""One declaration of a fixed-size message, from which its codec and its log schema follow."""

import struct
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

_CODES = {"int64": "q", "float64": "d", "uint32": "I", "uint8": "B"}


class Member(NamedTuple):
    kind: str
    name: str
    length: int | None = None


class Layout:
    """Little-endian and packed. Wide members come first, which also makes it valid CDR."""

    def __init__(self, *members: Member) -> None:
        self.members = members
        codes = (f"{1 if m.length is None else m.length}{_CODES[m.kind]}" for m in members)
        self.struct = struct.Struct("<" + "".join(codes))
        self.dtype = np.dtype(
            [
                (m.name, "<" + _CODES[m.kind], () if m.length is None else (m.length,))
                for m in members
            ]
        )

    @property
    def definition(self) -> str:
        """As a ROS 2 message definition."""
        return "".join(
            f"{kind}{'' if length is None else f'[{length}]'} {name}\n"
            for kind, name, length in self.members
        )

    def unpack(self, data: bytes) -> dict[str, Any]:
        values = iter(self.struct.unpack(data))
        return {
            name: next(values) if length is None else tuple(islice(values, length))
            for _, name, length in self.members
        }
