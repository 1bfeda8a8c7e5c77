"""The table of the air's density, which the plant and the ground's propagator share."""

from functools import cache
from typing import Any

import numpy as np

from firmware_sims.kernels import ffi
from fsw.maths.tables import read_table


@cache
def air_table() -> dict[str, Any]:
    """Those fields of a sim_environment."""
    altitudes_km, densities = read_table("density.csv", "hil").T
    return {
        "log_density": ffi.from_buffer("double[]", np.log(densities)),
        "density_count": len(densities),
        "density_step_m": 1000 * altitudes_km[1],
    }
