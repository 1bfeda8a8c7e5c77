"""The estimator's output at each time of a recording, as arrays, JSON or CSV."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsw.maths.tables import Floats
from hil.base.outputs import atomic_text

_HEADER = (
    "t_s,valid,qw,qx,qy,qz,wx,wy,wz,rate_valid,sigma_x_rad,sigma_y_rad,sigma_z_rad,"
    "sigma_wx,sigma_wy,sigma_wz,dipole_x_am2,dipole_y_am2,dipole_z_am2,hypotheses"
)


@dataclass(frozen=True)
class AttitudeHistory:
    """The estimates for a recording, with one row for each distinct time, in order."""

    filter: str
    t_s: Floats
    valid: NDArray[np.bool_]
    rate_valid: NDArray[np.bool_]
    attitude_wxyz: Floats
    rate_body_rad_s: Floats
    sigma_body_rad: Floats
    rate_sigma_body_rad_s: Floats
    dipole_body_a_m2: Floats
    hypotheses: NDArray[np.int64]
    samples_used: int
    samples_rejected: int
    searches: int
    reason: str | None
    """Why no row is valid, if none is."""
    notes: list[str]
    """Reasons to doubt the valid rows."""
    slow_field_sigma_nt: float
    """The largest slow field error that the estimator allowed for."""
    axes_not_excluded: list[str] | None
    """The other orders and signs of the field's columns that fit. None with no valid row."""

    def as_json(self) -> dict[str, Any]:
        final = {
            "t_s": float(self.t_s[-1]),
            "valid": bool(self.valid[-1]),
            "q_wxyz": self.attitude_wxyz[-1].tolist(),
            "rate_rad_s": self.rate_body_rad_s[-1].tolist(),
            "sigma_deg": float(np.degrees(np.linalg.norm(self.sigma_body_rad[-1]))),
            "rate_sigma_deg_s": float(np.degrees(np.linalg.norm(self.rate_sigma_body_rad_s[-1]))),
            "dipole_a_m2": self.dipole_body_a_m2[-1].tolist(),
            "hypotheses": int(self.hypotheses[-1]),
        }
        return {
            "filter": self.filter,
            "rows": len(self.t_s),
            "rows_valid": int(self.valid.sum()),
            "first_valid_s": float(self.t_s[self.valid][0]) if self.valid.any() else None,
            "samples_used": self.samples_used,
            "samples_rejected": self.samples_rejected,
            "searches": self.searches,
            "reason": self.reason,
            "notes": self.notes,
            "slow_field_sigma_nt": self.slow_field_sigma_nt,
            "axes_not_excluded": self.axes_not_excluded,
            "final": final,
        }


def write_csv(path: Path, history: AttitudeHistory) -> None:
    columns = [
        history.t_s,
        history.valid.astype(int),
        *history.attitude_wxyz.T,
        *history.rate_body_rad_s.T,
        history.rate_valid.astype(int),
        *history.sigma_body_rad.T,
        *history.rate_sigma_body_rad_s.T,
        *history.dipole_body_a_m2.T,
        history.hypotheses,
    ]
    with atomic_text(path) as file:
        file.write(_HEADER + "\n")
        rows = zip(*(column.tolist() for column in columns), strict=True)
        csv.writer(file, lineterminator="\n").writerows(rows)
