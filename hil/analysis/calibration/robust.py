"""What the magnetometer's two fits share, to cope with bad rows and slow errors."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsw.base.errors import UndeterminedError
from fsw.maths.tables import Floats

LEAST_ROWS = 30
TRIALS = 300  # random subsets that are tried for a fit's starting point
TRIAL_ROWS = 2000  # rows by which those trials are judged
PASSES = 4  # of reweighting or rejecting outliers, and fitting again
MAX_OUTLIER_SHARE = 0.35
MAX_MISFIT = 0.08  # of the field's strength
MAX_SCALE_RATIO = 2.0  # between a sound sensor's axes
SEED = 0  # of the trial subsets, so that one file always gives one answer
_BLOCKS = 12
_STRAY_LEVERAGE = 4.0  # times the mean


def robust_sigma(errors: Floats) -> float:
    """1.4826 times the median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(errors - np.median(errors))))


def least_rms(design: Floats) -> float:
    """The least root mean square of any unit-length combination of the columns."""
    return float(np.linalg.svd(design, compute_uv=False)[-1] / np.sqrt(len(design)))


def without_strays(design: Floats, used: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A copy of `used` without the rows of most leverage.

    Some outliers pass the gate by chance, and far from the other rows they steer the fit. No more
    rows are removed than a third as many as failed the gate.
    """
    used, each_pass = used.copy(), math.ceil(int((~used).sum()) / 12)
    for _ in range(4):
        rows = np.flatnonzero(used)
        leverage = (np.linalg.qr(design[rows])[0] ** 2).sum(axis=1)
        worst = np.argsort(-leverage)[:each_pass]
        used[rows[worst[leverage[worst] > _STRAY_LEVERAGE * leverage.mean()]]] = False
    return used


def covariance(jacobian: Floats, residuals: Floats) -> Floats:
    """The covariance of a least-squares fit whose rows are in time order.

    Errors of the field model, the orbit and the attitude last for minutes, and do not average
    out row by row. So the fit is also repeated with each of a few stretches left out (a block
    jackknife), and the larger of the two covariances is taken, in every direction.
    """
    count, unknowns = jacobian.shape
    basis, sizes, axes = np.linalg.svd(jacobian, full_matrices=False)
    shifts = []
    for rows in np.array_split(np.arange(count), _BLOCKS):
        rest = (1 + 1e-9) * np.eye(unknowns) - basis[rows].T @ basis[rows]
        shifts.append(np.linalg.solve(rest, basis[rows].T @ residuals[rows]))
    variances, turn = np.linalg.eigh(np.cov(np.transpose(shifts), bias=True) * (_BLOCKS - 1))
    white = residuals @ residuals / (count - unknowns)
    root = (axes.T / sizes) @ turn * np.sqrt(np.maximum(variances, white))
    return np.asarray(root @ root.T)


class Sieve:
    """Drops rows, and counts each under the first reason that applies to it."""

    def __init__(self, count: int) -> None:
        self.kept = np.arange(count)
        self.rejected: dict[str, int] = {}

    def drop(self, reason: str, flags: ArrayLike) -> None:
        """Drops the flagged rows. `flags` has one entry for each row that is still kept."""
        bad = np.asarray(flags, bool)
        self.rejected[reason] = self.rejected.get(reason, 0) + int(bad.sum())
        self.kept = self.kept[~bad]

    def require(self, least: int) -> None:
        if len(self.kept) < least:
            why = f" (rejected: {describe(self.rejected)})" if any(self.rejected.values()) else ""
            raise UndeterminedError(f"{len(self.kept)} rows are usable, of {least} needed{why}")


def describe(rejected: dict[str, int]) -> str:
    return ", ".join(f"{n} {reason.replace('_', ' ')}" for reason, n in rejected.items() if n)
