"""Tracking data, whatever file it came from: one row for each scalar, in SI units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

MAX_LIGHT_TIME_S = 2.0


class Kind(IntEnum):
    """The quantity that one row of tracking data measures."""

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
"""For each Kind, its key in a job's `sigma` and in a result's `residual_sigma`."""

ROW = np.dtype(
    [
        ("tai_ns", np.int64),  # the time of reception
        ("kind", np.int8),
        ("value", np.float64),  # a two-way range is half the round trip
        ("station", np.int16),  # an index into the job's stations, or -1 for a position
        ("legs", np.int8),  # 2 for a two-way range or range rate, else 1
        ("frame", np.int8),  # an index into earth.FRAMES, for a position or RA and declination
        ("sigma", np.float64),  # NaN to use the job's sigma
    ]
)
Rows: TypeAlias = NDArray[np.void]


@dataclass(frozen=True)
class Observations:
    """A table of measurements, with counts of the data that was left out."""

    rows: Rows
    """The measurements, in order of time."""
    unused: dict[str, int] = field(default_factory=dict)
    """How many items were left out, by reason."""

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
