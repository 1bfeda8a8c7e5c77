"""Checks on the whole recording that can contradict an estimate made row by row, or doubt it."""

import math

import numpy as np

from hil.analysis.attitude import strength
from hil.analysis.attitude.fit import Fit, Solution
from hil.analysis.attitude.inputs import Recording, Spacecraft

_MOST_MISFIT = 2.0  # in variance; the sigmas are then 40% too small
_MISFIT_SIGMAS = 5.0
_MEDIAN_CHI_SQUARE = 2.366  # with 3 degrees of freedom
_MEDIAN_SCATTER = 1.13  # the median's relative sigma, times the root of the count
_NOTABLE_INERTIA_SIGMAS, _MOST_INERTIA_SIGMAS = 5.0, 10.0
_PROVEN_S = 1500.0  # a quarter of a low orbit, in which the field turns right round
_NOTABLE_SHARE = 0.2
_NOTABLE_GROWTH = 1.5
_TERMS = ("xx", "yy", "zz", "yz", "zx", "xy")


def _losses_s(fit: Fit, recording: Recording, *, refuted_only: bool = False) -> list[float]:
    """The times at which a solution that had been valid was given up for a new search."""
    return [
        float(recording.t_s[one.last + 1])
        for one in fit.solutions
        if fit.valid_rows(one) and one.last + 1 < len(recording.t_s)
        if one.refuted or not refuted_only
    ]


def _inertia_error(solution: Solution, craft: Spacecraft, sigmas: float) -> str | None:
    """Describes the filter's largest correction to the inertia, if it is beyond so many sigmas."""
    if not solution.inertia_shares:
        return None
    sizes = np.abs(solution.inertia_shares) * [1, 1, 1, 2, 2, 2]  # a product has half the sigma
    if sizes[term := int(sizes.argmax())] <= sigmas * craft.gyroless.inertia_sigma:
        return None
    return (
        f"the motion needs the inertia's {_TERMS[term]} term changed by "
        f"{solution.inertia_shares[term]:+.0%} of a moment, and gyroless.inertia_sigma is "
        f"{craft.gyroless.inertia_sigma:g}; check inertia_kg_m2 and its axes"
    )


def _misfit(solution: Solution) -> str | None:
    if not (count := len(solution.chi_squares)):
        return None
    # The median, so that neither wild samples nor a few minutes of aurora condemn the rest.
    misfit = float(np.median(solution.chi_squares)) / _MEDIAN_CHI_SQUARE
    if misfit <= max(_MOST_MISFIT, 1 + _MISFIT_SIGMAS * _MEDIAN_SCATTER / math.sqrt(count)):
        return None
    return (
        f"the residuals are {math.sqrt(misfit):.1f} times their predicted size; check sigma_nT, "
        "the calibration, the inertia and any control torques"
    )


def _of_the_whole(fit: Fit, recording: Recording, craft: Spacecraft) -> str | None:
    if shift_s := strength.clock_shift_s(recording, craft):
        return (
            f"the measured strength runs about {abs(shift_s):.0f} s "
            f"{'ahead of' if shift_s > 0 else 'behind'} the reference's; check the clock, and the "
            "orbit from which the reference was computed"
        )
    rejected = fit.estimator.suns_rejected
    if rejected > _NOTABLE_SHARE * (suns := rejected + fit.estimator.suns_used):
        return (
            f"{rejected} of {suns} Sun vectors were rejected; check the axes of both sensors, "
            "and sun_sigma_deg"
        )
    return None


def contradictions(fit: Fit, recording: Recording, craft: Spacecraft) -> list[tuple[Solution, str]]:
    """Each solution with valid rows that the data contradict, and how they do."""
    whole, found = _of_the_whole(fit, recording, craft), []
    lost_s = _losses_s(fit, recording, refuted_only=True)
    for one in filter(fit.valid_rows, fit.solutions):
        why = whole or _inertia_error(one, craft, _MOST_INERTIA_SIGMAS) or _misfit(one)
        # A false solution fits for some minutes, so after one loss a short success proves nothing.
        if not why and lost_s and np.ptp(recording.t_s[one.rows]) < _PROVEN_S:
            why = (
                f"the samples stopped fitting at {lost_s[0]:.12g} s, and this solution held for "
                f"under {_PROVEN_S:g} s; check the axes, the inertia and any control torques"
            )
        if why:
            found.append((one, why))
    return found


def why_never_valid(fit: Fit, recording: Recording, craft: Spacecraft) -> str:
    estimator, rows = fit.estimator, fit.rows
    used, rejected = estimator.fields_used, estimator.fields_rejected
    least_deg = math.degrees(np.linalg.norm(rows[:, 10:13], axis=1)[len(rows) // 2 :].min())
    limit_deg = math.degrees(estimator.valid_sigma_rad)
    if whole := _of_the_whole(fit, recording, craft):
        return whole
    if rejected > used / 4 or estimator.searches > 2 or estimator.leader.misfit > 2:
        return (
            f"the samples do not fit the model ({rejected} rejected, {used} used); check sigma_nT, "
            "the calibration, the inertia and any control torques"
        )
    if not any(one.inertia_shares for one in fit.solutions):
        return "the recording is too short; it takes a few minutes of samples"
    if estimator.rivals or least_deg <= limit_deg:
        return "several different motions still fit the samples"
    return (
        f"the motion is weakly observable; sigma falls to {least_deg:.1f} deg, and "
        f"gyroless.valid_sigma_deg is {limit_deg:g}"
    )


def notes(fit: Fit, recording: Recording, craft: Spacecraft) -> list[str]:
    found = []
    if lost_s := _losses_s(fit, recording):
        more = f" and {len(lost_s) - 1} more times" if len(lost_s) > 1 else ""
        found.append(
            f"a valid solution was lost at {lost_s[0]:.12g} s{more}. Unless a gap or a jolt "
            "explains that, the valid rows may be wrong; check the axes, inertia and torques"
        )
    if bias_nt := strength.undeclared_bias_nt(recording, craft):
        found.append(
            f"the field's strength shows a bias ({bias_nt:.0f} nT rms); calibrate the readings, "
            "or raise gyroless.slow_field_sigma_nt"
        )
    if fit.slow_field_sigma_nt > _NOTABLE_GROWTH * craft.gyroless.slow_field_sigma_nt:
        found.append(
            f"the field's strength is further from the reference's than the settings allow, so "
            f"gyroless.slow_field_sigma_nt was raised as far as {fit.slow_field_sigma_nt:.0f}; "
            "check the calibration, the clock and the orbit"
        )
    for one in filter(fit.valid_rows, fit.solutions):
        if not _inertia_error(one, craft, _MOST_INERTIA_SIGMAS):
            found += filter(None, [_inertia_error(one, craft, _NOTABLE_INERTIA_SIGMAS)])
    return list(dict.fromkeys(found))
