"""A magnetometer's calibration from a table of readings and a TLE, with no attitude."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from fsw.base.errors import InputError
from fsw.inputs.csv_table import read_numbers
from fsw.inputs.dates import utc_time
from fsw.maths.tables import Floats
from hil.analysis.calibration import orbit_field
from hil.analysis.calibration.magnetometer_result import MagnetometerCalibration
from hil.analysis.calibration.robust import LEAST_ROWS, Sieve, robust_sigma
from hil.analysis.calibration.strength_fit import clock_shift_s, fit_strength
from hil.space.frames import DAY_S
from hil.space.tle import epoch_of

_UNITS_NT = {"pT": 1e-3, "nT": 1.0, "mG": 1e2, "uT": 1e3, "G": 1e5, "mT": 1e6, "T": 1e9}
_CLOCKS = {  # a count's length in seconds, and its value at the start of 1970
    "Unix seconds": (1.0, 0.0),
    "Unix milliseconds": (1e-3, 0.0),
    "Unix microseconds": (1e-6, 0.0),
    "Unix nanoseconds": (1e-9, 0.0),
    "Julian dates": (DAY_S, orbit_field.POSIX_ZERO_JD),
    "modified Julian dates": (DAY_S, 40587.0),
    "a spreadsheet's days": (DAY_S, 25569.0),
}
_TLE_GOOD_S = 7 * DAY_S
_RESET_S = 365 * DAY_S
_MAX_GAIN = 2.0


def _unit_nt(unit: str) -> float:
    name = unit.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u").lower()
    for known, size_nt in _UNITS_NT.items():
        if name.replace("gauss", "g").replace("tesla", "t") == known.lower():
            return size_nt
    raise InputError(f"the unit '{unit}' is none of {', '.join(_UNITS_NT)}")


def _wrong_unit(path: Path, unit: str, gain: float) -> InputError:
    """The error that suggests a likelier unit. `gain` is the readings' size over the model's."""
    misses = {
        name: abs(math.log(gain) + math.log(size_nt / _unit_nt(unit)))
        for name, size_nt in _UNITS_NT.items()
    }
    best = min(misses, key=misses.__getitem__)
    likely = misses[best] < math.log(_MAX_GAIN)
    return InputError(
        f"{path}: read as {unit}, the field is {gain:.3g} times the model's; "
        + (f"the unit is probably {best}" if likely else "are these raw counts, or other columns?")
    )


def _bound_s(name: str, when: str | datetime | None) -> float | None:
    if when is None:
        return None
    try:
        return utc_time(when).timestamp()
    except ValueError as error:
        raise InputError(f"the {name}: {error}") from None


def _day(when_s: float) -> str:
    return f"{datetime.fromtimestamp(when_s, UTC):%Y-%m-%d %H:%M}"


def _times_s(values: Floats, epoch_s: float, where: str, notes: list[str]) -> Floats:
    """Converts a time column to Unix seconds, trying each of `_CLOCKS`.

    The clocks are decades apart, so only one can put the rows near the TLE's epoch.
    """
    for name, (step_s, zero) in _CLOCKS.items():
        times_s: Floats = (values.clip(-1e30, 1e30) - zero) * step_s
        near = np.abs(times_s - epoch_s) < _RESET_S
        if step_s == 1 and near.any():
            return times_s
        if 2 * near.sum() > np.isfinite(values).sum():
            notes.append(f"the times were read as {name}")
            return times_s
    raise InputError(
        f"{where} has no time within a year of the TLE's epoch, {_day(epoch_s)}. "
        "It should hold UTC dates or Unix times, and the TLE should be of those days"
    )


def _check_resolution(times_s: Floats, where: str, notes: list[str]) -> None:
    """Refuses, or adds a note about, times that look rounded to a minute or more.

    A spreadsheet saves what it shows: 16:05 for 16:05:09, or 1.56255E+09.
    """
    distinct_s = np.unique(np.round(times_s))
    step_s = int(np.gcd.reduce(np.diff(distinct_s).astype(np.int64), initial=0))
    if step_s < 60:
        return
    if len(distinct_s) < 0.8 * len(times_s):
        raise InputError(
            f"{where} is rounded to {step_s} s, and different readings share a time; "
            "did a spreadsheet drop the seconds or the last digits?"
        )
    if not (distinct_s % 60).any():
        notes.append("every time is a whole minute; if seconds were dropped, the fit suffers")


def _sift(times_s: Floats, raw_nt: Floats, epoch_s: float, span_s: Sequence[float | None]) -> Sieve:
    """A Sieve with the unusable rows dropped, and the rest in time order."""
    sieve, rows = Sieve(len(times_s)), np.column_stack([times_s, raw_nt])
    sieve.kept = np.lexsort(rows.T[::-1])
    start_s, stop_s = span_s
    early = times_s < (-np.inf if start_s is None else start_s)
    late = times_s > (np.inf if stop_s is None else stop_s)
    age_s = times_s - epoch_s
    stale = (age_s < -_TLE_GOOD_S) & (start_s is None) | (age_s > _TLE_GOOD_S) & (stop_s is None)
    for reason, bad in {
        "unreadable": ~np.isfinite(rows).all(axis=1),
        "clock_reset": np.abs(age_s) > _RESET_S,
        "outside_window": early | late,
        "far_from_tle": stale,
        "zero": ~raw_nt.any(axis=1),
    }.items():
        sieve.drop(reason, np.asarray(bad)[sieve.kept])
    sieve.drop("repeated", ~np.diff(rows[sieve.kept], axis=0, prepend=np.nan).any(axis=1))
    return sieve


def calibrate_from_table(
    path: Path,
    tle_path: Path,
    time: str,
    field: Sequence[str],
    unit: str,
    span: tuple[str | datetime | None, str | datetime | None],
    device: str | None,
) -> MagnetometerCalibration:
    if len(field) != 3 or len({time, *field} - {""}) != 4:
        raise InputError(f"the field needs three different columns, X,Y,Z, not '{','.join(field)}'")
    unit_nt = _unit_nt(unit)
    start_s, stop_s = _bound_s("start", span[0]), _bound_s("stop", span[1])
    if start_s is not None and stop_s is not None and start_s >= stop_s:
        raise InputError(f"the start, {span[0]}, is not before the stop, {span[1]}")
    tle = orbit_field.read_tle(tle_path)
    epoch_s, names = epoch_of(tle).timestamp(), (time, *field)
    table = read_numbers(path, dict.fromkeys(names, ()), names, dates=[time], untidy=True)
    for name, values in table.columns.items():
        if np.isnan(values).all():
            raise InputError(f"{path}: the column {name} holds no values")
    notes: list[str] = []
    times_s = _times_s(table.columns[time], epoch_s, f"{path}: {time}", notes)
    # The clip keeps the squares of corrupt values finite.
    raw_nt = unit_nt * np.column_stack([table.columns[name] for name in field]).clip(-1e30, 1e30)
    sieve = _sift(times_s, raw_nt, epoch_s, (start_s, stop_s))
    sieve.require(LEAST_ROWS)
    _check_resolution(times_s[sieve.kept], f"{path}: {time}", notes)
    if sieve.rejected["far_from_tle"]:
        notes.append(
            f"rows over {_TLE_GOOD_S / DAY_S:g} days from the TLE's epoch, {_day(epoch_s)}, were "
            "left out; a start and a stop override that"
        )
    if (age_s := np.abs(times_s[sieve.kept] - epoch_s).max()) > _TLE_GOOD_S:
        notes.append(
            f"rows up to {age_s / DAY_S:.0f} days from the TLE's epoch, {_day(epoch_s)}, are used; "
            "the orbit may be far off by then, which the sigmas do not cover"
        )
    raw_nt = raw_nt[sieve.kept]
    try:
        model_nt = orbit_field.strength_nt(tle, times_s[sieve.kept])
    except ValueError as error:
        raise InputError(f"{tle_path}: {error}") from None

    # A large bias can make the readings ten times too strong, so this first check is loose.
    gain = max(float(np.median(np.linalg.norm(raw_nt, axis=1) / model_nt)), 1e-99)
    if not 0.2 < gain < 30:
        raise _wrong_unit(path, unit, gain)
    # Whatever the bias, two true readings differ by at most twice the strongest field.
    apart_nt = np.linalg.norm(raw_nt - np.median(raw_nt, axis=0), axis=1)
    wild = apart_nt > 3 * max(model_nt.max(), np.median(apart_nt))
    sieve.drop("wild", wild)
    sieve.require(LEAST_ROWS)
    raw_nt, model_nt = raw_nt[~wild], model_nt[~wild]

    fit = fit_strength(raw_nt, model_nt)
    if not 1 / _MAX_GAIN < (gain := 3 / float(np.trace(fit.matrix))) < _MAX_GAIN:
        raise _wrong_unit(path, unit, gain)
    calibrated_nt = (raw_nt - fit.bias_nt) @ fit.matrix.T
    used_s, used_nt = times_s[sieve.kept][fit.used], model_nt[fit.used]
    rate_nt_s = orbit_field.strength_nt(tle, used_s + 1) - used_nt
    if shift_s := clock_shift_s(calibrated_nt[fit.used], used_nt, rate_nt_s):
        notes.append(
            f"the readings fit better with about {shift_s:+.0f} s added to their times, so the "
            "calibration is degraded; check the clock (GPS time or UTC?) and the TLE"
        )
    wild = ~fit.used & (np.linalg.norm(calibrated_nt, axis=1) > _MAX_GAIN * model_nt)
    sieve.drop("wild", wild)
    sieve.drop("outlier", ~fit.used[~wild])
    raw_nt, calibrated_nt, model_nt = raw_nt[~wild], calibrated_nt[~wild], model_nt[~wild]
    return MagnetometerCalibration(
        method="strength",
        device=device or "magnetometer",
        bias_nT=fit.bias_nt.tolist(),
        bias_sigma_nT=fit.bias_sigma_nt.tolist(),
        matrix=fit.matrix.tolist(),
        matrix_sigma=fit.matrix_sigma.tolist(),
        coupling_nT_per_a_m2=None,
        coupling_sigma_nT_per_a_m2=None,
        sigma_before_nT=robust_sigma(np.linalg.norm(raw_nt, axis=1) - model_nt),
        sigma_after_nT=robust_sigma(np.linalg.norm(calibrated_nt, axis=1) - model_nt),
        vector_error_before_nT=None,
        vector_error_after_nT=None,
        spread=fit.spread,
        rows_used=len(sieve.kept),
        rows_rejected=sum(sieve.rejected.values()),
        rejected_by_reason=sieve.rejected,
        notes=notes,
    )
