"""One call of a kernel, with all the memory that it can reach, so that it can be made again."""

import random
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fsw.kernels import Struct, ffi

FLOATS = {"double": np.float64, "float": np.float32}
_SMALL = ("fh_vec", "fh_quat", "fh_mat")
_PADDING, _WHOLE, _FLOATING = 0, 1, 2


@cache
def _byte_kinds(kind):
    kinds = np.zeros(ffi.sizeof(kind), np.uint8)
    if kind.kind in ("struct", "union"):
        for _, field in kind.fields:
            part = _byte_kinds(field.type)
            view = kinds[field.offset : field.offset + len(part)]
            np.maximum(view, part, out=view)
    elif kind.kind == "array":
        kinds = np.tile(_byte_kinds(kind.item), kind.length)
    else:
        kinds[:] = _FLOATING if kind.cname == "double" else _WHOLE
    return kinds


@cache
def has_floats(kind):
    if kind.kind in ("struct", "union"):
        return any(has_floats(field.type) for _, field in kind.fields)
    return has_floats(kind.item) if kind.kind in ("array", "pointer") else kind.cname in FLOATS


@cache
def _pointer_fields(kind):
    """The path to each pointer that a struct holds outside its arrays."""
    if kind.kind == "pointer":
        return [()]
    fields = kind.fields if kind.kind == "struct" else []
    return [(name, *rest) for name, field in fields for rest in _pointer_fields(field.type)]


class Region:
    """An argument, or what a pointer leads to. Of a table behind a pointer, the first row, which
    must exist."""

    def __init__(self, ffi, name, pointer, by_value=False):
        self.ffi, self.name, self.pointer, self.by_value = ffi, name, pointer, by_value
        self.kind = ffi.typeof(pointer).item
        self.live = np.frombuffer(ffi.buffer(pointer), np.uint8)
        self.before = self.live.copy()
        self.is_large = len(self.live) > 4096

    def kinds_at(self, offsets):
        kinds = _byte_kinds(self.kind)
        return kinds[offsets % len(kinds)]

    def differences(self, other):
        """The offsets of the bytes that are not as in another image."""
        if len(other) % 8:
            offsets = np.flatnonzero(self.live != other)
        else:  # a word at a time first, for speed
            words = np.flatnonzero(self.live.view(np.uint64) != other.view(np.uint64))
            offsets = (8 * words[:, None] + np.arange(8)).ravel()
            offsets = offsets[self.live[offsets] != other[offsets]]
        return offsets[self.kinds_at(offsets) != _PADDING]

    def doubles_at(self, offsets):
        """Which doubles hold these bytes."""
        return np.unique(offsets[self.kinds_at(offsets) == _FLOATING] // 8)

    def restore(self):
        self.live[:] = self.before


class Place(NamedTuple):
    """One floating-point input."""

    region: Region
    path: str
    offset: int
    dtype: Any

    def put(self, value):
        size = np.dtype(self.dtype).itemsize
        self.region.live[self.offset : self.offset + size].view(self.dtype)[0] = value


class Call:
    def __init__(self, ffi, function, kinds, names, values):
        self.ffi, self._function, self.regions, self._arguments = ffi, function, [], []
        for kind, name, value in zip(kinds, names, values, strict=True):
            by_value = kind.kind != "pointer"
            if by_value:
                value = ffi.new(ffi.getctype(kind, "*"), value)
            elif not isinstance(value, ffi.CData):
                value = ffi.new(ffi.getctype(kind.item, "[]"), value)
            self._arguments.append((value, by_value))
            self._reach(name, value, by_value)
        self._result = ffi.typeof(function).result

    def _reach(self, name, pointer, by_value=False):
        ffi = self.ffi
        if pointer == ffi.NULL or ffi.typeof(pointer).item.kind == "void":
            return
        self.regions.append(region := Region(ffi, name, pointer, by_value))
        if region.kind.cname == "struct sim_port":  # which moves the bytes in its queue
            self._reach(f"{name}.queue", ffi.cast(f"uint8_t(*)[{pointer.capacity}]", pointer.queue))
        for path in _pointer_fields(region.kind) if len(region.live) else []:
            inner: Struct = pointer[0]
            for field in path:
                inner = getattr(inner, field)
            if has_floats(ffi.typeof(inner)):
                self._reach(".".join((name, *path)), inner)

    def make(self):
        """Returns the result: a tuple of its numbers, if it is a struct."""
        result = self._function(*(v[0] if by_value else v for v, by_value in self._arguments))
        return _flat(self.ffi, result)

    def restore(self):
        for region in self.regions:
            region.restore()

    def places(self, rng: random.Random, thorough):
        """Each field. Of an array, one element that is in use, or three if `thorough`."""
        for region in self.regions:
            size = self.ffi.sizeof(region.kind)
            # A large struct is slow to restore, so one component stands for a vector there.
            walk = _Walk(region, rng, 3 if thorough else 1, thorough or not region.is_large)
            if len(region.live) == size:
                yield from walk.into(region.kind, region.name, 0)
            else:
                yield from walk.array(region.kind, len(region.live) // size, region.name, 0)


def _flat(ffi, value):
    if isinstance(value, ffi.CData) and (kind := ffi.typeof(value)).kind == "struct":
        parts = (_flat(ffi, getattr(value, name)) for name, _ in kind.fields)
        return tuple(number for part in parts for number in part)
    return () if value is None else (value,)


class _Walk(NamedTuple):
    region: Region
    rng: random.Random
    elements: int
    each_component: bool

    def into(self, kind, path, offset):
        if kind.cname in FLOATS:
            yield Place(self.region, path, offset, FLOATS[kind.cname])
        elif kind.kind == "array":
            yield from self.array(kind.item, kind.length, path, offset)
        elif kind.kind in ("struct", "union"):
            one = kind.cname in _SMALL and not self.each_component
            for name, field in [self.rng.choice(kind.fields)] if one else kind.fields:
                yield from self.into(field.type, f"{path}.{name}", offset + field.offset)

    def array(self, item, length, path, offset):
        if not has_floats(item) or not length:
            return
        size = self.region.ffi.sizeof(item)
        rows = self.region.before[offset : offset + length * size].reshape(length, size)
        used = np.flatnonzero(rows.any(axis=1)).tolist() or [0]
        for i in self.rng.sample(used, min(self.elements, len(used))):
            yield from self.into(item, f"{path}[{i}]", offset + i * size)
