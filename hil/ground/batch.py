"""Batch weighted least squares. docs/orbit-fit.md describes the method."""

from dataclasses import replace

import numpy as np

from fsw.errors import InputError
from hil.ground.descent import Descent, Point
from hil.ground.arcs import finish, grow
from hil.ground.least_squares import UnobservableError, estimated, joint_covariance
from hil.ground.problem import Problem
from hil.ground.propagator import PropagationError
from hil.ground.solution import Solution


def fit_batch(problem: Problem) -> Solution:
    """Trust it only if it `converged` and has no `faults`. Raises InputError."""
    if not len(problem.rows):
        raise InputError("tracking: there are no measurements to fit")
    descent, whole = Descent(problem), slice(0, len(problem.rows))
    x = grow(descent, problem.nominal, problem.solved, whole).x
    return _solution(descent, finish(descent, x, problem.solved, whole))


def _solution(descent: Descent, point: Point) -> Solution:
    problem, used, faults = descent.problem, point.weights > 0, []
    by, count, end_s = estimated(problem), len(problem.solved), problem.span_s[1]
    residuals, partials = problem.linearise(point.x, by)
    try:
        joint = joint_covariance(problem, partials, used)
    except UnobservableError as error:
        joint = np.full((len(by), len(by)), np.nan)
        faults.append(str(error))
    converged = point.settled and not faults
    if not point.settled:
        faults.append(f"the fit did not converge in {descent.iterations} iterations")
    trajectory = problem.trajectory(point.x, by)
    onward = problem.state_partials(trajectory, end_s, by)
    return Solution(
        *(converged, descent.iterations, point.x, joint[:count, :count], residuals, used),
        *(trajectory.states(end_s), onward @ joint @ onward.T),
        faults=faults,
    )
