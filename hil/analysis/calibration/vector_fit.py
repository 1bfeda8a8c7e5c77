"""Bias, scale, alignment and torquer coupling, against the model field at a known attitude.

After S. Broude, "Observational Magnetometer Calibration with HST's New Magnetometers". The paper
regresses the model on the reading. Here the reading is regressed on the model and the result
inverted, since noise in a regressor would shrink the scale.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.base.errors import UndeterminedError
from fsw.maths.tables import Floats
from hil.analysis.calibration import robust

_GATE_MEDIANS = 3.5  # of the error's length: 5.4 sigmas, if the axes are alike
_LEAST_DIPOLE_SPREAD = 0.02  # of the largest dipole
_LEAST_ERROR = 1e-6  # of the field's strength
_LEAST_SPREAD = 0.05  # of the field's strength
_MAX_DOUBT = 0.03  # of the field's strength
_ADVICE = "Record more attitudes with the stars in view, turning about more than one axis"


class VectorFit(NamedTuple):
    """The matrix, bias and coupling fitted to the field vector, and the rows that were used."""

    matrix: Floats
    matrix_sigma: Floats
    offsets_nt: Floats
    """The first column is the bias. Any others are the coupling, per A m^2."""
    offset_sigmas_nt: Floats
    spread: float
    used: NDArray[np.bool_]


def shows_coupling(model_nt: Floats, dipole_a_m2: Floats) -> bool:
    """Whether the dipole varies on every axis, in a way that the field does not mimic."""
    if len(dipole_a_m2) < robust.LEAST_ROWS or not dipole_a_m2.any():
        return False
    others = np.column_stack([model_nt, np.ones(len(model_nt))])
    own = dipole_a_m2 - others @ np.linalg.lstsq(others, dipole_a_m2)[0]
    return robust.least_rms(own / np.abs(dipole_a_m2).max()) > _LEAST_DIPOLE_SPREAD


def _spread(model: Floats) -> float:
    """The field's scatter across its thinnest direction: 1 if it covers the sphere evenly."""
    spread = float(np.sqrt(3)) * robust.least_rms(model - model.mean(axis=0))
    if spread < _LEAST_SPREAD:
        raise UndeterminedError(
            f"too little spread of attitudes: the field's directions in the sensor score "
            f"{spread:.3f}, where a whole sphere scores 1 and {_LEAST_SPREAD} is needed. {_ADVICE}"
        )
    return spread


def _start(design: Floats, raw: Floats) -> Floats:
    """A first guess that resists outliers: the fit to a few rows that has the least median misfit.

    Rows are drawn by leverage as well as evenly, or torquers that seldom fire would be missed.
    """
    rng = np.random.default_rng(robust.SEED)
    leverage = (np.linalg.qr(design)[0] ** 2).sum(axis=1)
    odds = leverage / leverage.sum()
    picks = rng.choice(len(raw), (robust.TRIALS, design.shape[1] + 3), p=odds)
    trials = np.linalg.pinv(design[picks]) @ raw[picks]
    judges = [rng.choice(len(raw), robust.TRIAL_ROWS, p=p) for p in (None, odds)]
    misfits = (np.linalg.norm(design[j] @ trials - raw[j], axis=2) for j in judges)
    return np.asarray(trials[np.argmin(sum(np.quantile(m, 0.6, axis=1) for m in misfits))])


def fit_vectors(raw_nt: Floats, model_nt: Floats, dipole_a_m2: Floats) -> VectorFit:
    """Fits the matrix, bias and coupling. Raises UndeterminedError.

    The rows are in time order, and the fields in the sensor's frame. If `dipole_a_m2` has no
    columns, the coupling is left out and 12 unknowns are fitted.
    """
    typical_nt = float(np.median(np.linalg.norm(model_nt, axis=1)))
    largest_a_m2 = np.abs(dipole_a_m2).max(axis=0)
    raw, model = raw_nt / typical_nt, model_nt / typical_nt
    _spread(model)
    design = np.column_stack([model, np.ones(len(raw)), dipole_a_m2 / largest_a_m2])
    solved = _start(design, raw)
    for _ in range(robust.PASSES):
        errors = np.linalg.norm(raw - design @ solved, axis=1)
        misfit = max(float(np.median(errors)), _LEAST_ERROR)
        used = errors < _GATE_MEDIANS * misfit
        solved = np.linalg.lstsq(design[used], raw[used])[0]

    gain = solved[:3].T
    scales = np.linalg.svd(gain, compute_uv=False)
    if misfit > robust.MAX_MISFIT or 1 - used.mean() > robust.MAX_OUTLIER_SHARE:
        raise UndeterminedError(
            f"no one calibration fits: {(~used).sum()} of {len(used)} rows are outliers, and the "
            f"median error is {misfit * typical_nt:.0f} nT"
        )
    if not scales[0] < robust.MAX_SCALE_RATIO * scales[-1]:
        raise UndeterminedError(
            f"the best fit has gains of {scales[-1]:.3g} to {scales[0]:.3g}, which no sound sensor "
            "has: an axis is dead or stuck"
        )
    spread = _spread(model[used])
    if dipole_a_m2.size and not shows_coupling(model[used], dipole_a_m2[used]):
        raise UndeterminedError("the readings taken while the torquers fired fit no one coupling")
    residuals = raw[used] - design[used] @ solved
    covariances = np.array([robust.covariance(design[used], axis) for axis in residuals.T])
    sigmas = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    if (doubt := sigmas.max() / scales[-1]) > _MAX_DOUBT:
        raise UndeterminedError(
            f"too little spread of attitudes: the calibration would be in doubt by {doubt:.1%} of "
            f"the field, and the limit is {_MAX_DOUBT:.0%}. {_ADVICE}"
        )
    matrix = np.asarray(np.linalg.inv(gain), float)
    # d(matrix) = -matrix d(gain) matrix, and each row of the gain is a fit of its own.
    variance = np.einsum("ia,bj,abc,cj->ij", matrix**2, matrix, covariances[:, :3, :3], matrix)
    units_nt = typical_nt / np.append(1, largest_a_m2)
    return VectorFit(
        matrix, np.sqrt(variance), solved[3:].T * units_nt, sigmas[:, 3:] * units_nt, spread, used
    )
