"""The table of the atmosphere's density, which the plant and the ground's propagator share."""

from functools import cache
from typing import Any

import numpy as np

from firmware_sims.kernels import ffi
from fsw.maths.tables import read_table


@cache
def density_table() -> dict[str, Any]:
    """The fields of a sim_environment that hold the atmosphere's density table."""
    table = read_table("density.csv", "hil")
    return {
        "log_density": ffi.from_buffer("double[]", np.ascontiguousarray(table[:, 1:])),
        "density_count": len(table),
        "density_step_m": 1000 * table[1, 0],
    }
