"""Keeps a copy on the target of each C object that a kernel can reach, and sends only changes."""

import weakref
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fsw import _flight
from fsw.host.qemu.board import STATE, TABLES, Board, TargetError
from fsw.host.qemu.layout import Layout, array_of, layout_of, round_up

_ffi = _flight.ffi
_SMALL_BYTES = 4096
"""The size above which a buffer is a table. Smaller regions come in few sizes, for reuse."""


def _changed(old: bytearray, new: bytes, start: int, end: int) -> Iterator[int]:
    """The offsets of the words that differ. Halving finds a few among megabytes quickly."""
    if old[start:end] == new[start:end]:
        return
    if end - start == 4:
        yield start
        return
    middle = start + (end - start) // 8 * 4
    yield from _changed(old, new, start, middle)
    yield from _changed(old, new, middle, end)


@dataclass
class Region:
    """Some of the target's memory, and what it holds."""

    address: int
    image: bytearray

    def update(self, board: Board, data: bytes) -> None:
        if self.image.startswith(data):
            return
        data += self.image[len(data) : round_up(len(data), 4)]
        runs = [[0, len(data)]] if self.address in TABLES else self._runs(data)
        for start, end in runs:
            board.write(self.address + start, data[start:end])
            self.image[start:end] = data[start:end]

    def _runs(self, data: bytes) -> list[list[int]]:
        runs: list[list[int]] = []
        for offset in _changed(self.image, data, 0, len(data)):
            if runs and offset <= runs[-1][1] + 4:  # a header costs as much as one word
                runs[-1][1] = offset + 4
            else:
                runs.append([offset, offset + 4])
        return runs


@dataclass(eq=False)
class Block:
    """One object of the host's. It gets a region when a kernel first reaches it."""

    address: int
    size: int
    item: Any
    is_table: bool
    owner: Any = None
    """A weak reference to what holds the memory, or the holder itself if it allows none."""


class Memory:
    """Mirrors the host's C objects on the target.

    `new` and `from_buffer` stand in for cffi's, since a pointer does not tell its extent.
    """

    def __init__(self, board: Board) -> None:
        self._board = board
        self._addresses: list[int] = []
        self._blocks: dict[int, Block] = {}
        self._dead: list[Block] = []
        self._placed: dict[Block, tuple[Layout, Region]] = {}
        self._unused = {False: STATE, True: TABLES}
        self._spare: dict[tuple[bool, int], list[Region]] = defaultdict(list)
        self._reached: dict[Block, None] = {}

    def new(self, kind: Any, value: Any = None) -> Any:
        made = _ffi.new(kind, value)
        kind = _ffi.typeof(made)
        # It is p[0] that owns a struct's memory, and it can outlive p.
        is_struct = kind.kind == "pointer" and kind.item.kind in ("struct", "union")
        self._track(made, made[0] if is_struct else made, is_table=False)
        return made

    def from_buffer(self, *arguments: Any, **options: Any) -> Any:
        made = _ffi.from_buffer(*arguments, **options)
        named = isinstance(arguments[0], str | _ffi.CType)
        owner = arguments[1] if named else arguments[0]
        self._track(made, owner, len(_ffi.buffer(made)) > _SMALL_BYTES)
        return made

    def _track(self, made: Any, owner: Any, is_table: bool) -> None:
        self._forget_dead()
        address, size = int(_ffi.cast("uintptr_t", made)), len(_ffi.buffer(made))
        if known := self._blocks.get(address):
            if known.size >= size:
                return
            self._forget(known)
        block = self._blocks[address] = Block(address, size, _ffi.typeof(made).item, is_table)
        insort(self._addresses, address)
        try:
            # A collection can come at any point, so this only takes note.
            block.owner = weakref.ref(owner, lambda _: self._dead.append(block))
        except TypeError:
            block.owner = owner

    def _forget_dead(self) -> None:
        while self._dead:
            self._forget(self._dead.pop())

    def _forget(self, block: Block) -> None:
        if self._blocks.get(block.address) is block:
            del self._blocks[block.address]
            self._addresses.remove(block.address)
        if block in self._placed:
            _, region = self._placed.pop(block)
            self._spare[block.is_table, len(region.image)].append(region)

    def allocate(self, size: int, is_table: bool = False) -> Region:
        size = round_up(size, 8) if size > _SMALL_BYTES else max(8, 1 << (size - 1).bit_length())
        if spare := self._spare[is_table, size]:
            return spare.pop()
        if size > len(unused := self._unused[is_table]):
            what = "tables" if is_table else "state"
            raise TargetError(f"needs {size} more bytes for {what}, and {len(unused)} are left")
        self._unused[is_table] = unused[size:]
        return Region(unused.start, bytearray(size))

    def begin_call(self) -> None:
        self._forget_dead()
        self._reached = {}

    def to_target(self, address: int) -> int:
        """Translates a pointer, and brings the target up to date with all that it leads to."""
        if not address:
            return 0
        index = bisect_right(self._addresses, address) - 1
        block = self._blocks[self._addresses[index]] if index >= 0 else None
        if block is None or address > block.address + block.size:
            raise TargetError("has a pointer to memory that is freed, or not from fsw.kernels.ffi")
        if block not in self._placed:
            layout = array_of(layout_of(block.item), block.size)
            self._placed[block] = layout, self.allocate(layout.size, block.is_table)
        layout, region = self._placed[block]
        if block not in self._reached:
            self._reached[block] = None
            data = _ffi.buffer(_ffi.cast("char *", block.address), block.size)[:]
            region.update(self._board, layout.to_target(data, self.to_target))
        return region.address + layout.target_offset(address - block.address)

    def to_host(self, address: int) -> int:
        if not address:
            return 0
        # From the top, since one block's end can be the next one's start.
        for block in sorted(self._reached, key=lambda block: -self._placed[block][1].address):
            layout, region = self._placed[block]
            if 0 <= address - region.address <= layout.size:
                return block.address + layout.host_offset(address - region.address)
        raise TargetError(f"gave a pointer, {address:#x}, to nothing that it was given")

    def writable(self) -> list[tuple[int, int]]:
        """The address and size of all that this call can change."""
        placed = (self._placed[block] for block in self._reached if not block.is_table)
        return [(region.address, round_up(layout.size, 4)) for layout, region in placed]

    def take(self, changes: list[tuple[int, bytes]], frame: Region) -> None:
        """Applies what the kernel changed to the host's objects."""
        regions = [(frame, None), *((self._placed[block][1], block) for block in self._reached)]
        touched = set()
        for address, data in changes:
            for region, block in regions:
                if 0 <= (start := address - region.address) <= len(region.image) - len(data):
                    region.image[start : start + len(data)] = data
                    touched.add(block)
                    break
            else:
                raise TargetError(f"told of a change at {address:#x}, outside what it was given")
        for block in filter(None, touched):
            layout, region = self._placed[block]
            held = layout.to_host(region.image, self.to_host)
            _ffi.memmove(_ffi.cast("char *", block.address), held, block.size)
