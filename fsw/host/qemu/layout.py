"""Where a C type's bytes lie on the target, whose pointers have four bytes (the Arm AAPCS)."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from fsw.host.qemu.board import TargetError
from fsw.kernels import ffi

_HOST_POINTER_BYTES, _POINTER_BYTES = ffi.sizeof("void *"), 4
_OF_OTHER_WIDTH = {
    *("long", "unsigned long", "long double", "size_t", "ssize_t"),
    *("intptr_t", "uintptr_t", "ptrdiff_t"),
}


class Piece(NamedTuple):
    """A part of a C type: one pointer, or bytes that are the same on the host and the target."""

    host: int
    target: int
    size: int
    is_pointer: bool = False


class Layout(NamedTuple):
    """A C type's size on the host and on the target, and where each of its pieces lies."""

    host_size: int
    size: int
    alignment: int
    pieces: tuple[Piece, ...]

    @property
    def has_pointers(self) -> bool:
        return any(piece.is_pointer for piece in self.pieces)

    def to_target(self, data: bytes, pointer: Callable[[int], int]) -> bytes:
        if not self.has_pointers:
            return data
        image = bytearray(self.size)
        for host, target, size, is_pointer in self.pieces:
            part = data[host : host + (_HOST_POINTER_BYTES if is_pointer else size)]
            if is_pointer:
                part = pointer(int.from_bytes(part, "little")).to_bytes(size, "little")
            image[target : target + size] = part
        return bytes(image)

    def to_host(self, image: bytes | bytearray, pointer: Callable[[int], int]) -> bytes | bytearray:
        if not self.has_pointers:
            return image[: self.size]
        data = bytearray(self.host_size)
        for host, target, size, is_pointer in self.pieces:
            part = image[target : target + size]
            if is_pointer:
                address = pointer(int.from_bytes(part, "little"))
                part = address.to_bytes(_HOST_POINTER_BYTES, "little")
            data[host : host + len(part)] = part
        return data

    def target_offset(self, host: int) -> int:
        piece = max(piece for piece in self.pieces if piece.host <= host)
        return piece.target + host - piece.host

    def host_offset(self, target: int) -> int:
        piece = max(piece for piece in self.pieces if piece.target <= target)
        return piece.host + target - piece.target


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def _plain(size: int, alignment: int) -> Layout:
    return Layout(size, size, alignment, (Piece(0, 0, size),))


def _in_sequence(members: Iterable[tuple[int, Layout]], host_size: int) -> Layout:
    """Lays members out in order on the target. Each comes with its offset on the host."""
    pieces: list[Piece] = []
    size, alignment = 0, 1
    for host, member in members:
        size, alignment = round_up(size, member.alignment), max(alignment, member.alignment)
        pieces += (p._replace(host=host + p.host, target=size + p.target) for p in member.pieces)
        size += member.size
    return Layout(host_size, round_up(size, alignment), alignment, tuple(pieces))


def array_of(item: Layout, host_size: int) -> Layout:
    if not item.has_pointers or not host_size:
        return _plain(host_size, item.alignment)
    return _in_sequence(((at, item) for at in range(0, host_size, item.host_size)), host_size)


@cache
def layout_of(kind: Any) -> Layout:
    """The layout of a cffi type. Raises TargetError if it cannot be carried to the target."""
    if kind.kind == "pointer":
        pointer = Piece(0, 0, _POINTER_BYTES, is_pointer=True)
        return Layout(_HOST_POINTER_BYTES, _POINTER_BYTES, _POINTER_BYTES, (pointer,))
    if kind.kind in ("primitive", "enum") and kind.cname not in _OF_OTHER_WIDTH:
        return _plain(ffi.sizeof(kind), ffi.alignof(kind))
    if kind.kind == "array" and kind.length is not None:
        return array_of(layout_of(kind.item), ffi.sizeof(kind))
    if kind.kind in ("struct", "union") and kind.fields:
        members = [(field.offset, layout_of(field.type)) for _, field in kind.fields]
        if not any(member.has_pointers for _, member in members):
            return _plain(ffi.sizeof(kind), ffi.alignof(kind))
        # A union or bit fields share an offset, and then nothing says which bytes are a pointer.
        if len({offset for offset, _ in members}) == len(members):
            return _in_sequence(members, ffi.sizeof(kind))
    raise TargetError(f"the type {kind.cname} cannot be carried to the target")
