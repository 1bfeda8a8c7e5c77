"""Tables of numbers as NumPy arrays, and the reader of the model tables in fsw/data."""

from functools import cache
from importlib.resources import files
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


@cache
def read_table(name: str, package: str = "fsw") -> Floats:
    with (files(package) / "data" / name).open() as lines:
        table = np.loadtxt(lines, delimiter=",")
    table.flags.writeable = False
    return table


def row_lengths(vectors: Floats) -> Floats:
    """The length of the vector in each row."""
    return np.asarray(np.linalg.norm(vectors, axis=1))
