"""Bias, scale and skew from field strength alone: |matrix (raw - bias)| = the model's strength.

Strength says nothing of how the sensor is turned, so the matrix is taken as symmetric.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.base.errors import UndeterminedError
from fsw.maths.tables import Floats
from hil.analysis.calibration.robust import (
    MAX_MISFIT,
    MAX_OUTLIER_SHARE,
    MAX_SCALE_RATIO,
    PASSES,
    SEED,
    TRIAL_ROWS,
    TRIALS,
    covariance,
    least_rms,
    robust_sigma,
    without_strays,
)

_SYMMETRIC = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # each element's place among the six
_GATE_SIGMAS = 4.0
_LEAST_SIGMA = 1e-6  # of the field's strength
_MAX_DOUBT = 0.05  # of the field's strength
_LEAST_SPREAD = 0.02  # of the field's strength
_SPREAD_OVER_NOISE = 4.0
_SHIFT_SIGMAS = 5.0
_LEAST_SHIFT_S = 5.0  # a week-old TLE can be this far off
_ADVICE = "Record while the spacecraft turns about more than one axis, or for longer"


class StrengthFit(NamedTuple):
    """The bias and symmetric matrix fitted to the field's strength, and the rows that were used."""

    bias_nt: Floats
    matrix: Floats
    bias_sigma_nt: Floats
    matrix_sigma: Floats
    spread: float
    used: NDArray[np.bool_]


def _sphere(raw: Floats, strength: Floats) -> Floats:
    """A first guess that resists outliers: the sphere through a few rows of least median misfit."""
    rng = np.random.default_rng(SEED)
    some = rng.permutation(len(raw))[:TRIAL_ROWS]
    raw, strength = raw[some], strength[some]
    design = np.column_stack([2 * raw, np.ones(len(raw)), strength**2])
    picks = rng.integers(len(raw), size=(TRIALS, 6))
    solved = np.linalg.pinv(design[picks]) @ (raw**2).sum(axis=1)[picks, None]
    centres = np.vstack([np.zeros(3), solved[:, :3, 0]])
    radii = np.linalg.norm(raw - centres[:, None], axis=2)
    gains = np.maximum(np.median(radii / strength, axis=1), 1e-9)
    best = np.argmin(np.median(np.abs(radii - gains[:, None] * strength), axis=1))
    return np.concatenate([np.full(3, 1 / gains[best]), np.zeros(3), centres[best]])


def _distances(unknowns: Floats, raw: Floats, strength: Floats) -> Floats:
    """The distance of each reading from the ellipsoid on which it should lie.

    The plain error in strength would reward a matrix for shrinking the noise.
    """
    matrix = unknowns[_SYMMETRIC]
    field = (raw - unknowns[6:]) @ matrix
    size = np.linalg.norm(field, axis=1)
    slope = np.maximum(np.linalg.norm(field @ matrix, axis=1), 1e-12)
    return np.asarray((size - strength) * size / slope)


def _harmonics(vectors: Floats) -> Floats:
    """The spherical harmonics up to degree 2 of each direction, scaled to a mean square of 1.

    They span the effects of the nine unknowns.
    """
    x, y, z = (vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)).T
    first = np.sqrt(3) * np.array([x, y, z])
    second = np.sqrt(15) * np.array([x * y, x * z, y * z, (x * x - y * y) / 2])
    return np.vstack([np.ones_like(x), first, second, np.sqrt(5) * (3 * z * z - 1) / 2]).T


def _require_spread(spread: float, needed: float) -> None:
    if spread < needed:
        raise UndeterminedError(
            f"too little spread: the field's directions in the sensor score {spread:.3f}, where "
            f"the whole sphere scores 1 and these data need {needed:.3f}. {_ADVICE}"
        )


def fit_strength(raw_nt: Floats, strength_nt: Floats) -> StrengthFit:
    """Fits the bias and matrix to rows that are in time order. Raises UndeterminedError."""
    from scipy.optimize import least_squares

    typical_nt = float(np.median(strength_nt))
    raw, strength = raw_nt / typical_nt, strength_nt / typical_nt
    unknowns = _sphere(raw, strength)
    for _ in range(PASSES):
        sigma = max(robust_sigma(_distances(unknowns, raw, strength)), _LEAST_SIGMA)
        unknowns = least_squares(
            _distances,
            unknowns,
            args=(raw, strength),
            loss="cauchy",
            f_scale=2 * sigma,
            max_nfev=30,
        ).x
    used = np.ones(len(raw), bool)
    for _ in range(PASSES):
        distances = _distances(unknowns, raw, strength)
        # Nine unknowns take up part of the noise, which matters when rows are few.
        sigma = max(robust_sigma(distances[used]), _LEAST_SIGMA) * len(raw) / (len(raw) - 18)
        used = np.abs(distances - np.median(distances)) < _GATE_SIGMAS * sigma
        outliers = int((~used).sum())
        used = without_strays(_harmonics(raw - unknowns[6:]), used)
        fit = least_squares(_distances, unknowns, args=(raw[used], strength[used]), max_nfev=30)
        unknowns = fit.x

    matrix, bias = unknowns[_SYMMETRIC], unknowns[6:]
    scales = np.linalg.eigvalsh(matrix)
    noise = robust_sigma(fit.fun) * float(np.abs(scales).mean())
    # The matrix is left out here, since a bad one can stretch a thin band over the sphere.
    spread = least_rms(_harmonics(raw[used] - bias))
    _require_spread(spread, _LEAST_SPREAD)
    if noise > MAX_MISFIT or outliers > MAX_OUTLIER_SHARE * len(raw):
        raise UndeterminedError(
            f"no one calibration fits: {outliers} of {len(used)} rows are outliers, and the "
            f"rest scatter by {noise * typical_nt:.0f} nT. Check the TLE, the clock and the "
            "columns, or choose a time in which the spacecraft did not change"
        )
    # Noise spreads the directions too, but that spread carries no information.
    _require_spread(spread, _SPREAD_OVER_NOISE * noise)
    if not 0 < scales[-1] < MAX_SCALE_RATIO * scales[0]:
        raise UndeterminedError(
            f"the best fit has scales of {scales[0]:.3g} to {scales[-1]:.3g}, which no sensor "
            f"has. There is too little spread, or the columns are not one sensor's. {_ADVICE}"
        )
    sigmas = np.sqrt(np.diag(covariance(fit.jac, fit.fun)))
    if (doubt := max(sigmas[:6].max() / scales[0], sigmas[6:].max() * scales[0])) > _MAX_DOUBT:
        raise UndeterminedError(
            f"too little spread: the calibration would be in doubt by {doubt:.1%} of the field, "
            f"and the limit is {_MAX_DOUBT:.0%}. {_ADVICE}"
        )
    return StrengthFit(
        bias * typical_nt, matrix, sigmas[6:] * typical_nt, sigmas[_SYMMETRIC], spread, used
    )


def clock_shift_s(calibrated_nt: Floats, strength_nt: Floats, rate_nt_s: Floats) -> float | None:
    """The time to add to the rows, if the errors clearly follow the strength's rate of change."""
    errors_nt = np.linalg.norm(calibrated_nt, axis=1) - strength_nt
    design = np.column_stack([rate_nt_s, _harmonics(calibrated_nt)])
    solved = np.linalg.lstsq(design, errors_nt)[0]
    sigma_s = np.sqrt(covariance(design, errors_nt - design @ solved)[0, 0])
    clear = abs(solved[0]) > max(_SHIFT_SIGMAS * sigma_s, _LEAST_SHIFT_S)
    return float(solved[0]) if clear else None
