"""Brings a poor guess close by fitting ever longer arcs, outwards from the epoch."""

import numpy as np
from numpy.typing import NDArray

from fsw.maths.tables import Floats
from hil.ground.descent import Descent, Point
from hil.ground.propagator import PropagationError

_GROWTH = 3.0
_LEAST_ROWS = 12
_ITERATIONS = 15


def rows_within(t_s: Floats, start_s: float, end_s: float) -> slice:
    return slice(int(np.searchsorted(t_s, start_s)), int(np.searchsorted(t_s, end_s, "right")))


def grow(
    descent: Descent, x: Floats, by: NDArray[np.int64], part: slice, done: slice = slice(0)
) -> Point:
    """Fits the rows `part`, of which `x` fits those `done`. Raises PropagationError."""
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
            weigh = descent.tolerant(arc, fresh)
            try:
                point = descent.run(x, by, arc, weigh, _ITERATIONS, rough=True)
            except PropagationError:  # a short arc can leave a low perigee underground
                point = descent.run(first, by, arc, weigh, _ITERATIONS, rough=True)
            x, fresh[arc] = point.x, False
    if point is None or len(point.misfit) < part.stop - part.start:
        point = descent.run(x, by, part, descent.tolerant(part), _ITERATIONS, rough=True)
    return point


def finish(descent: Descent, x: Floats, by: NDArray[np.int64], part: slice) -> Point:
    """From close by, plain least squares on all but the outliers."""
    x = descent.run(x, by, part, descent.tolerant(part), _ITERATIONS, rough=True).x
    return descent.run(x, by, part, descent.editing(part), descent.problem.job.fit.max_iterations)
