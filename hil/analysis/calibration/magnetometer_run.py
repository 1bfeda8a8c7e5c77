"""A magnetometer's calibration from a run's telemetry, with the attitude from the stars."""

import math
import os

import numpy as np

from fsw.base.errors import InputError
from fsw.maths.tables import Floats, row_lengths
from hil.analysis.calibration.field_log import read_field_log
from hil.analysis.calibration.magnetometer_result import MagnetometerCalibration
from hil.analysis.calibration.robust import LEAST_ROWS, Sieve, robust_sigma
from hil.analysis.calibration.vector_fit import fit_vectors, shows_coupling

_MAX_ATTITUDE_SIGMA_RAD = math.radians(0.1)
_NOTABLE_TURN_DEG = 10.0


def _mounting_notes(matrix: Floats, device: str) -> list[str]:
    """Says so if the matrix corrects what is more likely a mistake than the sensor's own error."""
    left, _, right = np.linalg.svd(matrix)
    turn_deg = math.degrees(math.acos(np.clip((np.trace(left @ right) - 1) / 2, -1, 1)))
    if np.linalg.det(matrix) < 0:
        return ["the matrix is a mirror: an axis is reversed, or two are exchanged"]
    if turn_deg > _NOTABLE_TURN_DEG:
        return [
            f"the matrix turns the readings by {turn_deg:.0f} deg; check mount_wxyz, of "
            f"devices.{device} and of the tracker"
        ]
    return []


def calibrate_from_run(run: str | os.PathLike[str], device: str | None) -> MagnetometerCalibration:
    from scipy.spatial.transform import Rotation

    header, device, rows, notes = read_field_log(run, device)
    try:
        mount_wxyz = header.scenario["devices"][device]["mount_wxyz"]
        mount = Rotation.from_quat(mount_wxyz, scalar_first=True)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{header.path}: the log's scenario is damaged") from None
    sieve, raw_nt, dipole_a_m2 = (
        Sieve(len(rows)),
        1e9 * rows["raw_sensor_t"],
        rows["dipole_body_a_m2"],
    )
    # Without stars the attitude leans on the magnetometer, and would hide its errors.
    sieve.drop(
        "no_stars", ~((rows["stars"] > 0) & (rows["attitude_sigma_rad"] < _MAX_ATTITUDE_SIGMA_RAD))
    )
    sieve.drop("unreadable", ~np.isfinite(raw_nt[sieve.kept]).all(axis=1))
    sieve.drop("zero", ~raw_nt[sieve.kept].any(axis=1))
    sieve.require(LEAST_ROWS)
    known = rows[sieve.kept]
    sensor = Rotation.from_quat(known["attitude_wxyz"], scalar_first=True) * mount
    model_nt = sensor.apply(1e9 * known["reference_inertial_t"], inverse=True)
    dipole_a_m2 = dipole_a_m2[sieve.kept]

    if not (coupled := shows_coupling(model_nt, dipole_a_m2)):
        firing = dipole_a_m2.any(axis=1)
        why = "fired too little, or not on every axis," if firing.any() else "never fired"
        notes.append(
            f"the coupling is not determined, since the torquers {why} while the stars were in "
            "view; the other 12 parameters are fitted"
        )
        sieve.drop("torquers_on", firing)
        sieve.require(LEAST_ROWS)
        model_nt, dipole_a_m2 = model_nt[~firing], dipole_a_m2[~firing, :0]
    raw_nt = raw_nt[sieve.kept]
    fit = fit_vectors(raw_nt, model_nt, dipole_a_m2)
    sieve.drop("outlier", ~fit.used)
    notes += _mounting_notes(fit.matrix, device)
    bias_nt, coupling = fit.offsets_nt[:, 0], fit.offsets_nt[:, 1:]
    calibrated_nt = (raw_nt - bias_nt - dipole_a_m2 @ coupling.T) @ fit.matrix.T
    return MagnetometerCalibration(
        method="attitude",
        device=device,
        bias_nT=bias_nt.tolist(),
        bias_sigma_nT=fit.offset_sigmas_nt[:, 0].tolist(),
        matrix=fit.matrix.tolist(),
        matrix_sigma=fit.matrix_sigma.tolist(),
        coupling_nT_per_a_m2=coupling.tolist() if coupled else None,
        coupling_sigma_nT_per_a_m2=fit.offset_sigmas_nt[:, 1:].tolist() if coupled else None,
        sigma_before_nT=robust_sigma(row_lengths(raw_nt) - row_lengths(model_nt)),
        sigma_after_nT=robust_sigma(row_lengths(calibrated_nt) - row_lengths(model_nt)),
        vector_error_before_nT=float(np.median(row_lengths(raw_nt - model_nt))),
        vector_error_after_nT=float(np.median(row_lengths(calibrated_nt - model_nt))),
        spread=fit.spread,
        rows_used=len(sieve.kept),
        rows_rejected=sum(sieve.rejected.values()),
        rejected_by_reason=sieve.rejected,
        notes=notes,
    )
