"""One declaration of a fixed-size message, from which its codec and its log schema follow."""

import re
import struct
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

_CODES = {"int64": "q", "float64": "d", "uint32": "I", "uint8": "B"}
_DEFINITION_LINE = re.compile(
    rf"({'|'.join(_CODES)})(?:\[(\d{{1,4}})\])? ([a-z]\w{{0,79}})", re.ASCII
)


class Member(NamedTuple):
    """One field of a message: a scalar, or an array of `length` values."""

    kind: str
    name: str
    length: int | None = None


class Layout:
    """The fields of a message, little-endian and packed.

    Wide members come first, which also makes it valid CDR.
    """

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
        """The layout as the text of a ROS 2 message definition."""
        return "".join(
            f"{kind}{'' if length is None else f'[{length}]'} {name}\n"
            for kind, name, length in self.members
        )

    @classmethod
    def from_definition(cls, definition: str) -> Self:
        """The layout that a `definition` describes. Raises ValueError for any other text."""
        members = []
        for line in definition.splitlines():
            if not (found := _DEFINITION_LINE.fullmatch(line)):
                raise ValueError(f"{line!r:.60} is no member")
            kind, length, name = found.groups()
            members.append(Member(kind, name, None if length is None else int(length)))
        return cls(*members)

    def only(self, names: Iterable[str]) -> "Layout":
        """A layout of just these members, in this order."""
        by_name = {member.name: member for member in self.members}
        return Layout(*(by_name[name] for name in names))

    def spans(self, names: Iterable[str]) -> list[slice]:
        """Where these members' bytes lie in a message. Neighbours share one slice."""
        spans: list[slice] = []
        fields: Mapping[str, Any] = self.dtype.fields or {}
        for name in names:
            kind, start = fields[name][:2]
            end = start + kind.itemsize
            if spans and spans[-1].stop == start:
                start = spans.pop().start
            spans.append(slice(start, end))
        return spans

    def unpack(self, data: bytes) -> dict[str, Any]:
        values = iter(self.struct.unpack(data))
        return {
            name: next(values) if length is None else tuple(islice(values, length))
            for _, name, length in self.members
        }
