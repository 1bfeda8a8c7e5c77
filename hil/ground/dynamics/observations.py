"""Tracking data, whatever file it came from: one row for each scalar, in SI units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

MAX_LIGHT_TIME_S = 2.0


class Kind(IntEnum):
    RANGE = 0
    RANGE_RATE = 1
    AZIMUTH = 2
    ELEVATION = 3
    RIGHT_ASCENSION = 4
    DECLINATION = 5
    X = 6
    Y = 7
    Z = 8


SIGMA_KEYS = ("range_m", "range_rate_m_s", *["angle_deg"] * 4, *["position_m"] * 3)
"""By kind: its key in a job's `sigma`, and in a result's `residual_sigma`."""

ROW = np.dtype(
    [
        ("tai_ns", np.int64),  # of reception
        ("kind", np.int8),
        ("value", np.float64),  # a two-way range is half the round trip
        ("station", np.int16),  # its place in the job's list, or -1 for a position
        ("legs", np.int8),  # 2 for a two-way range or range rate, else 1
        (
            "frame",
            np.int8,
        ),  # its place in earth.FRAMES: for a position, or a right ascension and declination
        ("sigma", np.float64),  # NaN for the job's
    ]
)
Rows: TypeAlias = NDArray[np.void]


@dataclass(frozen=True)
class Observations:
    rows: Rows
    """In order of time."""
    unused: dict[str, int] = field(default_factory=dict)
    """What was left out, and how many of each."""

    @classmethod
    def of(
        cls, rows: Sequence[tuple[Any, ...]] | Rows, unused: dict[str, int] | None = None
    ) -> Self:
        table = np.array(rows, ROW)
        return cls(table[np.argsort(table["tai_ns"], kind="stable")], unused or {})

    @classmethod
    def joined(cls, parts: Iterable["Observations"]) -> Self:
        rows, unused = [np.empty(0, ROW)], dict[str, int]()
        for part in parts:
            rows.append(part.rows)
            unused |= {why: unused.get(why, 0) + count for why, count in part.unused.items()}
        return cls.of(np.concatenate(rows), unused)
