"""From integrated Doppler, a mean over an interval, to the range rate that we model."""

import numpy as np
from numpy.typing import NDArray

from fsw.base.units import LIGHT_M_S, SECOND_NS
from fsw.maths.tables import Floats

_POINTS, _CHECK_POINTS = 5, 7
_MAX_SPAN_S = 400.0  # further apart, samples would step over the bend in a low pass
_UNDO_MEAN = np.array([1, 0, -1 / 12, 0, 7 / 240, 0, -31 / 1344])
"""What each power of time, in intervals, in the running mean adds to the value at zero."""


def _at_middles(
    tai_ns: NDArray[np.int64], means: Floats, interval_s: float, count: int
) -> tuple[Floats, Floats]:
    """The instantaneous value at each interval's middle, and the time span that each one used.

    Each value comes from a polynomial through `count` neighbouring means.
    """
    first = np.clip(np.arange(len(means)) - count // 2, 0, len(means) - count)
    near = first[:, None] + np.arange(count)
    t_s = (tai_ns[near] - tai_ns[:, None]) / SECOND_NS
    span_s, powers = t_s[:, -1:] - t_s[:, :1], np.arange(count)
    matrices = (t_s / span_s)[..., None] ** powers
    singular = np.linalg.det(matrices) == 0  # with one neighbour very far from the rest
    matrices[singular] = np.eye(count)
    terms = np.linalg.solve(matrices, means[near, None])[..., 0]
    terms[singular] = np.nan
    return (terms * (interval_s / span_s) ** powers) @ _UNDO_MEAN[:count], span_s[:, 0]


def instantaneous(
    tai_ns: NDArray[np.int64], means_m_s: Floats, interval_s: float, tolerance_m_s: float
) -> Floats:
    """Two-way range rates at the intervals' middles, `tai_ns`, which must be in order.

    A rate that cannot be trusted is NaN.
    """
    rates_m_s = np.full(len(tai_ns), np.nan)
    distinct = np.diff(tai_ns, prepend=tai_ns[:1] - SECOND_NS) > SECOND_NS // 1000
    if distinct.sum() < _CHECK_POINTS:
        return rates_m_s
    tai_ns, means_m_s = tai_ns[distinct], means_m_s[distinct]
    slope_m_s, _ = _at_middles(tai_ns, means_m_s, interval_s, _POINTS)
    check_m_s, span_s = _at_middles(tai_ns, means_m_s, interval_s, _CHECK_POINTS)
    trusted = (abs(slope_m_s - check_m_s) <= tolerance_m_s) & (span_s <= _MAX_SPAN_S)
    # The range's slope is by the time of reception, which the changing light time stretches.
    rates_m_s[distinct] = np.where(trusted, slope_m_s + slope_m_s**2 / LIGHT_M_S, np.nan)
    return rates_m_s
