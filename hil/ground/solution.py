"""What an estimator makes of a Problem."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fsw.maths.tables import Floats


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
