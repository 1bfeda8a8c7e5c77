"""What each burn did, against its plan."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsw.base.units import SECOND_NS
from fsw.maths.tables import Floats
from hil.ground.dynamics.times import format_time
from hil.ground.problem.parameters import maneuver_start
from hil.ground.problem.problem import Problem
from hil.ground.problem.solution import Scan, Solution


@dataclass(frozen=True)
class Candidate:
    """The fit with the burn held at one scanned time."""

    epoch: str
    residual: float
    """The RMS of the residuals, in sigmas."""
    dv_rtn_m_s: list[float]


@dataclass(frozen=True)
class ManeuverEstimate:
    """One burn's estimated velocity change and time, and how it compares with its plan."""

    epoch: str
    """The time at which the burn starts, in UTC."""
    dv_rtn_m_s: list[float]
    sigma_rtn_m_s: list[float]
    covariance_rtn_m2_s2: list[list[float]]
    planned_rtn_m_s: list[float] | None = None
    efficiency: float | None = None
    sigma_efficiency: float | None = None
    pointing_error_deg: float | None = None
    sigma_pointing_deg: float | None = None
    sigma_epoch_s: float | None = None
    criteria: dict[str, Candidate | None] | None = None
    scan: list[Candidate] | None = None


def instant(problem: Problem, t_s: float) -> int:
    return problem.guess.epoch + round(t_s * SECOND_NS)


def criteria(scan: Scan, bound: float) -> dict[str, int | None]:
    """The index in the scan that each criterion picks, by name.

    `least_dv` and `least_radial` choose among the residuals up to `bound`, and are None if there is
    no such residual.
    """
    allowed = np.flatnonzero(scan.residual <= bound)
    sizes = {
        "least_dv": np.linalg.norm(scan.dv_rtn_m_s, axis=1),
        "least_radial": np.abs(scan.dv_rtn_m_s[:, 0]),
    }
    return {"least_residual": int(scan.residual.argmin())} | {
        name: int(allowed[size[allowed].argmin()]) if len(allowed) else None
        for name, size in sizes.items()
    }


def against_plan(dv: Floats, covariance: Floats, plan: Floats) -> dict[str, float]:
    """The share of the plan that was delivered along it, and the angle between the two."""
    size = float(np.linalg.norm(plan))
    along = plan / size
    variance = float(along @ covariance @ along)
    across = math.sqrt(max(np.trace(covariance) - variance, 0.0))
    return {
        "efficiency": float(dv @ along / size),
        "sigma_efficiency": math.sqrt(variance) / size,
        "pointing_error_deg": math.degrees(
            math.atan2(np.linalg.norm(np.cross(dv, along)), dv @ along)
        ),
        "sigma_pointing_deg": math.degrees(math.atan2(across, np.linalg.norm(dv))),
    }


def estimate(problem: Problem, solution: Solution, number: int) -> ManeuverEstimate:
    burn, at = problem.job.maneuvers[number], maneuver_start(number)
    place = int(np.searchsorted(problem.solved, at))
    dv, covariance = solution.x[at : at + 3], solution.covariance[place:, place:]
    more: dict[str, Any] = {}
    if burn.planned_rtn_m_s and any(burn.planned_rtn_m_s):
        more |= against_plan(dv, covariance[:3, :3], np.array(burn.planned_rtn_m_s))
        more["planned_rtn_m_s"] = list(burn.planned_rtn_m_s)
    if burn.window:
        more["sigma_epoch_s"] = math.sqrt(covariance[3, 3])
    if scan := solution.scans.get(number):
        more["scan"] = [
            Candidate(format_time(instant(problem, t_s)), float(residual), change.tolist())
            for t_s, residual, change in zip(scan.t_s, scan.residual, scan.dv_rtn_m_s, strict=True)
        ]
        more["criteria"] = {
            name: None if pick is None else more["scan"][pick]
            for name, pick in criteria(scan, problem.job.fit.max_residual).items()
        }
    return ManeuverEstimate(
        format_time(instant(problem, solution.x[at + 3])),
        dv.tolist(),
        np.sqrt(np.diag(covariance)[:3]).tolist(),
        covariance[:3, :3].tolist(),
        **more,
    )
