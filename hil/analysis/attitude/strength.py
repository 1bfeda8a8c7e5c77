"""What the field's strength shows. It does not depend on the attitude, so no filter can hide it."""

import math
from typing import NamedTuple

import numpy as np

from fsw.maths.tables import Floats
from hil.analysis.attitude.inputs import Recording, Spacecraft

_BIAS_CHI_SQUARE = 30.0  # 3 degrees of freedom: 1e-6 of sound recordings exceed it
_GATE_SIGMAS = 5.0
_LEAST_ROWS = 30
_BLOCK_S, _MOST_BLOCKS, _LEAST_BLOCKS = 30.0, 200, 15
_MEMORY_S = 300.0  # the kernel's, for the model's error
_TRIED_SLOW_NT = 100 * 2 ** np.arange(0, 6, 0.5)  # from what a disturbed day gives
_SHIFT_SIGMAS = 5.0
_SLOW_SIGMAS = 4.0


class _Strengths(NamedTuple):
    """The rows that have both fields and are not wild."""

    t_s: Floats
    model_nt: Floats
    error_nt: Floats
    direction_body: Floats


def _strengths(recording: Recording, sigma_nt: float) -> _Strengths:
    measured_nt, model_nt = (
        1e9 * np.linalg.norm(field_t, axis=1)
        for field_t in (recording.field_body_t, recording.field_inertial_t)
    )
    errors_nt, used = measured_nt - model_nt, (measured_nt > 0) & (model_nt > 0)
    typical_nt = 1.4826 * float(np.median(np.abs(errors_nt[used])))
    used &= np.abs(errors_nt) < _GATE_SIGMAS * max(typical_nt, sigma_nt)
    directions = 1e9 * recording.field_body_t[used] / measured_nt[used, None]
    return _Strengths(recording.t_s[used], model_nt[used], errors_nt[used], directions)


def shows_slow_error(recording: Recording, craft: Spacecraft) -> bool:
    """Whether each error in strength resembles the last, more than white noise would."""
    errors_nt = _strengths(recording, craft.sigma_nT).error_nt
    likeness_nt2, size_nt2 = errors_nt[1:] @ errors_nt[:-1], errors_nt @ errors_nt
    return bool(likeness_nt2 * math.sqrt(len(errors_nt)) > _SLOW_SIGMAS * size_nt2)


def undeclared_bias_nt(recording: Recording, craft: Spacecraft) -> float | None:
    """The rms of the error in strength that follows the field's direction, if it is too large."""
    _, _, errors_nt, directions = _strengths(recording, craft.sigma_nT)
    if len(errors_nt) < _LEAST_ROWS:
        return None
    fitted_nt = directions @ np.linalg.lstsq(directions, errors_nt)[0]
    noise_nt = max(float(np.std(errors_nt - fitted_nt)), craft.sigma_nT)
    allowed_nt = math.hypot(
        3 * craft.gyroless.slow_field_sigma_nt,
        noise_nt * math.sqrt(_BIAS_CHI_SQUARE / len(errors_nt)),
    )
    found_nt = math.sqrt(np.mean(fitted_nt**2))
    return found_nt if found_nt > allowed_nt else None


def clock_shift_s(recording: Recording, craft: Spacecraft) -> float | None:
    """How much later the readings were taken than the reference's times, if that is clear.

    A shift adds the strength's own rate of change to its error. That is fitted beside a bias and a
    scale, under slow errors of whatever size is likeliest.
    """
    t_s, model_nt, errors_nt, directions = _strengths(recording, craft.sigma_nT)
    if len(t_s) < _LEAST_ROWS:
        return None
    blocks = (t_s - t_s[0]) // _BLOCK_S
    starts, counts = np.unique(blocks, return_index=True, return_counts=True)[1:]
    if len(starts) < _LEAST_BLOCKS:
        return None
    table = np.column_stack([t_s, np.gradient(model_nt, t_s), model_nt, directions, errors_nt])
    means = (np.add.reduceat(table, starts) / counts[:, None])[:_MOST_BLOCKS]
    white_nt2 = np.diag(craft.sigma_nT**2 / counts[:_MOST_BLOCKS])
    likeness = np.exp(-np.abs(means[:, :1] - means[:, 0]) / _MEMORY_S)
    fits = []
    for slow_nt in _TRIED_SLOW_NT:
        root = np.linalg.cholesky(white_nt2 + slow_nt**2 * likeness)
        whitened = np.linalg.solve(root, means[:, 1:])
        design, errors = whitened[:, :-1], whitened[:, -1]
        gains = np.linalg.pinv(design)
        misfit = errors - design @ gains @ errors
        cost = misfit @ misfit + 2 * np.log(np.diag(root)).sum()
        fits.append((cost, float(gains[0] @ errors), float(np.linalg.norm(gains[0]))))
    _, shift_s, sigma_s = min(fits)
    return shift_s if abs(shift_s) > _SHIFT_SIGMAS * sigma_s else None
