"""Whether a solution explains its data, whichever estimator made it."""

from dataclasses import replace

import numpy as np

from hil.ground.dynamics.observations import Kind
from hil.ground.dynamics.times import format_time
from hil.ground.problem.parameters import maneuver_start
from hil.ground.problem.problem import Problem
from hil.ground.problem.solution import Solution
from hil.ground.problem.structure import MOST_SHIFT_SIGMAS, Leftover, find_structure
from hil.ground.problem.weights import TYPE_OF_KIND, TYPES

_CAUSES = "a burn or force that the job lacks, a bias, or a sigma that is too small"
_NOTED_RESIDUAL = 1.5
_NOTED_RUN = 5
_NOTED_PULL = 5.0
_UNTOUCHED = 0.9
"""The share of a prior's variance that is left if the tracking says next to nothing."""
MOST_POSITION_SIGMA = 0.02
"""The position sigma, over the orbit's radius, beyond which a linear covariance means little."""


def _when(problem: Problem, row: int) -> str:
    return format_time(problem.rows["tai_ns"][row])[:19]


def _lost_end(problem: Problem, solution: Solution) -> str | None:
    """A fault if nearly all data of one kind is rejected at either end of the tracking.

    Rejecting all that follows an unmodelled burn leaves a good fit of an out-of-date orbit.
    """
    for kind in np.unique(problem.rows["kind"]):
        own = np.flatnonzero(problem.rows["kind"] == kind)
        for rows, side in ((own[::-1], "from {} on"), (own, "up to {}")):
            lost = ~solution.used[rows]
            excess = np.cumsum(lost - 0.8)
            if excess.max() > 0.99:
                return (
                    f"nearly all {Kind(kind).name.lower().replace('_', ' ')} data "
                    f"{side.format(_when(problem, rows[excess.argmax()]))} are rejected: "
                    "add the maneuver, or exclude them if they are bad"
                )
    return None


def _lost_runs(problem: Problem, solution: Solution) -> list[str]:
    notes = []
    for number, station in [(-1, None), *enumerate(problem.job.stations)]:
        longest = np.empty(0, int)
        for kind in np.unique(problem.rows["kind"][problem.rows["station"] == number]):
            own = np.flatnonzero(
                (problem.rows["station"] == number) & (problem.rows["kind"] == kind)
            )
            edges = np.flatnonzero(np.diff(~solution.used[own], prepend=False, append=False))
            longest = max([longest, *(own[a:b] for a, b in edges.reshape(-1, 2))], key=len)
        if len(longest) >= _NOTED_RUN:
            notes.append(
                f"{station.name if station else 'position fixes'}: {len(longest)} in a row are "
                f"rejected, from {_when(problem, longest[0])} to {_when(problem, longest[-1])}"
            )
    return notes


def _of_priors(problem: Problem, solution: Solution) -> tuple[list[str], list[str]]:
    """Faults and notes: a prior that the tracking contradicts, and a burn known only from one."""
    solved, faults, notes = problem.solved, list[str](), list[str]()
    prior, left = problem.prior_sigma[solved], np.ones(len(problem.nominal))
    left[solved] = np.diag(solution.covariance) / prior**2
    # An estimate strays from a true prior by just the variance that the tracking took from it.
    # Considered parameters and pulses add to the variance, and then hide how much that was.
    left_weight = 0.0 if problem.known or len(problem.considered) else 1.0
    taken = np.sqrt(np.maximum(1 - left[solved] * left_weight, 1e-4))
    pulls = np.abs(solution.x - problem.nominal)[solved] / prior / taken
    if pulls.max() > _NOTED_PULL:
        # A wrong prior drags its estimate by this many of the estimate's own sigmas.
        drags = np.where(pulls > _NOTED_PULL, pulls * np.sqrt(left[solved]) / taken, 0)
        is_fault = drags.max() > MOST_SHIFT_SIGMAS
        worst = (drags if is_fault else pulls).argmax()
        (faults if is_fault else notes).append(
            f"the tracking puts {problem.parameters[solved[worst]].name} {pulls[worst]:.0f} sigmas "
            f"from its prior, which {'biases' if is_fault else 'may bias'} the result: "
            "check its value, or widen its sigma"
        )
    for number in range(len(problem.job.maneuvers)):
        if left[maneuver_start(number) :][:3].min() > _UNTOUCHED:
            notes.append(
                f"maneuvers[{number}]: the tracking says next to nothing of it, "
                "so its figures are only its plan and its prior"
            )
    return faults, notes


def _of_sizes(problem: Problem, solution: Solution) -> tuple[list[str], list[str]]:
    """Faults and notes on how large the residuals are, and how many values are rejected."""
    faults, notes, limits = [], [], problem.job.fit
    misfit, types = solution.residuals / problem.sigma, TYPE_OF_KIND[problem.rows["kind"]]
    for number in np.unique(types):
        name, used = TYPES[number].replace("_", " "), solution.used[types == number]
        always_allowed = 1 if len(used) > 1 else 0
        if (~used).sum() > max(limits.max_rejected * len(used), always_allowed):
            faults.append(f"{(~used).sum()} of {len(used)} {name} values are rejected: {_CAUSES}")
        rms = np.sqrt(np.sum(misfit[types == number][used] ** 2) / max(used.sum(), 1))
        if rms > limits.max_residual:
            faults.append(f"the {name} residuals are {rms:.1f} times their sigma: {_CAUSES}")
        elif rms > _NOTED_RESIDUAL:
            notes.append(
                f"the {name} residuals are {rms:.1f} times their sigma, so the covariance is too "
                f"small: look for {_CAUSES}"
            )
    return faults, notes


def judge(problem: Problem, solution: Solution, leftover: Leftover | None = None) -> Solution:
    """The solution with the faults that invalidate it, and the notes that a user should read.

    `leftover` describes the estimator, unless that is least squares.
    """
    faults, notes = _of_sizes(problem, solution)
    lost = _lost_end(problem, solution)
    if found := find_structure(problem, solution, leftover, failed=bool(faults or lost)):
        (faults if found.is_fault else notes).insert(0, found.text)
        solution = replace(solution, suspects=found.suspects)
    # Where a station is to blame, the advice to add a maneuver would mislead.
    if lost and (not found or found.suspects[0].is_model):
        faults.append(lost)
    sigma_m = np.sqrt(np.trace(solution.covariance[:3, :3]))
    if sigma_m > MOST_POSITION_SIGMA * np.linalg.norm(solution.x[:3]):
        faults.append(
            f"position_m is all but unobservable from this tracking (sigma {sigma_m:.2g} m); "
            "add data or a prior, or solve for less"
        )
    if solution.used.sum() <= np.isinf(problem.prior_sigma[problem.solved]).sum():
        notes.append("there are no more measurements than unknowns, so nothing checks the fit")
    prior_faults, prior_notes = _of_priors(problem, solution)
    if faults := faults + prior_faults:
        return replace(solution, faults=solution.faults + faults)
    notes += _lost_runs(problem, solution) + prior_notes
    return replace(solution, notes=solution.notes + notes)
