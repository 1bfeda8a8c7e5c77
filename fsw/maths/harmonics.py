"""Gravity (EGM96) and the geomagnetic field (IGRF-14), as csrc/common/harmonics.h reads them."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from fsw.maths.tables import Floats, read_table

EARTH_MU_M3_S2 = 3.986004415e14
EGM96_RADIUS_M = 6378136.3
IGRF_RADIUS_M = 6371200.0
IGRF_FIRST = datetime(1900, 1, 1, tzinfo=UTC)
IGRF_LAST = datetime(2030, 1, 1, tzinfo=UTC)
FIELD_LAST = datetime(2041, 1, 1, tzinfo=UTC)
"""The time up to which the field is extrapolated beyond IGRF_LAST."""


@dataclass(frozen=True)
class Harmonics:
    """The gradient of a spherical harmonic potential, as a table of terms for the kernel."""

    radius_m: float
    degree: int
    terms: Floats

    def as_struct(self, ffi: Any) -> tuple[float, int, Any]:
        """The fields of an fh_harmonics, which is valid while this object lives."""
        return (self.radius_m, self.degree, ffi.from_buffer("fh_harmonic_term[]", self.terms))


def _gradient_series(c: Floats, s: Floats, radius_m: float) -> Harmonics:
    """The gradient of a potential over its radius, from unnormalised [degree, order] terms."""
    top = len(c)
    terms = np.zeros((top + 1, top + 1, 8))
    cosine, sine = terms[..., 0:3], terms[..., 3:6]
    for n in range(top):
        for m in range(n + 1):
            half = 0.5 if m else 1.0
            cosine[n + 1, m + 1, :2] += half * -c[n, m], half * s[n, m]
            sine[n + 1, m + 1, :2] += half * -s[n, m], half * -c[n, m]
            cosine[n + 1, m, 2] -= (n - m + 1) * c[n, m]
            sine[n + 1, m, 2] -= (n - m + 1) * s[n, m]
            if m:
                factor = (n - m + 2) * (n - m + 1) / 2
                cosine[n + 1, m - 1, :2] += factor * c[n, m], factor * s[n, m]
                sine[n + 1, m - 1, :2] += factor * s[n, m], factor * -c[n, m]
    order, degree = np.triu_indices(top + 1)
    terms[degree, order, 6] = (2 * degree + 1) / (degree + 1 - order)
    terms[degree, order, 7] = (degree + order) / (degree + 1 - order)
    return Harmonics(radius_m, top, np.ascontiguousarray(terms[degree, order]))


def _schmidt(n: int, m: int) -> float:
    return math.sqrt((2 if m else 1) * math.factorial(n - m) / math.factorial(n + m))


@cache
def gravity_with_gradient(degree: int) -> tuple[Harmonics, Harmonics, Harmonics]:
    """Gravity, and the gradients of its x and y, each of which is itself a harmonic series."""
    gravity = gravity_m_s2(degree)
    weights = np.zeros((gravity.degree + 1, gravity.degree + 1, 8))
    weights[np.triu_indices(gravity.degree + 1)[::-1]] = gravity.terms / gravity.radius_m
    weights[:, 0, 3:6] = 0  # the sine of order zero vanishes, but would not in the recurrence
    x, y = (
        _gradient_series(weights[..., k], weights[..., 3 + k], gravity.radius_m) for k in (0, 1)
    )
    return gravity, x, y


def gravity_m_s2(degree: int, order: int | None = None) -> Harmonics:
    c, s = np.zeros((2, degree + 1, degree + 1))
    for row in read_table("egm96.csv"):
        n, m = int(row[0]), int(row[1])
        if n <= degree and (order is None or m <= order):
            k = math.sqrt(2 * n + 1) * _schmidt(n, m) * EARTH_MU_M3_S2 / EGM96_RADIUS_M**2
            c[n, m], s[n, m] = k * row[2], k * row[3]
    return _gradient_series(c, s, EGM96_RADIUS_M)


def field_omitted_t(degree: int, radius_m: float) -> float:
    """The root-mean-square field, on each axis, of the degrees above this one."""
    rows = read_table("igrf14.csv")[1:]
    n, value_nt = rows[rows[:, 0] > degree][:, [0, -1]].T
    power = (n + 1) * (IGRF_RADIUS_M / radius_m) ** (2 * n + 4) * value_nt**2
    return 1e-9 * math.sqrt(power.sum() / 3)


def field_t(when: datetime, degree: int) -> Harmonics:
    """The field at a time from IGRF_FIRST on. After IGRF_LAST, each term keeps its last rate."""
    years, *rows = read_table("igrf14.csv")
    epochs_s = [datetime(int(year), 1, 1, tzinfo=UTC).timestamp() for year in years[2:]]
    beyond = (when.timestamp() - epochs_s[-1]) / (epochs_s[-1] - epochs_s[-2])
    g, h = np.zeros((2, degree + 1, degree + 1))
    for row in rows:
        n, m = int(row[0]), int(row[1])
        if n <= degree:
            value_nt = np.interp(when.timestamp(), epochs_s, row[2:])
            if beyond > 0:
                value_nt += beyond * (row[-1] - row[-2])
            # The field is minus the potential's gradient.
            (h if m < 0 else g)[n, abs(m)] = -1e-9 * value_nt * _schmidt(n, abs(m))
    return _gradient_series(g, h, IGRF_RADIUS_M)
