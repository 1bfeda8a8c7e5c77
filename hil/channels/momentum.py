"""The true angular momentum in the log's rows: how far it has turned, and the nutation about it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fsw.maths.rotation import Quat, Vec
from fsw.maths.tables import Floats


def _rotated(attitude_wxyz: Floats, vectors: Floats) -> Floats:
    w, v = attitude_wxyz[..., :1], attitude_wxyz[..., 1:]
    twice = 2 * np.cross(v, vectors)
    return np.asarray(vectors + w * twice + np.cross(v, twice))


def _angle_deg(sine: Floats, cosine: Floats) -> Floats:
    """The angle from a scaled sine and cosine.

    It is NaN where both are zero (no momentum), so that a check on it has no data.
    """
    return np.where(np.hypot(sine, cosine) > 0, np.degrees(np.arctan2(sine, cosine)), np.nan)


class Momentum:
    """Measures the true angular momentum of the body and its wheels in rows of /state."""

    def __init__(
        self,
        inertia_kg_m2: Sequence[Vec],
        attitude_wxyz: Quat,
        rate_deg_s: Vec,
        wheels_body_n_m_s: Sequence[Vec],
    ) -> None:
        """The arguments are the values at the start of the run."""
        self._inertia = np.array(inertia_kg_m2)
        body = self._inertia @ np.radians(rate_deg_s) + np.sum(wheels_body_n_m_s, axis=0)
        self._first_inertial = _rotated(np.array(attitude_wxyz), body)

    def _body(self, rows: NDArray[np.void]) -> Floats:
        rigid = rows["true_rate_body_rad_s"] @ self._inertia
        return np.asarray(rigid + rows["true_wheel_momentum_body_n_m_s"])

    def turn_deg(self, rows: NDArray[np.void]) -> Floats:
        now, first = _rotated(rows["true_attitude_wxyz"], self._body(rows)), self._first_inertial
        return _angle_deg(np.linalg.norm(np.cross(now, first), axis=1), now @ first)

    def nutation_deg(self, rows: NDArray[np.void]) -> Floats:
        """The angle between the momentum and the body's z axis, +z or -z, whichever is nearer."""
        x, y, z = self._body(rows).T
        return _angle_deg(np.hypot(x, y), np.abs(z))
