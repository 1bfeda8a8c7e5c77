"""One declaration of a fixed-size message, from which its codec and its log schema follow."""

import re
import struct
from typing import NamedTuple, Self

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

    @classmethod
    def parse(cls, definition: str) -> Self:
        found = re.findall(r"^(\w+)(?:\[(\d+)\])? (\w+)$", definition, re.MULTILINE)
        return cls(*(Member(kind, name, int(n) if n else None) for kind, n, name in found))
