"""Checks on the whole recording that can cast doubt on an estimate made row by row."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fsw.kernels import Struct
from fsw.maths.tables import Floats
from hil.analysis.attitude.inputs import Recording, Spacecraft

_MIRRORS = {
    "bx_nT": (-1, 1, 1),
    "by_nT": (1, -1, 1),
    "bz_nT": (1, 1, -1),
    "all three axes": (-1, -1, -1),
}
_BIAS_CHI_SQUARE = 30.0  # 3 degrees of freedom: 1e-6 of sound recordings exceed it
_GATE_SIGMAS = 5.0
_LEAST_ROWS = 30
_NOTABLE_SHARE = 0.2


def losses_s(t_s: Floats, valid: Floats, hypotheses: Floats) -> list[float]:
    """The times at which a solution that had been valid was given up for a new search."""
    ends = np.flatnonzero((hypotheses[:-1] > 0) & (hypotheses[1:] == 0)) + 1
    spans = np.split(valid, ends)
    return [float(t_s[end]) for end, span in zip(ends, spans, strict=False) if span.any()]


def mirror_that_fits(recording: Recording, holds: Callable[[Recording], bool]) -> str | None:
    """Names the axes to reverse, if the estimator then `holds` one solution throughout.

    The field stays near one plane for many minutes, so for that long left-handed readings fit a
    false attitude as well as true readings fit the true one.
    """
    for name, signs in _MIRRORS.items():
        if holds(replace(recording, field_body_t=recording.field_body_t * signs)):
            return name
    return None


def _undeclared_bias_nt(recording: Recording, craft: Spacecraft) -> float | None:
    """The rms of the error in strength that follows the field's direction, if it is too large.

    Strength does not depend on the attitude, so the filter cannot hide this part of a bias.
    """
    measured_nt, model_nt = (
        1e9 * np.linalg.norm(field_t, axis=1)
        for field_t in (recording.field_body_t, recording.field_inertial_t)
    )
    errors_nt, used = measured_nt - model_nt, (measured_nt > 0) & (model_nt > 0)
    typical_nt = 1.4826 * float(np.median(np.abs(errors_nt[used])))
    used &= np.abs(errors_nt) < _GATE_SIGMAS * max(typical_nt, craft.sigma_nT)
    if used.sum() < _LEAST_ROWS:
        return None
    directions = 1e9 * recording.field_body_t[used] / measured_nt[used, None]
    fitted_nt = directions @ np.linalg.lstsq(directions, errors_nt[used])[0]
    noise_nt = max(float(np.std(errors_nt[used] - fitted_nt)), craft.sigma_nT)
    allowed_nt = math.hypot(
        3 * craft.gyroless.slow_field_sigma_nt, noise_nt * math.sqrt(_BIAS_CHI_SQUARE / used.sum())
    )
    found_nt = math.sqrt(np.mean(fitted_nt**2))
    return found_nt if found_nt > allowed_nt else None


def notes(
    estimator: Struct, recording: Recording, craft: Spacecraft, lost_s: list[float]
) -> list[str]:
    found = []
    if lost_s:
        more = f" and {len(lost_s) - 1} more times" if len(lost_s) > 1 else ""
        found.append(
            f"a valid solution was lost at {lost_s[0]:.12g} s{more}. Unless a gap or a jolt "
            "explains that, the valid rows may be wrong; check the axes, inertia and torques"
        )
    if bias_nt := _undeclared_bias_nt(recording, craft):
        found.append(
            f"the field's strength shows a bias ({bias_nt:.0f} nT rms), so the sigmas are too "
            "small; calibrate the readings, or raise gyroless.slow_field_sigma_nt"
        )
    suns = estimator.suns_used + estimator.suns_rejected
    if estimator.suns_rejected > _NOTABLE_SHARE * suns:
        found.append(
            f"{estimator.suns_rejected} of {suns} Sun vectors were rejected, so the valid rows "
            "may be wrong; check the axes of both sensors, and sun_sigma_deg"
        )
    return found
