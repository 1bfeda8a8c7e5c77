"""What a set of wheels can do together: their shares of a torque, their limits, their speeds."""

import itertools
from collections.abc import Sequence

import numpy as np

from fsw.devices import datasheets
from fsw.maths.rotation import ZERO, Vec
from fsw.maths.tables import Floats

_USABLE = 0.95  # of the top speed
_SPARE_SPEED = 0.3  # of the top speed: where a spare wheel lets the fastest run
_LEAST_SPAN = 0.05  # the singular value under which the axes miss a direction
_ROUNDING = 1e-9


def shares_of(axes: Floats) -> tuple[Floats, Floats]:
    """Each wheel's least-squares share of a momentum, and the directions that the axes miss."""
    # This is pinv(axes.T) without the SVD, whose last bit differs between NumPy 2.4 and 2.5.
    sizes, directions = np.linalg.eigh(axes.T @ axes)
    spanned = sizes > _LEAST_SPAN**2
    inverse = (directions[:, spanned] / sizes[spanned]) @ directions[:, spanned].T
    return axes @ inverse, directions[:, ~spanned].T


def _away_from_zero(null: Floats, top_n_m_s: Floats) -> Floats:
    """Momenta that cancel, with as many wheels as can be as far from rest as can be."""
    best, best_score = np.zeros(len(top_n_m_s)), (0, 0.0)
    for signs in itertools.product((1, -1), repeat=len(top_n_m_s)):
        momenta = null @ (top_n_m_s * signs)
        speeds = np.abs(momenta) / top_n_m_s
        turning = speeds[speeds > 1e-6]
        if len(turning):
            # Rounded, so that the last bit does not choose among equals.
            score = (len(turning), round(float(turning.min() / turning.max()), 6))
            if score > best_score:
                best, best_score = momenta * _SPARE_SPEED / turning.max(), score
    return best


class WheelLayout:
    """The geometry and the limits of the wheels that are in use."""

    def __init__(self, sheet: datasheets.Wheels, used: Sequence[int]) -> None:
        inertia, top_rad_s, torque_n_m = np.array(sheet.wheel_ratings).T
        axes, rows = np.array(sheet.axes_body), list(used)
        nominal = np.array([one.speed_rad_s for one in sheet.wheels]) * inertia
        bias_body_n_m_s, top_n_m_s = nominal @ axes, (top_rad_s * inertia)[rows]
        self.axes, self.max_torque_n_m = axes[rows], torque_n_m[rows]
        self.shares, missed = shares_of(self.axes)
        self.missed_axes_body: list[Vec] = [(x, y, z) for x, y, z in missed.tolist()]
        """The directions about which these wheels give no torque."""
        self.max_momentum_n_m_s = _USABLE * top_n_m_s
        if len(rows) < len(axes) or not nominal.any():
            nominal = self.shares @ bias_body_n_m_s
            if len(rows) > 3 - len(missed):
                nominal += _away_from_zero(np.eye(len(rows)) - self.shares @ self.axes.T, top_n_m_s)
            # What is left may be unable to hold the whole bias and still steer.
            nominal /= max(1.0, 2 * float((np.abs(nominal) / top_n_m_s).max(initial=0)))
        self.nominal_n_m_s = nominal
        x, y, z = (nominal @ self.axes).tolist()
        cancels = max(abs(x), abs(y), abs(z)) <= _ROUNDING * np.abs(nominal).max(initial=0)
        self.nominal_body_n_m_s = ZERO if cancels else (x, y, z)
        widths = np.linalg.norm(self.shares, axis=1)
        room_n_m_s = np.maximum(self.max_momentum_n_m_s - np.abs(nominal), _ROUNDING)
        self.capacity_n_m_s = float((room_n_m_s / widths).min()) if rows else _ROUNDING
        self.torque_n_m = float((self.max_torque_n_m / widths).min()) if rows else _ROUNDING
