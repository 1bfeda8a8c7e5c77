"""Whether the residuals have structure, by station or by pass, that the covariance leaves out.

Each suspected error is tested by how much chi-square it would explain if it were solved for.
docs/ground/orbit-fit.md derives the limits.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth
from scipy.special import bdtrc, chdtr, chdtrc

from fsw.maths.tables import Floats
from hil.ground.dynamics.observations import Kind
from hil.ground.dynamics.propagator import PropagationError, Trajectory
from hil.ground.problem.least_squares import estimated, triangle
from hil.ground.problem.patterns import NO_STATION, Indices, Pattern, beyond, suspected_patterns
from hil.ground.problem.problem import Problem
from hil.ground.problem.solution import Solution
from hil.ground.problem.suspects import (
    Diagnosis,
    Suspect,
    bad_data,
    likeliest,
    ranked,
    under_horizon,
)
from hil.ground.problem.weights import TYPE_OF_KIND, minimax_sigma, spread, streams_of

FALSE_ALARM = 1e-4
"""The chance that noise alone fails a fit, for all the patterns together."""
MOST_SHIFT_SIGMAS = 3.0
"""An error that moves no estimate by more than this leaves it about where its sigmas allow."""
PRIOR_WIDENING = 1e3
"""Priors are widened by this, so that a wrong one is not taken for an error in the tracking."""
_HIDDEN = 1e-8
"""The share of a pattern that must be left in the residuals for it to be seen at all."""
_PULSE_GROUPS = 16

Block: TypeAlias = tuple[Indices, Floats]
"""Some used rows, and orthonormal columns of errors in them, in sigmas."""
Leftover: TypeAlias = Callable[[Sequence[Block]], Iterator[tuple[Floats, Floats]]]
"""For what an estimator leaves of each block: its products with the residuals, and with itself."""


class Finding(NamedTuple):
    """Structure in the residuals, and its likely causes with the likeliest first."""

    is_fault: bool
    text: str
    suspects: list[Suspect]


class _Seen(NamedTuple):
    """A pattern that is in the residuals beyond doubt."""

    pattern: Pattern
    chi_square: float
    sizes: Floats
    """The error's components, as the used rows give them."""
    shift_sigmas: float
    """The most that the error moves any estimate, or mix of estimates, in its own sigma."""
    is_covered: bool
    """Whether the job's sigma for such data is wider than the residuals, structure and all."""


def _pulse_columns(problem: Problem, trajectory: Trajectory, by_state: Floats) -> Floats:
    """What one sigma of the attitude pulses' errors adds to each row, for groups of pulses."""
    pulses = sorted(
        (one.start_s, float(np.linalg.norm(one.change_m_s)))
        for one in problem.known
        if problem.t_s[0] < one.start_s < problem.t_s[-1]
    )
    columns = [np.empty((len(by_state), 0))]
    for group in np.array_split(pulses, min(len(pulses), _PULSE_GROUPS)) if pulses else ():
        t_s, size_m_s = group.T
        jumps = np.linalg.inv(trajectory.partials(t_s)[..., :6])[..., 3:] * size_m_s[:, None, None]
        root = triangle(np.hstack(list(jumps)).T).T
        rows = beyond(problem, int(np.searchsorted(problem.t_s, np.median(t_s))))
        columns.append(np.zeros((len(by_state), root.shape[1])))
        columns[-1][rows] = by_state[rows] @ root * problem.job.prior.attitude_pulse_share
    return np.hstack(columns)


def _batch_leftover(
    problem: Problem, solution: Solution, partials: Floats, pulse_columns: Floats
) -> Leftover:
    """What least squares leaves, if it also allows for the errors that the covariance considers."""
    weights, by = solution.used / minimax_sigma(problem), estimated(problem)
    sigmas = problem.prior_sigma[by] * np.where(np.isin(by, problem.solved), PRIOR_WIDENING, 1)
    prior = np.diag(np.append(1 / sigmas, np.ones(pulse_columns.shape[1])))
    design = np.vstack([np.hstack([partials, pulse_columns]) * weights[:, None], prior])
    basis, misfit = np.linalg.qr(design)[0][: len(weights)], solution.residuals * weights
    left = misfit - basis @ (basis.T @ misfit)

    def leftover(blocks: Sequence[Block]) -> Iterator[tuple[Floats, Floats]]:
        for rows, columns in blocks:
            absorbed = basis[rows].T @ columns
            yield columns.T @ left[rows], np.eye(columns.shape[1]) - absorbed.T @ absorbed

    return leftover


def _block(pattern: Pattern, used: NDArray[np.bool_], sigma: Floats) -> Block:
    kept = used[pattern.rows]
    rows = pattern.rows[kept]
    columns = pattern.design[kept] / sigma[rows, None]
    norms = np.linalg.norm(columns, axis=0)
    return rows, orth(columns[:, norms > 0] / norms[norms > 0], 1e-7) if norms.any() else columns[
        :0
    ]


