"""The one rotation that best explains two trackers' pairs of fixes, and its covariance.

After M. Lee, "In-Flight Calibration of the EUVE and UARS Fixed Head Star Trackers", with each
frame's stars already reduced to an attitude and its covariance.
"""

from typing import NamedTuple

import numpy as np

from fsw.base.errors import UndeterminedError
from fsw.maths.tables import Floats
from hil.analysis.calibration.fix_pairs import MAX_GAP_S, Pairs

_LEAST_PAIRS = 10
_GATE = 25.0  # chi-square, 3 degrees of freedom: 2e-5 of good pairs fail
_MEDIAN_CHI_SQUARE = 2.366
_MAX_REJECTED_SHARE = 0.2
_MAX_SCATTER = 4.0
_PASSES = 3


class Fit(NamedTuple):
    """The fitted rotation between two trackers, about the body's axes, and its covariance."""

    turn_rad: Floats
    covariance_rad2: Floats
    pairs_used: int
    scatter: float
    """The residuals' root mean square, in their own sigmas."""


def fit_alignment(pairs: Pairs) -> Fit:
    """Fits one rotation to the pairs, leaving out outliers. Raises UndeterminedError."""
    turns_rad, noise_rad2, timing_rad = pairs
    if (count := len(turns_rad)) < _LEAST_PAIRS:
        raise UndeterminedError(
            f"only {count} pairs of fixes lie within {MAX_GAP_S:g} s, and {_LEAST_PAIRS} are needed"
        )
    weights = np.linalg.inv(noise_rad2 + timing_rad[:, :, None] * timing_rad[:, None, :])

    def chi_squares(turn_rad: Floats) -> Floats:
        residuals = turns_rad - turn_rad
        return np.asarray(np.einsum("ni,nij,nj->n", residuals, weights, residuals))

    turn_rad = np.median(turns_rad, axis=0)
    for _ in range(_PASSES):
        misfit = chi_squares(turn_rad)
        used = misfit < _GATE * max(1.0, float(np.median(misfit)) / _MEDIAN_CHI_SQUARE)
        gains = np.linalg.inv(weights[used].sum(axis=0)) @ weights[used]
        turn_rad = np.einsum("nij,nj->i", gains, turns_rad[used])

    kept = int(used.sum())
    scatter = float(np.sqrt(chi_squares(turn_rad)[used].sum() / (3 * kept - 3)))
    if count - kept > _MAX_REJECTED_SHARE * count or scatter > _MAX_SCATTER:
        raise UndeterminedError(
            f"no one alignment fits: {count - kept} of {count} pairs are outliers, and the rest "
            f"scatter by {scatter:.1f} sigmas. A tracker has moved, or its timetags are wrong"
        )
    white_rad2 = np.einsum("nij,njk,nlk->il", gains, noise_rad2[used], gains, optimize=True)
    # One error of the clocks is common to all pairs, so it does not average out.
    common_rad = np.einsum("nij,nj->i", gains, timing_rad[used])
    covariance_rad2 = white_rad2 * max(1.0, scatter**2) + np.outer(common_rad, common_rad)
    return Fit(turn_rad, (covariance_rad2 + covariance_rad2.T) / 2, kept, scatter)
