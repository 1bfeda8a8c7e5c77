"""Tunes the process noise by a sweep of its one free ratio (Lee, Yee and Oza)."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fsw.base.errors import InputError, UndeterminedError
from fsw.maths.tables import Floats
from hil.ground.batch.fit import fit_batch
from hil.ground.files import read_tracking
from hil.ground.fit import pose
from hil.ground.job.unused import unused_keys
from hil.ground.load import load_job
from hil.ground.problem.problem import Problem
from hil.ground.problem.structure import find_structure
from hil.ground.sequential.fit import Smoother
from hil.ground.sequential.reference import Linearised
from hil.ground.sequential.square_root import estimate, run_filter

_WHITE_M2_S3 = [0.0, *(float(f"1e{power}") for power in range(-20, -3))]
_SINCARSIN_M_S2 = [0.0, *(float(f"{lead}e{power}") for power in range(-11, -3) for lead in (1, 3))]
_EVIDENCE = 4.0
"""The fall in cost that any noise must bring: chance gives as much one time in forty."""
_ROUNDS = 4
_NUDGE = 1e-3


@dataclass(frozen=True)
class Level:
    """How well the filter does at one level of process noise."""

    value: float
    ratio_per_s: float | None
    """White noise over the range rate's variance: the paper's measure."""
    cost: float
    """Minus twice the log likelihood of the tracking, above the least in the sweep."""
    innovation_rms: float
    """Of the filter's predicted residuals, each in its own predicted sigma. It should be 1."""
    sigma_m: float
    """The position sigma that the filter itself reports."""
    error_m: float | None
    """The position error that the measurements' noise and the considered parameters cause."""


@dataclass(frozen=True)
class Tuning:
    """The result of a sweep of the process noise."""

    key: str
    """The job's dotted key that was swept."""
    best: float
    """The value that makes the tracking likeliest."""
    least_error: float | None
    """The value with the least `error_m`, if any parameter is considered."""
    levels: list[Level]
    notes: list[str]


class _Run(NamedTuple):
    """The figures from one pass of the filter, at one level of process noise."""

    misfit: float
    cost: float
    formal_m2: Floats
    """The position's formal variance, at the arcs' ends in the later half of the span."""
    considered_m2: Floats
    """The position variance from the considered parameters, at the same times as `formal_m2`."""


def _run(smoother: Smoother, line: Linearised, amplitude: float) -> _Run:
    size, considered = smoother.reference.size, smoother.considered
    solved, misfit, pivots, ends = size - len(considered), 0.0, [], []
    updates = run_filter(line.steps, size, *smoother.observed(line), amplitude)
    for step, update in zip(line.steps, updates, strict=True):
        misfit += float(np.square(update.innovations).sum())
        pivots.append(update.inputs.diagonal().copy())
        if step.join:
            ends.append([part[:3] for part in estimate(update.state, considered)])
    ends.append([line.onward[:3] @ part for part in estimate(update.state, considered)])
    misfit += float(np.square(update.state[solved:, -1]).sum())
    # The innovations' variances multiply to the square of the pivots' product, but for a constant.
    volume = np.log(np.abs(np.concatenate([*pivots, update.state.diagonal()[:solved]]))).sum()
    means, roots = (np.array(part) for part in zip(*ends[len(ends) // 2 :], strict=True))
    formal_m2, considered_m2 = (np.square(part).sum((1, 2)) for part in (roots, means[..., 1:]))
    return _Run(misfit, misfit + 2 * float(volume), formal_m2, considered_m2)


def _sweep(smoother: Smoother, values: Sequence[float], white: bool) -> list[Level]:
    problem, line = smoother.problem, smoother.reference.linearise()
    amplitudes = np.sqrt(values) if white else np.array(values)
    runs = [_run(smoother, line, amplitude) for amplitude in amplitudes]
    freedom = max(1, smoother.used.sum() - np.isinf(problem.prior_sigma[problem.solved]).sum())
    least, levels, rate_m_s = min(run.cost for run in runs), [], problem.job.sigma.range_rate_m_s
    for value, amplitude, run in zip(values, amplitudes, runs, strict=True):
        error_m = None
        if len(problem.considered):
            # The gain is optimal, so the process noise's own share of P is dP / d ln Q.
            more_m2 = _run(smoother, line, amplitude * math.sqrt(1 + _NUDGE)).formal_m2
            noise_m2 = np.maximum(run.formal_m2 - (more_m2 - run.formal_m2) / _NUDGE, 0)
            error_m = math.sqrt(np.median(noise_m2 + run.considered_m2))
        ratio_per_s = value / rate_m_s**2 if white and rate_m_s else None
        rms, sigma_m = math.sqrt(run.misfit / freedom), math.sqrt(np.median(run.formal_m2))
        levels.append(Level(value, ratio_per_s, run.cost - least, rms, sigma_m, error_m))
    return levels


def tune_filter(problem: Problem) -> Tuning:
    """Sweeps the job's kind of noise, by default white. Raises UndeterminedError if it cannot.

    All levels are compared on the same rows and the same reference orbit: those of the best one.
    """
    white = problem.job.filter.sincarsin_m_s2 is None
    key = "filter.white_m2_s3" if white else "filter.sincarsin_m_s2"
    values = _WHITE_M2_S3 if white else _SINCARSIN_M_S2
    smoother = Smoother(problem, fit_batch(problem, judged=False), noisy=True)
    amplitude, tried = problem.job.filter.amplitude, set[float]()
    for _ in range(_ROUNDS):
        solution = smoother.settle(amplitude)
        if not solution.converged:
            raise UndeterminedError(f"the filter cannot be tuned: {solution.faults[0]}")
        tried.add(amplitude)
        levels = _sweep(smoother, values, white)
        best = min(levels, key=lambda one: one.cost + (_EVIDENCE if one.value > 0 else 0.0))
        if (amplitude := math.sqrt(best.value) if white else best.value) in tried:
            break
    notes, solution = [], smoother.settle(amplitude)
    found = find_structure(problem, solution, smoother.leftover(solution, amplitude))
    if found and found.is_fault and not found.suspects[0].is_model:
        raise UndeterminedError(f"no process noise suits this tracking, since {found.text}")
    if found:
        notes.append(f"at the best value, {found.text}")
    if best is levels[-1]:
        notes.append("the best value is the sweep's largest: look for a burn that the job lacks")
    if not 0.7 < best.innovation_rms < 1.4:
        notes.append(
            f"the innovations are still {best.innovation_rms:.2f} times their sigma: "
            "scale the job's sigmas by that, and tune again"
        )
    if rejected := int((~smoother.used).sum()):
        notes.append(f"{rejected} of {len(smoother.used)} values are left out as outliers")
    least = min(levels, key=lambda one: one.error_m or 0.0)
    return Tuning(key, best.value, least.value if least.error_m else None, levels, notes)


def tune_orbit_filter(
    job: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None
) -> Tuning:
    """Sweeps the process noise on the tracking that the job's file names.

    Raises InputError, or UndeterminedError if the tracking gives no orbit or has a bad station.
    """
    settings = load_job(job, overrides)
    observations = read_tracking(settings)
    try:
        found = tune_filter(pose(settings, observations))
    except InputError as error:
        raise InputError(f"{job}: {error}") from None
    notes = unused_keys(settings, "tune", observations.rows, overrides or ())
    return replace(found, notes=found.notes + notes)
