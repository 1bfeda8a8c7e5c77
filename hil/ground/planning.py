"""Tracking that has not happened: simulated data, and the covariance that it would give."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsw.base.errors import InputError
from fsw.inputs.settings import suggest
from fsw.maths.tables import Floats
from hil.ground.dynamics.elements import rtn_axes
from hil.ground.dynamics.observations import SIGMA_KEYS, Kind, Observations
from hil.ground.dynamics.times import format_time
from hil.ground.files import write_tdm
from hil.ground.job.model import Job
from hil.ground.job.unused import unused_keys
from hil.ground.predict import planned_job, require_span, sample_times_s
from hil.ground.problem.goodness import MOST_POSITION_SIGMA
from hil.ground.problem.least_squares import estimated, joint_covariance
from hil.ground.problem.parameters import maneuver_start
from hil.ground.problem.problem import Problem
from hil.ground.problem.pulses import with_pulses
from hil.ground.problem.simulate import MEASUREMENTS, simulate
from hil.ground.results.maneuvers import instant


@dataclass(frozen=True)
class Uncertainty:
    """The predicted uncertainty of the state at one moment, which `what` names."""

    what: str
    epoch: str
    sigma_position_rtn_m: list[float]
    sigma_velocity_rtn_m_s: list[float]
    covariance: list[list[float]]
    """The covariance of the position and velocity, in the guess's frame."""


@dataclass(frozen=True)
class CovarianceAnalysis:
    """The uncertainties that a batch fit of planned tracking would have."""

    measurements: int
    states: list[Uncertainty]
    """The uncertainty at the epoch, either side of each burn, and at the end, from all tracking."""
    sigmas: dict[str, float]
    """The sigma of each solved parameter other than the state, by name, including the burns'."""
    notes: list[str]
    """The job's keys that had no effect, and whether the sigmas are too large to mean much."""


def _tracking(
    job: Job, seconds: float, step_s: float, names: Sequence[str], seed: int | None
) -> Observations:
    for name in names:
        if name not in MEASUREMENTS:
            raise InputError(f"--measure: '{name}' is not known; {suggest(name, MEASUREMENTS)}")
    stated = (n for n, kinds in MEASUREMENTS.items() if getattr(job.sigma, SIGMA_KEYS[kinds[0]]))
    names = list(dict.fromkeys(names)) or [name for name in stated if name != "radec"]
    if not names:
        raise InputError("sigma: missing, so nothing would be measured")
    kinds: list[Kind] = [kind for name in names for kind in MEASUREMENTS[name]]
    rng = None if seed is None else np.random.default_rng(seed)
    return simulate(job, sample_times_s(seconds, step_s), kinds, rng)


def write_simulation(
    job: str | os.PathLike[str],
    seconds: float,
    out: str | os.PathLike[str],
    step_s: float,
    measure: Sequence[str],
    seed: int | None,
    overrides: Mapping[str, Any] | None,
) -> tuple[int, list[str]]:
    """Does the work of `simulate_tracking`, and also names the job's keys that had no effect."""
    settings = planned_job(job, overrides, out, simulating=True)
    observations = _tracking(settings, seconds, step_s, measure, seed)
    write_tdm(out, settings, observations)
    notes = unused_keys(settings, "simulate", observations.rows, overrides or (), (0.0, seconds))
    return len(observations.rows), notes


def simulate_tracking(
    job: str | os.PathLike[str],
    seconds: float,
    out: str | os.PathLike[str],
    *,
    step_s: float = 60.0,
    measure: Sequence[str] = (),
    seed: int | None = 0,
    overrides: Mapping[str, Any] | None = None,
) -> int:
    """Writes a TDM of the job's guess and plans, and returns how many measurements it holds.

    By default it measures what has a sigma in the job. A seed of None adds no noise.
    """
    return write_simulation(job, seconds, out, step_s, measure, seed, overrides)[0]


def _gates_root(problem: Problem) -> Floats:
    """Rows of prior information, in place of the sigmas of each burn that has Gates errors."""
    by, rows = estimated(problem), []
    for number, burn in enumerate(problem.job.maneuvers):
        if burn.gates and burn.planned_rtn_m_s:
            at, root = maneuver_start(number), np.zeros((3, len(problem.nominal)))
            root[:, at : at + 3] = np.linalg.inv(
                np.linalg.cholesky(burn.gates.covariance(burn.planned_rtn_m_s))
            )
            problem.prior_sigma[at : at + 3] = np.inf
            rows += list(root[:, by])
    return np.array(rows).reshape(-1, len(by))


def analyse_covariance(
    job: str | os.PathLike[str],
    seconds: float,
    *,
    step_s: float = 60.0,
    measure: Sequence[str] = (),
    until_s: float | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> CovarianceAnalysis:
    """The covariance that a batch fit of `seconds` of tracking would give, carried to `until_s`.

    Raises InputError, or UndeterminedError, which names what would be unobservable.
    """
    settings, end_s = planned_job(job, overrides), seconds if until_s is None else until_s
    if until_s is not None:
        require_span("--until", until_s)
    problem = with_pulses(
        settings, _tracking(settings, seconds, step_s, measure, None), also_s=[seconds, end_s]
    )
    by, x = estimated(problem), problem.nominal
    joint = joint_covariance(problem, problem.linearise(x, by)[1], more_prior=_gates_root(problem))
    moments = {"epoch": 0.0}
    for number, burn in enumerate(problem.maneuvers(x)[: len(settings.maneuvers)]):
        if problem.span_s[0] < burn.start_s and burn.end_s <= problem.span_s[1]:
            moments |= {
                f"before burn {number}": burn.start_s - 1e-6,
                f"after burn {number}": burn.end_s,
            }
    orbit, states = problem.trajectory(x, by), []
    for what, t_s in (moments | {"end": end_s}).items():
        onward = problem.state_partials(orbit, t_s, by)
        in_gcrf, axes = onward @ joint @ onward.T, np.kron(np.eye(2), rtn_axes(orbit.states(t_s)))
        sigma = np.sqrt(np.diag(axes.T @ in_gcrf @ axes)).tolist()
        back = np.linalg.inv(problem.earth.to_gcrf(problem.guess.frame, t_s))
        when = format_time(instant(problem, t_s))
        states.append(
            Uncertainty(what, when, sigma[:3], sigma[3:], (back @ in_gcrf @ back.T).tolist())
        )
    sigmas = zip(problem.solved[6:], np.sqrt(np.diag(joint))[6:].tolist(), strict=False)
    notes = unused_keys(settings, "covariance", problem.rows, overrides or (), problem.span_s)
    widest_m = max(math.hypot(*one.sigma_position_rtn_m) for one in states)
    if widest_m > MOST_POSITION_SIGMA * np.linalg.norm(x[:3]):
        notes.append(f"a position sigma of {widest_m:.2g} m is beyond a linear covariance")
    return CovarianceAnalysis(
        len(problem.rows), states, {problem.parameters[k].name: s for k, s in sigmas}, notes
    )
