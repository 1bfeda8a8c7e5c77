"""What an estimator makes of a Problem."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fsw.maths.tables import Floats
from hil.ground.problem.measurements import Orbit
from hil.ground.problem.suspects import Suspect


@dataclass(frozen=True)
class Scan:
    """Fits with one maneuver held at each of many times."""

    t_s: Floats
    residual: Floats
    """The RMS of the used rows, in sigmas."""
    dv_rtn_m_s: Floats


@dataclass(frozen=True)
class Solution:
    """An estimator's result: the parameters, their covariance, the residuals and any faults."""

    converged: bool
    iterations: int
    x: Floats
    """Every one of the problem's parameters."""
    covariance: Floats
    """The covariance of the solved parameters, in their order, with what the considered ones add.
    """
    residuals: Floats
    """The residual of every row, used or not, in SI units."""
    used: NDArray[np.bool_]
    final_state: Floats
    """The state in GCRF at the end of the problem's span."""
    final_covariance: Floats
    """The covariance of the state in GCRF at the end of the problem's span."""
    notes: list[str] = field(default_factory=list)
    """Remarks that a user should read, such as a prior that the tracking contradicts."""
    faults: list[str] = field(default_factory=list)
    """The reasons why the solution must not be trusted, even if it converged."""
    time_faults: list[str] = field(default_factory=list)
    """The faults that concern a burn's time, which another estimator would inherit."""
    suspects: list[Suspect] = field(default_factory=list)
    """The errors that would explain the structure in the residuals, with the likeliest first."""
    scans: dict[int, Scan] = field(default_factory=dict)
    """The scan of each maneuver that has a window, by its index in the job."""
    orbit: Orbit | None = None
    """The fitted orbit, where process noise makes it other than the trajectory of `x`."""
