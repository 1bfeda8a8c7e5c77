"""The sky grid and the pair table that csrc/flight/stars.h searches."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fsw.kernels import ffi
from fsw.maths.tables import Floats

GRID = 32
REACH_RAD = math.radians(0.2)
PATTERN_STARS_PER_FIELD = 25
_PAIR = np.dtype([("chord", "<f4"), ("first", "<u2"), ("second", "<u2")])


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
    cell, star = np.divmod(np.unique(np.concatenate(entries)), len(stars))
    starts = np.searchsorted(cell, np.arange(6 * GRID * GRID + 1))
    return starts.astype(np.uint32), star.astype(np.uint16)


def _pairs(stars: Floats, field_rad: float) -> NDArray[np.void]:
    bright = stars[: round(PATTERN_STARS_PER_FIELD * 4 * math.pi / field_rad**2)]
    found = []
    for start in range(0, len(bright), 256):
        # einsum, unlike a BLAS product, rounds the same way on any number of threads.
        cosines = np.einsum("ik,jk->ij", bright[start : start + 256], bright[start:])
        found.append(np.argwhere(np.triu(cosines > math.cos(field_rad), 1)) + start)
    first, second = np.concatenate(found).T
    pairs = np.empty(len(first), _PAIR)
    pairs["chord"] = np.linalg.norm(bright[first] - bright[second], axis=1)
    pairs["first"], pairs["second"] = first, second
    return pairs[np.argsort(pairs["chord"], kind="stable")]


class StarIndex:
    """Owns an fsw_star_index over unit vectors that are sorted brightest first."""

    def __init__(self, stars: Floats, field_rad: float) -> None:
        pairs = _pairs(stars, field_rad)
        starts, members = _cells(stars)
        self._tables = {
            "stars": ffi.from_buffer("fh_vec[]", stars),
            "pairs": ffi.from_buffer("fsw_star_pair[]", pairs),
            "cell_start": ffi.from_buffer("uint32_t[]", starts),
            "cell_stars": ffi.from_buffer("uint16_t[]", members),
        }
        sizes = {"star_count": len(stars), "pair_count": len(pairs), "grid": GRID}
        self.struct = ffi.new("fsw_star_index *", self._tables | sizes | {"reach_rad": REACH_RAD})
