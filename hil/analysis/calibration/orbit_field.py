"""The strength of the geomagnetic field along a TLE's orbit."""

import math
from datetime import UTC, datetime
from pathlib import Path

import erfa
import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec

from fsw.base.errors import InputError
from fsw.inputs.text import read_text
from fsw.kernels import ffi, lib
from fsw.maths import harmonics
from fsw.maths.rotation import vec_of
from fsw.maths.tables import Floats
from hil.space.frames import DAY_S
from hil.space.tle import checked_lines

POSIX_ZERO_JD = 2440587.5
_DEGREE = 13


def read_tle(path: Path) -> tuple[str, str]:
    try:
        return checked_lines(read_text(path))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def strength_nt(tle: tuple[str, str], posix_s: Floats) -> Floats:
    """The IGRF-14 strength at each time, by the median time's coefficients. Raises ValueError."""
    middle = datetime.fromtimestamp(float(np.median(posix_s)), UTC)
    if middle > harmonics.IGRF_LAST:
        raise ValueError(f"the field model ends in {harmonics.IGRF_LAST.year}")
    zero, days = np.full(len(posix_s), POSIX_ZERO_JD), posix_s / DAY_S
    errors, teme_km, _ = Satrec.twoline2rv(*tle).sgp4_array(zero, days)
    for row in np.flatnonzero(errors | ~np.isfinite(teme_km).all(axis=1))[:1]:
        when = datetime.fromtimestamp(posix_s[row], UTC)
        reason = SGP4_ERRORS.get(errors[row], "its elements are impossible")
        raise ValueError(f"SGP4 gives no orbit at {when:%Y-%m-%d %H:%M}: {reason}")
    # Taking UTC for UT1, and no polar motion, moves the strength by under 2 nT.
    fixed_m = erfa.rxp(erfa.rz(erfa.gmst82(zero, days), np.eye(3)), 1000 * teme_km)
    series = harmonics.field_t(middle, _DEGREE)
    model = ffi.new("fh_harmonics *", series.as_struct(ffi))
    fields_t = (vec_of(lib.fh_harmonics_gradient(model, place)) for place in fixed_m.tolist())
    return np.array([1e9 * math.hypot(*field_t) for field_t in fields_t])
