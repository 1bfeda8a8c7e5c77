"""The sky grid and the triangle table that csrc/flight/stars.h searches, cached on disk."""

import hashlib
import itertools
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fsw.base.atomic import atomic_bytes
from fsw.base.errors import BenchError
from fsw.kernels import ffi, lib
from fsw.maths.tables import Floats

GRID = 64
SCALE_TOLERANCE = 0.012  # how wrong the focal length may be, as a share
REACH_RAD = math.radians(0.25)
_STARS_PER_FIELD = 12
_MAX_PATTERN_STARS = 20_000
_FIELD_STEP = 1.03
_TRIANGLE = np.dtype(
    [("chord", "<f4"), ("x", "<u2"), ("y", "<u2"), ("star", "<u2", 3), ("unused", "<u2")]
)


def _cells(stars: Floats) -> tuple[NDArray[np.uint32], NDArray[np.uint16]]:
    # On a cube's face a tangent changes by at most root 6 per radian.
    pad = 2.6 * REACH_RAD
    entries = []
    for axis, negative in itertools.product(range(3), range(2)):
        depth = -stars[:, axis] if negative else stars[:, axis]
        near = np.flatnonzero(depth > 0.5)
        tangents = stars[near][:, [(axis + 1) % 3, (axis + 2) % 3]] / depth[near, None]
        for corner in itertools.product((-pad, pad), repeat=2):
            place = np.floor((tangents + corner + 1) / 2 * GRID).astype(np.int64)
            inside = ((place >= 0) & (place < GRID)).all(axis=1)
            cell = ((2 * axis + negative) * GRID + place[:, 0]) * GRID + place[:, 1]
            entries.append((cell * len(stars) + near)[inside])
    pairs = np.sort(np.concatenate(entries))  # np.unique takes several times as long
    cell, star = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(stars))
    starts = np.searchsorted(cell, np.arange(6 * GRID * GRID + 1))
    return starts.astype(np.uint32), star.astype(np.uint16)


def _cosines(a: Floats, b: Floats) -> Floats:
    # einsum, unlike a BLAS product, rounds the same way on any number of threads.
    return np.asarray(np.einsum("ik,jk->ij", a, b))


def _brighter_neighbours(stars: Floats, radius_rad: float) -> Iterator[NDArray[np.intp]]:
    for start in range(0, len(stars), 256):
        near = _cosines(stars[start : start + 256], stars[: start + 256]) > math.cos(radius_rad)
        yield from (np.flatnonzero(row[: start + n]) for n, row in enumerate(near))


def _corners(stars: Floats, field_rad: float, patch_sr: float) -> NDArray[np.intp]:
    """Every triangle that fits a field, among the stars that are the brightest where they lie."""
    bright = stars[: min(_MAX_PATTERN_STARS, round(16 * math.pi * _STARS_PER_FIELD / patch_sr))]
    rivals = map(len, _brighter_neighbours(bright, math.sqrt(patch_sr / math.pi)))
    kept = np.flatnonzero(np.fromiter(rivals, np.intp) < _STARS_PER_FIELD)
    pattern, found = stars[kept], [np.empty((0, 3), np.intp)]
    for star, near in enumerate(_brighter_neighbours(pattern, field_rad)):
        first, second = np.nonzero(
            np.triu(_cosines(pattern[near], pattern[near]) > math.cos(field_rad), 1)
        )
        found.append(np.column_stack([near[first], near[second], np.full(len(first), star)]))
    return kept[np.concatenate(found)]


def _triangles(stars: Floats, field_rad: float, patch_sr: float) -> NDArray[np.void]:
    corners = _corners(stars, field_rad, patch_sr)
    opposite = np.linalg.norm(stars[corners[:, [1, 2, 0]]] - stars[corners[:, [2, 0, 1]]], axis=2)
    corners = np.take_along_axis(
        corners, (opposite.argmax(axis=1)[:, None] + [1, 2, 3]) % 3, axis=1
    )
    a, b, c = stars[corners.T]
    normal, chord = np.cross(b - a, c - a), opposite.max(axis=1)
    x = ((b - a) * (c - a)).sum(axis=1) / chord**2
    turns_right = (normal * a).sum(axis=1) < 0
    table = np.zeros(len(corners), _TRIANGLE)
    table["chord"] = chord
    table["x"] = np.clip(np.where(turns_right, 1 - x, x) * 65536, 0, 65535)
    table["y"] = np.linalg.norm(normal, axis=1) / chord**2 * 65536
    table["star"] = np.where(turns_right[:, None], corners[:, [1, 0, 2]], corners)
    return table[np.lexsort((table["chord"], _bins(table)))]


def _bins(table: NDArray[np.void]) -> NDArray[np.int64]:
    row, column = (table[axis].astype(np.int64) * lib.FSW_SHAPE_BINS >> 16 for axis in "xy")
    return np.asarray(row * lib.FSW_SHAPE_BINS + column)


def _cached_triangles(stars: Floats, field_rad: float, patch_sr: float) -> NDArray[np.void]:
    """The triangle table, from the disk cache if possible.

    A cache that is damaged or cannot be written costs only the time to build again.
    """
    # The cache is shared with other releases and checkouts, so the code is part of the key.
    maker = f"{np.__version__} {lib.FSW_SHAPE_BINS} {field_rad!r} {patch_sr!r}".encode()
    key = hashlib.sha256(Path(__file__).read_bytes() + maker + stars.tobytes()).digest()
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    path = Path(home, "fsw-hil", f"stars-{key.hex()[:32]}.index")
    with suppress(OSError, ValueError):
        stored = memoryview(path.read_bytes())
        table = np.frombuffer(stored[32:], _TRIANGLE)
        if stored[:32] == hashlib.sha256(key + stored[32:]).digest() and table["star"].max() < len(
            stars
        ):
            return table
    table = _triangles(stars, field_rad, patch_sr)
    with suppress(OSError, BenchError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_bytes(path) as file:
            data = table.tobytes()
            file.write(hashlib.sha256(key + data).digest() + data)
    return table


class StarIndex:
    """Owns an fsw_star_index over unit vectors that are sorted brightest first."""

    def __init__(self, stars: Floats, field_rad: float, aspect: float = 1.0) -> None:
        """`field_rad` spans the image's long side, and `aspect` is the short side over that."""
        # In steps, so that cameras that are nearly alike share one cached table.
        field_rad = _FIELD_STEP ** math.ceil(math.log(field_rad, _FIELD_STEP))
        # Down to 4:3 there are stars to spare; a narrower image needs them closer together.
        patch_sr = field_rad**2 * min(1.0, max(0.4, round(1.3 * aspect, 1)))
        triangles = _cached_triangles(stars, field_rad, patch_sr)
        bin_start = np.searchsorted(_bins(triangles), np.arange(lib.FSW_SHAPE_BINS**2 + 1))
        cell_start, cell_stars = _cells(stars)
        self._sky = {
            "stars": ffi.from_buffer("fh_vec[]", stars),
            "star_count": len(stars),
            "cell_start": ffi.from_buffer("uint32_t[]", cell_start),
            "cell_stars": ffi.from_buffer("uint16_t[]", cell_stars),
            "grid": GRID,
            "reach_rad": REACH_RAD,
        }
        self._triangles = ffi.from_buffer("fsw_triangle[]", triangles)
        self._bin_start = ffi.from_buffer("uint32_t[]", bin_start.astype(np.uint32))
        self.struct = ffi.new("fsw_star_index *", (self._sky, self._triangles, self._bin_start))
