"""How much each row counts: minimax weights for correlated noise, and the scale of a misfit."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal

from fsw.maths.tables import Floats
from hil.ground.dynamics.observations import Kind, Rows
from hil.ground.problem.problem import Problem

TYPES = ("range", "range_rate", "angle", "position")
TYPE_OF_KIND = np.array([0, 1, 2, 2, 2, 2, 3, 3, 3])
_SIGMA_PER_MEDIAN = 1.4826


def streams_of(rows: Rows) -> NDArray[np.int64]:
    """For each row, a number for its station and kind: `divmod` by `len(Kind)` gives them back."""
    return np.asarray(rows["station"].astype(np.int64) * len(Kind) + rows["kind"])


def largest_eigenvalue(t_s: Floats, time_s: float) -> float:
    """The largest eigenvalue of the correlation matrix exp(-|dt| / time_s).

    It takes linear time, since the matrix's inverse is tridiagonal.
    """
    steps = np.maximum(np.diff(t_s) / time_s, 1e-8)
    link = np.exp(-steps)
    gain = link / -np.expm1(-2 * steps)
    diagonal = 1 + np.append(gain * link, 0) + np.append(0, gain * link)
    return 1 / float(eigvalsh_tridiagonal(diagonal, -gain, select="i", select_range=(0, 0))[0])


def minimax_sigma(problem: Problem) -> Floats:
    """Each row's sigma, widened so that the formal covariance bounds the true one."""
    sigma, streams = problem.sigma, streams_of(problem.rows)
    for stream in np.unique(streams).tolist():
        if noise := getattr(problem.job.correlation, TYPES[TYPE_OF_KIND[stream % len(Kind)]]):
            own = streams == stream
            sigma[own] *= np.sqrt(
                noise.eigenvalue or largest_eigenvalue(problem.t_s[own], noise.time_s)
            )
    return sigma


def spread(misfit: Floats, groups: NDArray[np.int64]) -> Floats:
    """For each row, the robust sigma of its group's misfits, which are in sigmas; at least 1."""
    found = np.ones(len(misfit))
    for group in np.unique(groups):
        own = groups == group
        found[own] = max(1.0, _SIGMA_PER_MEDIAN * float(np.median(np.abs(misfit[own]))))
    return found
