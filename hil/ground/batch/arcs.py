"""Brings a poor guess close by fitting ever longer arcs, outwards from the epoch."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from fsw.maths.harmonics import EARTH_MU_M3_S2
from fsw.maths.tables import Floats
from hil.ground.batch.descent import Descent, Point, Weigh
from hil.ground.dynamics.propagator import PropagationError
from hil.ground.problem.parameters import maneuver_start

_GROWTH = 3.0
_LEAST_ROWS = 12
_ITERATIONS = 15
_CLIFF_GAIN = 16.0
"""A fit with burn times held is kept if freeing them promises less chi-square (4 sigma)."""


def rows_within(t_s: Floats, start_s: float, end_s: float) -> slice:
    return slice(int(np.searchsorted(t_s, start_s)), int(np.searchsorted(t_s, end_s, "right")))


def _fit_above_ground(
    descent: Descent, starts: list[Floats], by: NDArray[np.int64], arc: slice, weigh: Weigh
) -> Point:
    """Fits the arc from the first of `starts` that propagates, or else from a rounder orbit.

    A poor guess or a short arc can leave the perigee underground; a rounder orbit lifts it.
    """
    x, to_gcrf = starts[0], descent.problem.to_gcrf
    position_m, velocity_m_s = np.split(to_gcrf @ x[:6], 2)
    level = np.cross(np.cross(position_m, velocity_m_s), position_m)
    speed_m_s = np.sqrt(EARTH_MU_M3_S2 / np.linalg.norm(position_m))
    change = np.zeros(len(x))
    change[3:6] = to_gcrf[3:, 3:].T @ (
        level * speed_m_s / (np.linalg.norm(level) or 1) - velocity_m_s
    )
    for start in [*starts, *(x + share * change for share in (0.02, 0.1, 0.5, 1.0))]:
        with suppress(PropagationError):
            return descent.run(start, by, arc, weigh, _ITERATIONS, rough=True)
    return descent.run(x, by, arc, weigh, _ITERATIONS, rough=True)


def grow(
    descent: Descent, x: Floats, by: NDArray[np.int64], part: slice, done: slice = slice(0)
) -> Point:
    """Fits the rows `part` in growing arcs, from an `x` that already fits the rows `done`.

    Raises PropagationError.
    """
    problem = descent.problem
    t_s, fresh = problem.t_s, np.ones(len(problem.t_s), bool)
    fresh[done] = False
    away_s = np.sort(np.abs(t_s[part][fresh[part]]))
    # Beyond a burn the orbit is in doubt again, so the growth starts anew there.
    burns_s = [abs(one.start_s) for one in problem.maneuvers(x) if one.parameter >= 0]
    point, first = None, x
    for leg_s in np.split(away_s, np.searchsorted(away_s, sorted(burns_s))):
        count, length_s = 0, descent.period_s / 8
        while count < len(leg_s):
            end_s = max(leg_s[0] + length_s, leg_s[min(count + _LEAST_ROWS, len(leg_s)) - 1])
            count = int(np.searchsorted(leg_s, end_s, "right"))
            length_s = (end_s - leg_s[0]) * _GROWTH
            near = rows_within(t_s, -end_s, end_s)
            arc = slice(max(near.start, part.start), min(near.stop, part.stop))
            point = _fit_above_ground(descent, [x, first], by, arc, descent.tolerant(arc, fresh))
            x, fresh[arc] = point.x, False
    if point is None or len(point.misfit) < part.stop - part.start:
        point = descent.run(x, by, part, descent.tolerant(part), _ITERATIONS, rough=True)
    return point


def finish(descent: Descent, x: Floats, by: NDArray[np.int64], part: slice) -> Point:
    """The final fit from an `x` near the solution: plain least squares on all but the outliers."""
    x = descent.run(x, by, part, descent.tolerant(part), _ITERATIONS, rough=True).x
    problem, limit = descent.problem, descent.problem.job.fit.max_iterations
    point = descent.run(x, by, part, descent.editing(part), limit)
    times = [maneuver_start(number) + 3 for number in range(len(problem.job.maneuvers))]
    if not point.settled and len(held := np.setdiff1d(by, times)) < len(by):
        # A range rate jumps as an impulse's time passes it, so the best time may lie against a
        # cliff: a discontinuity in the cost.
        rest = descent.run(point.x, held, part, descent.editing(part), limit)
        if descent.run(rest.x, by, part, lambda _: rest.weights, 1).gain < _CLIFF_GAIN:
            return rest
    return point
