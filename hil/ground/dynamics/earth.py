"""The Earth's orientation, the Sun and the Moon over a span of time, from ERFA and the IERS.

IAU 2006/2000A with the observed pole, polar motion and UT1,
and no sub-daily terms. Times are seconds from an epoch, as arrays.
"""

import math
import warnings
from functools import cache
from pathlib import Path

import erfa
import numpy as np
from astropy_iers_data import IERS_A_FILE
from numpy.typing import ArrayLike

from fsw.base.errors import InputError
from fsw.base.units import ARCSEC_RAD, SECOND_NS
from fsw.maths.tables import Floats
from hil.ground.dynamics.times import DAY_NS, ORIGIN_MJD, TT_AHEAD_NS, format_time, leap_seconds
from hil.space.frames import DAY_S, SPIN_RAD_S

NODE_S = 3600.0
INERTIAL_FRAMES = ("GCRF", "EME2000")
FRAMES = (*INERTIAL_FRAMES, "ITRF")
_ORIGIN_JD = 2400000.5 + ORIGIN_MJD
_COLUMNS = (slice(18, 27), slice(37, 46), slice(58, 68), slice(97, 106), slice(116, 125))


def inertial_to_gcrf(frame: str) -> Floats:
    """The rotation to GCRF: the frame bias (23 mas) for EME2000, and otherwise the identity."""
    return np.asarray(erfa.bp06(erfa.DJ00, 0.0)[0].T) if frame == "EME2000" else np.eye(3)


@cache
def _table() -> tuple[int, list[bytes]]:
    """The first row's day from the origin, and the rows that have UT1."""
    rows = Path(IERS_A_FILE).read_bytes().splitlines()
    while not rows[-1][_COLUMNS[2]].strip():
        rows.pop()
    return int(float(rows[0][7:15])) - ORIGIN_MJD, rows


def table_span_ns() -> tuple[int, int]:
    """The first and last times for which the IERS table gives the Earth's orientation."""
    first, rows = _table()
    return (first + 2) * DAY_NS, (first + len(rows) - 3) * DAY_NS


def require_in_table(tai_ns: int, extrapolate: bool = False) -> None:
    limits_ns = table_span_ns()
    if tai_ns < limits_ns[0] or (tai_ns > limits_ns[1] and not extrapolate):
        when, start, end = (format_time(t_ns, "TAI")[:10] for t_ns in (tai_ns, *limits_ns))
        later = "; upgrade astropy-iers-data for later dates, or set extrapolate_earth = true"
        hint = later if tai_ns > limits_ns[1] else ""
        raise InputError(f"{when} is outside the Earth-orientation table, {start} to {end}{hint}")


def _orientation(tai_days: Floats) -> Floats:
    """Rows of polar motion x and y (arcsec), UT1 - TAI (s), and the pole's offsets (mas)."""
    (first, rows), (leap_days, leaps_s) = _table(), leap_seconds()
    days = np.arange(math.floor(tai_days[0]) - 1, math.ceil(tai_days[-1]) + 1)
    lines = (rows[day - first] if day - first < len(rows) else b"" for day in days)
    values = np.array([[float(line[c].strip() or 0) for c in _COLUMNS] for line in lines])
    behind_s = np.take(leaps_s, np.searchsorted(leap_days, days, "right") - 1)
    values[:, 2] -= behind_s
    return np.array([np.interp(tai_days, days + behind_s / DAY_S, column) for column in values.T])


class Earth:
    """The Earth's orientation, the Sun and the Moon, at hourly nodes around an epoch.

    The nodes cover `start_s` to `end_s`, and an hour more each way. Raises InputError if the span
    is outside the IERS table. With `extrapolate` it may be later: then, as in the plant, UT1 is UTC
    and there is no polar motion.
    """

    def __init__(
        self, epoch_ns: int, start_s: float, end_s: float, *, extrapolate: bool = False
    ) -> None:
        for t_s in (start_s, end_s):
            require_in_table(epoch_ns + round(t_s * SECOND_NS), extrapolate)
        self.epoch_ns = epoch_ns
        first, last = math.floor(start_s / NODE_S) - 1, math.ceil(end_s / NODE_S) + 1
        self.nodes_s: Floats = np.arange(first, last + 1, dtype=np.float64) * NODE_S
        day, into_ns = divmod(epoch_ns, DAY_NS)
        self._jd, self._into_s = _ORIGIN_JD + day, into_ns / SECOND_NS
        xp, yp, ut1_s, dx, dy = _orientation(day + (self._into_s + self.nodes_s) / DAY_S)
        x, y, s = erfa.xys06a(*self._tt(self.nodes_s))
        mas = ARCSEC_RAD / 1000
        self._nodes = (x + dx * mas, y + dy * mas, s, xp * ARCSEC_RAD, yp * ARCSEC_RAD, ut1_s)

    def _tt(self, t_s: Floats) -> tuple[float, Floats]:
        return self._jd, (self._into_s + TT_AHEAD_NS / SECOND_NS + t_s) / DAY_S

    def seconds(self, tai_ns: ArrayLike) -> Floats:
        return (np.asarray(tai_ns, np.int64) - self.epoch_ns) / SECOND_NS

    def rotation(self, t_s: ArrayLike) -> tuple[Floats, Floats]:
        """The matrices from ITRF to GCRF, and the Earth's spin in GCRF (rad/s)."""
        t = np.asarray(t_s, float)
        x, y, s, xp, yp, ut1_s = (np.interp(t, self.nodes_s, values) for values in self._nodes)
        to_intermediate = erfa.c2ixys(x, y, s)
        angle = erfa.era00(self._jd, (self._into_s + t + ut1_s) / DAY_S)
        wobble = erfa.pom00(xp, yp, erfa.sp00(*self._tt(t)))
        to_fixed = erfa.c2tcio(to_intermediate, angle, wobble)
        return np.swapaxes(to_fixed, -1, -2), SPIN_RAD_S * to_intermediate[..., 2, :]

    def to_gcrf(self, frame: str, t_s: ArrayLike) -> Floats:
        """The 6 by 6 matrices that take a position and velocity in `frame` to GCRF."""
        matrices = np.zeros((*np.shape(t_s), 6, 6))
        if frame == "ITRF":
            turn, spin = self.rotation(t_s)
            matrices[..., 3:, :3] = np.cross(spin[..., None], turn, axis=-2)
        else:
            turn = inertial_to_gcrf(frame)
        matrices[..., :3, :3] = matrices[..., 3:, 3:] = turn
        return matrices

    def sun_and_moon(self) -> tuple[Floats, Floats]:
        """Geocentric position (m) and velocity (m/s) at each node. The Moon is good to 10 km."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", erfa.ErfaWarning)
            earth, moon = (
                erfa.epv00(*self._tt(self.nodes_s))[0],
                erfa.moon98(*self._tt(self.nodes_s)),
            )
        sun, moon = (np.hstack([pv["p"], pv["v"] / DAY_S]) * erfa.DAU for pv in (earth, moon))
        return -sun, moon
