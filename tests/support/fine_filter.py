"""Runs of `tracker-latency` that the filter's quick and long tests share."""

import tempfile

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from hil.analysis.calibration.alignment import calibrate_alignment
from tests.support import ARCSEC, fly, rotation, states, wxyz

SECOND_MOUNT = Rotation.from_euler("x", 73, degrees=True)
CASES = {
    "one tracker": {},
    "two trackers": {"trackers": 2},
    "noisy gyro": {"more": {"devices.gyro.noise_deg_root_s": 0.0035}},
    # With no alignment error and a fresh gyro sample, no allowance hides the filter's own sigma.
    # Aberration is left to the tracker: corrected as one turn, it leaves about 1 arcsec of bias.
    "bare": {
        "alignment_arcsec": 0,
        "more": {"devices.gyro.phase_s": 0.095, "devices.tracker.corrects_aberration": True},
    },
}


def second_tracker(**keys):
    """Overrides that fit a second tracker, with both on time."""
    unit = {"protocol": "sagitta", "rate_hz": 2, "open_sky": True, "max_rate_deg_s": 2}
    return {
        "devices.second": unit | {"mount_wxyz": wxyz(SECOND_MOUNT)} | keys,
        "devices.tracker.extra_latency_s": 0,
        "navigation.timetag_tracker": None,
    }


def true_alignment_arcsec(first_arcsec, second_arcsec):
    """About the body's axes, from each tracker's hidden turn about its own."""
    first, second = (
        Rotation.from_rotvec(np.multiply(v, ARCSEC)) for v in (first_arcsec, second_arcsec)
    )
    return (first.inv() * SECOND_MOUNT * second * SECOND_MOUNT.inv()).as_rotvec() / ARCSEC


def band(count):
    """Where the mean of so many squared normal errors lies, 999 times in 1000."""
    return chi2.ppf([0.0005, 0.9995], count) / count


def squared_errors(seed, trackers=1, alignment_arcsec=6, more=None):
    """After one slew, with the hidden errors drawn from the filter's priors: the squared error
    in sigmas of the attitude about each axis, then of the timetag, then of the alignment."""
    rng = np.random.default_rng(seed)
    first, second = rng.normal(0, alignment_arcsec, (2, 3)).tolist()
    keys = (second_tracker(misalignment_arcsec=second) if trackers == 2 else {}) | {
        "seed": seed,
        "duration_s": 69,
        "navigation.timetag_tracker": "tracker",
        "navigation.tracker_alignment_sigma_arcsec": alignment_arcsec,
        "devices.tracker.misalignment_arcsec": first,
        "devices.tracker.extra_latency_s": 0.3,
        "devices.gyro.bias_deg_h": rng.normal(0, 2, 3).tolist(),
        "devices.gyro.scale_error": rng.normal(0, 7e-5, 3).tolist(),
        "devices.gyro.misalignment_arcsec": rng.normal(0, 7e-5 / ARCSEC, 3).tolist(),
    }
    with tempfile.TemporaryDirectory() as out:
        timetag, last = fly(out, keys | (more or {}), "tracker-latency").timetag, states(out)[-1]
        found = calibrate_alignment(out, timing_sigma_s=0) if trackers == 2 else None
    error = rotation(last["true_attitude_wxyz"]).inv() * rotation(last["est_attitude_wxyz"])
    scores = [*error.as_rotvec() / last["est_sigma_body_rad"]]
    scores.append((timetag.estimate_s - 0.3) / timetag.sigma_s)
    if found:
        miss = found.misalignment_body_arcsec - true_alignment_arcsec(first, second)
        scores += [*found.principal_axes_body @ miss / found.principal_sigmas_arcsec]
    return np.square(scores)
