"""Fits an orbit and its burns with the filter and smoother, relinearising until they settle."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fsw.maths.tables import Floats
from hil.ground.batch.fit import fit_batch
from hil.ground.dynamics.propagator import PropagationError
from hil.ground.problem.goodness import judge
from hil.ground.problem.least_squares import UnobservableError, estimated, joint_covariance
from hil.ground.problem.parameters import maneuver_start
from hil.ground.problem.problem import Problem
from hil.ground.problem.solution import Solution
from hil.ground.problem.structure import PRIOR_WIDENING, Block, Leftover
from hil.ground.problem.weights import TYPE_OF_KIND, minimax_sigma, spread
from hil.ground.sequential.reference import Linearised, Reference
from hil.ground.sequential.smoothed_orbit import SmoothedOrbit
from hil.ground.sequential.square_root import innovations, smooth

_SETTLED_SIGMAS = 0.02
_ROUNDING = 1e-12
_FREE_EDITS = 10
"""The passes in which a rejected row may come back. One on the edge could flip for ever."""
_LEAST_FREEDOM = 1e-4
_BLOCKS_AT_ONCE = 64


class Smoother:
    """Runs the filter and smoother over a problem, relinearising after each pass.

    `start` gives the first reference orbit and the first choice of rows, but is not a prior.
    """

    def __init__(self, problem: Problem, start: Solution, noisy: bool) -> None:
        """Raises UnobservableError, or PropagationError if `start` cannot be propagated."""
        # Process noise blurs what the tracking observes, but neither adds to it nor takes any away.
        joint_covariance(problem, problem.linearise(start.x, estimated(problem))[1])
        self.problem, self.used, self.passes = problem, start.used, 0
        self.reference = Reference(problem, start.x, noisy)
        self.considered = problem.prior_sigma[problem.considered]
        self._sigma, self._minimax = problem.sigma, minimax_sigma(problem)

    def observed(self, line: Linearised) -> tuple[Floats, Floats]:
        """The value and the weight of each of the filter's rows."""
        problem, unseen = self.problem, np.zeros(6)
        pulls, sigmas = problem.nominal - line.x, problem.prior_sigma
        return (
            np.concatenate([line.residuals, pulls[problem.solved], unseen]),
            np.concatenate([self.used / self._minimax, 1 / sigmas[problem.solved], unseen]),
        )

    def leftover(self, solution: Solution, amplitude: float) -> Leftover | None:
        """What the filter leaves of errors in the rows, about the last reference orbit.

        With no process noise it is None, since the filter is then least squares.
        """
        line, count = self._line, len(self.used)
        values, weights = self.observed(line)
        weights[:count] = solution.used / self._minimax
        weights[count:] /= PRIOR_WIDENING

        def products(blocks: Sequence[Block]) -> Iterator[tuple[Floats, Floats]]:
            for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
                some = blocks[start : start + _BLOCKS_AT_ONCE]
                edges = np.cumsum([1, *(columns.shape[1] for _, columns in some)])
                sides = np.zeros((len(values), edges[-1]))
                sides[:, 0] = values
                for (rows, columns), (first, end) in zip(some, pairwise(edges), strict=True):
                    sides[rows, first:end] = columns * self._minimax[rows, None]
                left = innovations(line.steps, sides, weights, amplitude, self.considered)
                for own in np.split(left, edges[:-1], axis=1)[1:]:
                    yield own.T @ left[:, 0], own.T @ own

        return products if amplitude else None

    def _edited(self, residuals: Floats, variance: Floats) -> NDArray[np.bool_]:
        """Which rows to keep.

        Each row is judged by what all the others say of it, since process noise can hide an
        outlier.
        """
        share = variance / self._minimax**2
        freedom = np.where(self.used, np.maximum(1 - share, _LEAST_FREEDOM), 1 + share)
        misfit = residuals / self._sigma / np.sqrt(freedom)
        scale = spread(misfit, TYPE_OF_KIND[self.problem.rows["kind"]])
        return np.asarray(np.abs(misfit) <= self.problem.job.fit.reject_sigmas * scale)

    def _stray_burn(self, x: Floats) -> str | None:
        for number, burn in enumerate(self.problem.job.maneuvers):
            if burn.window:
                first_s, last_s = self.problem.earth.seconds(burn.window)
                if not first_s <= x[maneuver_start(number) + 3] <= last_s:
                    return f"maneuvers[{number}].window: the smoother puts the burn outside it"
        return None

    def settle(self, amplitude: float) -> Solution:
        """Iterates to a solution, with process noise of that `amplitude`.

        Raises PropagationError if even the first reference orbit cannot be propagated.
        """
        problem, reference, count = self.problem, self.reference, len(self.used)
        line, solved, before = reference.linearise(), len(problem.solved), None
        for number in range(problem.job.fit.max_iterations + 1):
            self.passes += 1
            found = smooth(line.steps, *self.observed(line), amplitude, self.considered, count)
            residuals, used, x = line.residuals - found.fitted[:count], self.used, line.x.copy()
            x[problem.solved] += found.fitted[count:-6]
            final_state = line.final_state + found.fitted[-6:]
            edited = self._edited(residuals, found.variance[:count])
            self.used = edited if number < _FREE_EDITS else edited & used
            states = reference.states + found.states[[arc.steps[0] for arc in line.arcs], :6]
            # The residuals count too: a step within a wide sigma may be too long to be linear.
            now = np.concatenate([x[problem.solved], final_state, *states, residuals * used])
            sigmas = np.concatenate(
                [np.linalg.norm(found.root, axis=1), *found.join_sigmas, self._sigma]
            )
            room = _SETTLED_SIGMAS * sigmas + _ROUNDING * np.abs(now)
            still = before is not None and (np.abs(now - before) <= room).all()
            settled = still and np.array_equal(self.used, used)
            if (fault := self._stray_burn(x)) or settled:
                break
            reference.x, reference.states, before = x, states, now
            try:
                line = reference.linearise()
            except PropagationError as error:
                fault = f"the smoother diverged: {error}"
                break
        else:
            fault = f"the smoother did not converge in {self.passes} passes"
        self._line: Linearised = line
        joint = found.root @ found.root.T
        return Solution(
            *(not fault, self.passes, x, joint[:solved, :solved], residuals, used),
            *(final_state, joint[solved:, solved:]),
            faults=[fault] if fault else [],
            orbit=SmoothedOrbit(line.arcs, found.states) if amplitude else None,
        )


def fit_smoother(problem: Problem, start: Solution | None = None, judged: bool = False) -> Solution:
    """Solves the problem with the filter and smoother, as the job's `filter` sets them.

    Trust the solution only if it `converged`, is `judged` by its residuals, and has no `faults`.

    `start` is a reference orbit, never a prior. The residuals are those of the smoothed orbit,
    which with process noise is not the trajectory of `x`; the final state is the filter's.
    Raises InputError.
    """
    amplitude = problem.job.filter.amplitude
    start = start or fit_batch(problem, judged=False)
    try:
        smoother = Smoother(problem, start, amplitude > 0)
        found = smoother.settle(amplitude)
        return judge(problem, found, smoother.leftover(found, amplitude)) if judged else found
    except UnobservableError as error:
        fault = str(error)
    except PropagationError as error:
        fault = f"the smoother has no orbit to start from: {error}; check the guess"
    return replace(start, converged=False, notes=[], faults=[fault])