def _seen(
    problem: Problem, solution: Solution, patterns: Sequence[Pattern], leftover: Leftover
) -> Iterator[_Seen]:
    used, types, sigma = solution.used, TYPE_OF_KIND[problem.rows["kind"]], minimax_sigma(problem)
    misfit, noise = solution.residuals / problem.sigma, np.ones(len(used))
    noise[used] = spread(misfit[used], types[used]) ** 2
    counts, sums = (np.bincount(types, part) for part in (used, np.where(used, misfit, 0) ** 2))
    freedom = np.maximum(counts - len(problem.solved), 1)
    is_covered = (chdtr(freedom, sums) < FALSE_ALARM)[types]
    tested = [(one, block) for one in patterns if (block := _block(one, used, sigma))[1].size]
    products = leftover([block for _, block in tested])
    for (pattern, (rows, columns)), (score, gram) in zip(tested, products, strict=True):
        shares, axes = np.linalg.eigh(gram)
        if not (visible := shares > _HIDDEN).any():
            continue
        shares, axes = np.minimum(shares[visible], 1), axes[:, visible]
        along = score @ axes
        explained = along**2 / shares
        weights = (columns @ axes @ along) ** 2 + 1e-300
        # Noise that is merely wider than its sigma, in that type or in these rows, is no structure.
        rest = (misfit[rows] @ misfit[rows] - explained.sum()) / max(len(rows) - len(shares), 1)
        scale = max(np.average(noise[rows], weights=weights), rest)
        if chdtrc(len(shares), explained.sum() / scale) < FALSE_ALARM / len(tested):
            # The residuals hold the share of an error that the estimate did not absorb.
            shift = math.sqrt(np.maximum(explained - scale, 0) @ (1 / shares - 1))
            covered = bool(np.average(is_covered[rows], weights=weights) > 0.5)
            design = pattern.design[used[pattern.rows]] / sigma[rows, None]
            sizes = np.linalg.lstsq(design, columns @ axes @ (along / shares))[0]
            yield _Seen(pattern, float(explained.sum()), sizes, shift, covered)


def _lost_streams(problem: Problem, used: NDArray[np.bool_]) -> dict[int, str]:
    """The stations that lost most of one kind of data, beyond the bad luck of the other rows."""
    streams, found = streams_of(problem.rows), dict[int, str]()
    distinct = np.unique(streams[problem.rows["station"] != NO_STATION]).tolist()
    for stream in distinct:
        (station, kind), own = divmod(stream, len(Kind)), streams == stream
        others = problem.rows["station"] != station
        lost, count = int((~used[own]).sum()), int(own.sum())
        rate = ((~used[others]).sum() + 1) / (others.sum() + 2)
        if 2 * lost > count and bdtrc(lost - 1, count, rate) < FALSE_ALARM / len(distinct):
            name = Kind(kind).name.lower().replace("_", " ")
            whose = f"{problem.job.stations[station].name}'s {count} {name} values"
            found.setdefault(station, f"{lost} of {whose} are rejected")
    return found


def _shift_sigmas(seen: Sequence[_Seen]) -> float:
    """The worst of the errors' shifts. Those of separate passes add up as independent ones."""
    of_passes = math.hypot(*(one.shift_sigmas for one in seen if one.pattern.cause == "pass"))
    return max([of_passes, *(one.shift_sigmas for one in seen)])


def find_structure(
    problem: Problem, solution: Solution, leftover: Leftover | None = None, failed: bool = False
) -> Finding | None:
    """The structure in the solution's residuals, or None if they look like noise.

    `leftover` describes an estimator other than least squares. A fit that has already `failed`
    gets a likely cause even where the failure hides the structure.
    """
    lost, is_observed = (
        _lost_streams(problem, solution.used),
        np.isfinite(solution.covariance).all(),
    )
    # A station's own biases are unobservable once its values are all rejected.
    if not (solution.used.any() and (is_observed or lost)):
        return None
    by = estimated(problem)
    try:
        trajectory = problem.trajectory(solution.x, by)
    except PropagationError:
        return None
    orbit = solution.orbit or trajectory
    modelled = problem.measurements.model(orbit)
    partials = problem.row_partials(trajectory, modelled, by)
    by_state = partials[:, :6] @ np.linalg.inv(problem.to_gcrf)
    patterns = suspected_patterns(problem, orbit, modelled, by_state)
    leftover = leftover or _batch_leftover(
        problem, solution, partials, _pulse_columns(problem, trajectory, by_state)
    )
    seen = list(_seen(problem, solution, patterns, leftover)) if is_observed else []
    if not (seen or lost or failed):
        return None

    if unseen := [one for n in lost if (one := under_horizon(problem, modelled.elevation_rad, n))]:
        found = Diagnosis(unseen)
    elif solution.orbit and seen and not lost:
        # Process noise absorbs part of each error, and only the filter knows which part.
        found = Diagnosis(ranked(problem, [(-s.chi_square, s.pattern, s.sizes) for s in seen]))
    else:
        found = likeliest(problem, patterns, partials, solution.residuals, solution.used, [*lost])
    if lost and not found.recovers:
        found = Diagnosis([bad_data(problem, station) for station in lost])
    return _finding(found, seen, list(lost.values()), failed)


def _finding(
    found: Diagnosis, seen: Sequence[_Seen], losses: Sequence[str], failed: bool
) -> Finding | None:
    suspects = found.suspects
    cause = f"the likely cause is {'; or else '.join(one.text for one in suspects)}"
    if not found.leaves_noise:
        cause = f"no one error explains it all, but {cause}"
    if losses:
        return Finding(True, f"{', and '.join(losses)}: {cause}", suspects)
    if not seen:
        text = f"the rejected values have structure: {cause}"
        return Finding(True, text, suspects) if found.recovers else None
    # A sigma may be set wide to stand for the force model, but it cannot stand for a station.
    counted = [one for one in seen if not (one.is_covered and suspects[0].is_model)]
    if _shift_sigmas(counted) > MOST_SHIFT_SIGMAS:
        text = f"the residuals have structure that the covariance leaves out: {cause}"
        return Finding(True, text, suspects)
    if failed:
        return Finding(True, f"the residuals have structure: {cause}", suspects)
    if _shift_sigmas(seen) > MOST_SHIFT_SIGMAS:
        effect = "within the job's sigmas, so the covariance is only a guide"
    else:
        effect = f"that moves the solution by under {MOST_SHIFT_SIGMAS:g} sigmas"
    return Finding(False, f"the residuals have structure {effect}: {cause}", suspects)
