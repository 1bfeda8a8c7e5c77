"""Batch weighted least squares. docs/ground/orbit-fit.md describes the method."""

from dataclasses import replace

import numpy as np

from fsw.base.errors import InputError
from hil.ground.batch.arcs import finish, grow
from hil.ground.batch.descent import Descent, Point
from hil.ground.batch.pulse_errors import pulse_covariance
from hil.ground.batch.scan import Search, windows
from hil.ground.dynamics.propagator import PropagationError
from hil.ground.problem.goodness import judge
from hil.ground.problem.least_squares import UnobservableError, estimated, joint_covariance
from hil.ground.problem.parameters import maneuver_start
from hil.ground.problem.problem import Problem
from hil.ground.problem.solution import Solution


def fit_batch(problem: Problem, judged: bool = True) -> Solution:
    """Solves the problem by batch least squares. Raises InputError.

    Trust the solution only if it `converged`, is `judged` by its residuals, and has no `faults`.
    """
    if not len(problem.rows):
        raise InputError("tracking: there are no measurements to fit")
    descent, whole = Descent(problem), slice(0, len(problem.rows))
    search = Search(descent)
    try:
        timed = not windows(problem)
        x = grow(descent, problem.nominal, problem.solved, whole).x if timed else search.start()
        point = finish(descent, x, problem.solved, whole)
        solution = _solution(descent, point)
    except PropagationError as error:
        return _failed_solution(descent, f"the fit did not converge: {error}; check the guess")
    if judged or not np.isfinite(solution.covariance).all():  # then no other estimator follows
        solution = judge(problem, solution)
    sigma, scans, time_faults = np.zeros(len(x)), {}, []
    sigma[problem.solved] = np.sqrt(np.diag(solution.covariance))
    if np.isfinite(sigma).all():
        time_faults = search.faults(point.x, sigma)
        scans = {n: search.scan(n, point, sigma[maneuver_start(n) + 3]) for n in windows(problem)}
    faults = solution.faults + time_faults
    return replace(solution, faults=faults, time_faults=time_faults, scans=scans)


def _failed_solution(descent: Descent, fault: str) -> Solution:
    problem, count = descent.problem, len(descent.problem.solved)
    x = np.append(np.full(6, np.nan), problem.nominal[6:])
    return Solution(
        *(False, descent.iterations, x, np.full((count, count), np.nan)),
        *(np.full(len(problem.rows), np.nan), np.zeros(len(problem.rows), bool)),
        *(np.full(6, np.nan), np.full((6, 6), np.nan)),
        faults=[fault],
    )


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
    if problem.known:
        joint[:count, :count] += pulse_covariance(problem, trajectory, partials, used, joint)
    return Solution(
        *(converged, descent.iterations, point.x, joint[:count, :count], residuals, used),
        *(trajectory.states(end_s), onward @ joint @ onward.T),
        faults=faults,
    )
