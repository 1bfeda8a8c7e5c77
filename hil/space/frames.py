"""Time scales, the Earth's orientation and the Sun, from ERFA and the IERS."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

import erfa
import numpy as np
from astropy_iers_data import IERS_A_FILE

from fsw.base.units import ARCSEC_RAD
from fsw.maths.rotation import Quat, Vec, from_rotation_vector, scale
from fsw.maths.tables import Floats

DAY_S = 86400.0
_MJD_ZERO = 2400000.5
SPIN_RAD_S = 2 * math.pi * 1.00273781191135448 / DAY_S
_PINNED: ContextVar[dict[int, Vec | None] | None] = ContextVar("pinned", default=None)


def as_vec(array: Floats) -> Vec:
    x, y, z = array.tolist()
    return (x, y, z)


@cache
def _orientation_row(mjd: int) -> tuple[float, float, float] | None:
    """Polar motion (arcsec) and UT1 - UTC (s) from the IERS table, whose rows are of one length."""
    with Path(IERS_A_FILE).open("rb") as table:
        first = table.readline()
        offset = (mjd - int(float(first[7:15]))) * len(first)
        table.seek(max(0, offset))
        row = table.readline()
    if offset < 0 or not row[58:68].strip():
        return None
    return float(row[18:27]), float(row[37:46]), float(row[58:68])


@contextmanager
def pinned_orientation(rows: dict[int, Vec | None]) -> Iterator[None]:
    """A context in which `rows`, by MJD, overrule the IERS table.

    Every other row that is read from the table is added to `rows`.
    """
    token = _PINNED.set(rows)
    try:
        yield
    finally:
        _PINNED.reset(token)


def _row(mjd: int) -> Vec | None:
    row, pinned = _orientation_row(mjd), _PINNED.get()
    return row if pinned is None else pinned.setdefault(mjd, row)


def has_orientation(when: datetime) -> bool:
    """Whether the IERS table covers a time in UTC."""
    day = int(erfa.cal2jd(when.year, when.month, when.day)[1])
    pinned = _PINNED.get() or {}
    return all(pinned.get(mjd, _orientation_row(mjd)) for mjd in (day, day + 1))


def _orientation(mjd_utc: float) -> tuple[float, float, float]:
    """Polar motion (arcsec) and UT1 - UTC (s), interpolated between the IERS table's days.

    Outside the table all are zero, which is wrong by at most 0.9 s of the Earth's turn.
    """
    day, share = divmod(mjd_utc, 1)
    today, tomorrow = _row(int(day)), _row(int(day) + 1)
    if today is None or tomorrow is None:
        return (0.0, 0.0, 0.0)
    change = np.subtract(tomorrow, today)
    change[2] -= round(change[2])  # a leap second
    return as_vec(today + share * change)


@dataclass(frozen=True)
class Instant:
    """One moment as two-part Julian dates in TT, UT1 and UTC, with the polar motion then."""

    tt: tuple[float, float]
    ut1: tuple[float, float]
    utc: tuple[float, float]
    pole_rad: tuple[float, float]

    @classmethod
    def at(cls, epoch: datetime, elapsed_s: float = 0.0) -> "Instant":
        """The instant `elapsed_s` SI seconds after a UTC time, leap seconds counted."""
        seconds = epoch.second + epoch.microsecond / 1e6
        with warnings.catch_warnings():
            # ERFA doubts any year that its leap-second table does not cover.
            warnings.simplefilter("ignore", erfa.ErfaWarning)
            day, share = erfa.utctai(*erfa.dtf2d("UTC", *epoch.timetuple()[:5], seconds))
            tai = (day, share + elapsed_s / DAY_S)
            utc = erfa.taiutc(*tai)
            x_arcsec, y_arcsec, ut1_utc_s = _orientation(utc[0] - _MJD_ZERO + utc[1])
            ut1 = erfa.utcut1(*utc, ut1_utc_s)
        return cls(erfa.taitt(*tai), ut1, utc, (x_arcsec * ARCSEC_RAD, y_arcsec * ARCSEC_RAD))

    def earth_rotation(self) -> tuple[Quat, Vec]:
        """The quaternion from ITRF to GCRF, and the Earth's spin in GCRF (rad/s)."""
        to_fixed = erfa.c2t06a(*self.tt, *self.ut1, *self.pole_rad)
        # ERFA's rotation vector turns the frame, so it turns vectors the other way.
        orientation = from_rotation_vector(as_vec(erfa.rm2v(to_fixed)))
        return orientation, scale(as_vec(erfa.c2i06a(*self.tt)[2]), SPIN_RAD_S)

    def sun(self) -> tuple[Vec, Vec]:
        """The Sun's geocentric position (m), and the Earth's barycentric velocity (m/s)."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", erfa.ErfaWarning)
            heliocentric, barycentric = erfa.epv00(*self.tt)
        return as_vec(-heliocentric["p"] * erfa.DAU), as_vec(barycentric["v"] * erfa.DAU / DAY_S)

    def moon(self) -> tuple[Vec, Vec]:
        """The Moon's geocentric position (m) and velocity (m/s), good to about 10 km."""
        moon = erfa.moon98(*self.tt)
        return as_vec(moon["p"] * erfa.DAU), as_vec(moon["v"] * erfa.DAU / DAY_S)

    def teme_to_gcrf(self) -> Floats:
        """The rotation matrix from TEME to GCRF.

        TEME is SGP4's frame: the true equator, turned back by the 1982 mean sidereal time.
        """
        angle = erfa.gmst82(*self.ut1) - erfa.era00(*self.ut1)
        return np.asarray(erfa.rxr(erfa.tr(erfa.c2i06a(*self.tt)), erfa.rz(angle, np.eye(3))))
