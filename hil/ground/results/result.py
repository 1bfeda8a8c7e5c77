"""A solution in the terms that a user reads."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from fsw.maths.tables import Floats
from hil.ground.dynamics.observations import SIGMA_KEYS, Kind
from hil.ground.dynamics.times import format_time
from hil.ground.problem.problem import Problem
from hil.ground.problem.solution import Solution
from hil.ground.problem.weights import streams_of
from hil.ground.results.maneuvers import ManeuverEstimate, estimate, instant


@dataclass(frozen=True)
class OrbitFit:
    """The result of an orbit fit: the JSON of `hil orbit fit` (docs/ground/orbit-fit.md)."""

    converged: bool
    """Whether the iterations settled, and on an orbit that explains the data."""
    faults: list[str]
    notes: list[str]
    method: str
    iterations: int
    epoch: str
    frame: str
    position_m: list[float]
    velocity_m_s: list[float]
    covariance: list[list[float]]
    parameters: dict[str, dict[str, float]]
    maneuvers: list[ManeuverEstimate]
    final: dict[str, Any]
    residual_sigma: dict[str, float | None]
    residuals: list[dict[str, Any]]
    used: int
    rejected: int
    unused: dict[str, int]
    cpu_s: float
    suspects: list[dict[str, str | None]]
    """The `cause` and `station` of each error that would explain structure in the residuals."""
    problem: Problem = field(repr=False)
    solution: Solution = field(repr=False)

    def as_json(self) -> dict[str, Any]:
        """The fit as JSON. An unknown value is null; what does not apply to a burn is left out."""
        public = {one.name: getattr(self, one.name) for one in fields(self) if one.repr}
        public["maneuvers"] = [
            {key: value for key, value in asdict(one).items() if value is not None}
            for one in self.maneuvers
        ]
        return {key: _finite(value) for key, value in public.items()}


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(one) for key, one in value.items()}
    if isinstance(value, list):
        return [_finite(one) for one in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rms(values: Floats) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if len(values) else None


def _by_station(problem: Problem, solution: Solution) -> list[dict[str, Any]]:
    streams, found = streams_of(problem.rows), []
    for stream in np.unique(streams).tolist():
        (station, kind), own = divmod(stream, len(Kind)), streams == stream
        kept = (solution.residuals / problem.unit)[own & solution.used]
        found.append(
            {
                "station": problem.job.stations[station].name if station >= 0 else None,
                "kind": Kind(kind).name.lower(),
                "unit": ("m", "m/s", *["deg"] * 4, *["m"] * 3)[kind],
                "used": len(kept),
                "rejected": int(own.sum()) - len(kept),
                "mean": float(kept.mean()) if len(kept) else None,
                "rms": _rms(kept),
            }
        )
    return found


def summarise(problem: Problem, solution: Solution, method: str, cpu_s: float) -> OrbitFit:
    end_s, frame = problem.span_s[1], problem.guess.frame
    back = np.linalg.inv(problem.earth.to_gcrf(frame, end_s))
    final, sigmas = back @ solution.final_state, np.sqrt(np.diag(solution.covariance))
    keys, residuals = np.array(SIGMA_KEYS)[problem.rows["kind"]], solution.residuals / problem.unit
    return OrbitFit(
        converged=solution.converged and not solution.faults,
        faults=solution.faults,
        notes=solution.notes,
        method=method,
        iterations=solution.iterations,
        epoch=format_time(problem.guess.epoch, digits=6),
        frame=frame,
        position_m=solution.x[:3].tolist(),
        velocity_m_s=solution.x[3:6].tolist(),
        covariance=solution.covariance[:6, :6].tolist(),
        parameters={
            name: {"value": float(solution.x[k]), "sigma": float(sigma)}
            for k, sigma in zip(problem.solved[6:], sigmas[6:], strict=True)
            if not (name := problem.parameters[k].name).startswith("maneuvers[")
        },
        maneuvers=[estimate(problem, solution, n) for n in range(len(problem.job.maneuvers))],
        final={
            "epoch": format_time(instant(problem, end_s), digits=6),
            "position_m": final[:3].tolist(),
            "velocity_m_s": final[3:].tolist(),
            "covariance": (back @ solution.final_covariance @ back.T).tolist(),
        },
        residual_sigma={
            key: _rms(residuals[solution.used & (keys == key)]) for key in dict.fromkeys(SIGMA_KEYS)
        },
        residuals=_by_station(problem, solution),
        used=int(solution.used.sum()),
        rejected=int((~solution.used).sum()),
        unused=problem.observations.unused,
        cpu_s=cpu_s,
        suspects=[{"cause": one.cause, "station": one.station} for one in solution.suspects],
        problem=problem,
        solution=solution,
    )
