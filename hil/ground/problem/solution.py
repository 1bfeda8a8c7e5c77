"""What an estimator makes of a Problem."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fsw.maths.tables import Floats
from hil.ground.problem.measurements import Orbit


@dataclass(frozen=True)
class Scan:
    """Fits with one maneuver held at each of many times."""

    t_s: Floats
    residual: Floats
    """The RMS of the used rows, in sigmas."""
    dv_rtn_m_s: Floats


@dataclass(frozen=True)
class Solution:
    converged: bool
    iterations: int
    x: Floats
    """Every one of the problem's parameters."""
    covariance: Floats
    """Of the solved ones, in their order, with what the considered ones add."""
    residuals: Floats
    """Of every row, used or not, in SI units."""
    used: NDArray[np.bool_]
    final_state: Floats
    final_covariance: Floats
    """Both in GCRF, at the end of the problem's span."""
    notes: list[str] = field(default_factory=list)
    """What a user must know, such as why it did not converge."""
    faults: list[str] = field(default_factory=list)
    """Why it must not be trusted, even if it converged."""
    time_faults: list[str] = field(default_factory=list)
    """Those of the faults that are in a burn's time, which another estimator would inherit."""
    scans: dict[int, Scan] = field(default_factory=dict)
    """By the maneuver's place in the job."""
    orbit: Orbit | None = None
    """The fitted orbit, where process noise makes it other than the trajectory of `x`."""
