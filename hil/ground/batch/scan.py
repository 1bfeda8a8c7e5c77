"""Finds when a maneuver took place (Stepanyants, Tuchin, Kamensky and Khutorovsky)."""

import math
from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fsw.base.errors import InputError
from fsw.maths.tables import Floats
from hil.ground.batch.arcs import finish, grow, rows_within
from hil.ground.batch.descent import Descent, Point
from hil.ground.dynamics.propagator import PropagationError
from hil.ground.dynamics.times import format_time
from hil.ground.problem.parameters import maneuver_start
from hil.ground.problem.problem import Problem
from hil.ground.problem.solution import Scan
from hil.ground.problem.weights import spread

_PER_ORBIT, _LEAST_TIMES, _MOST_TIMES, _CLOSE_TIMES = 8, 13, 2000, 10
_MOST_MINIMA = 8
_RIVAL_COST = 9.0
"""Another time explains the data as well if its chi-square is within this of the best."""


def windows(problem: Problem) -> dict[int, tuple[float, float]]:
    """Each maneuver's window in seconds, by its index in the job, nearest to the epoch first."""
    spans = {
        number: tuple(problem.earth.seconds(burn.window).tolist())
        for number, burn in enumerate(problem.job.maneuvers)
        if burn.window
    }
    return dict(sorted(spans.items(), key=lambda item: abs(sum(item[1]))))


def _grid(descent: Descent, number: int) -> Floats:
    """The burn times to try: evenly spaced over the part of the window in the problem's span."""
    problem = descent.problem
    start_s, end_s = windows(problem)[number]
    start_s, end_s = max(start_s, problem.span_s[0]), min(end_s, problem.span_s[1])
    if end_s <= start_s:
        raise InputError(f"maneuvers[{number}].window: it lies outside the tracking")
    count = max(_LEAST_TIMES, math.ceil((end_s - start_s) / descent.period_s * _PER_ORBIT) + 1)
    if count > _MOST_TIMES:
        raise InputError(
            f"maneuvers[{number}].window: over {_MOST_TIMES // _PER_ORBIT} orbits; narrow it"
        )
    return np.linspace(start_s, end_s, count)


def _clear_of(problem: Problem, numbers: list[int]) -> slice:
    """The rows that the maneuvers `numbers` cannot have affected, seen from the epoch."""
    spans = [windows(problem)[number] for number in numbers]
    return rows_within(
        problem.t_s,
        max((min(end_s, 0) for start_s, end_s in spans if start_s < 0), default=-math.inf),
        min((max(start_s, 0) for start_s, end_s in spans if end_s > 0), default=math.inf),
    )


def _without(problem: Problem, numbers: list[int]) -> NDArray[np.int64]:
    return np.setdiff1d(problem.solved, [maneuver_start(n) + k for n in numbers for k in range(4)])


def _at(x: Floats, place: int, t_s: float) -> Floats:
    return np.where(np.arange(len(x)) == place, t_s, x)


class Search:
    """The search for burn times. It takes one window at a time, with the data up to the next."""

    def __init__(self, descent: Descent) -> None:
        self._descent, self._problem = descent, descent.problem
        self._grids = {number: _grid(descent, number) for number in windows(self._problem)}
        self._tried: dict[int, list[Floats]] = {}
        self._rivals: dict[int, list[float]] = {}

    def start(self) -> Floats:
        """Parameters that are close to the solution. Raises PropagationError."""
        problem, waiting = self._problem, list(self._grids)
        x, part = problem.nominal.copy(), _clear_of(problem, waiting)
        for number in waiting:
            x[maneuver_start(number) : maneuver_start(number) + 3] = 0
        if part.stop > part.start:
            x = grow(self._descent, x, _without(problem, waiting), part).x
        while waiting:
            number, done = waiting.pop(0), part
            part = _clear_of(problem, waiting)
            if part == done:
                raise InputError(
                    f"maneuvers[{number}].window: needs tracking between its start and the "
                    "next window's"
                )
            x = self._locate(number, x, _without(problem, waiting), part, done)
        return x

    def _locate(
        self, number: int, x: Floats, by: NDArray[np.int64], part: slice, done: slice
    ) -> Floats:
        descent, place = self._descent, maneuver_start(number) + 3
        held, fresh = by[by != place], np.ones(len(descent.sigma), bool)
        fresh[done] = False
        x = x.copy()
        x[place - 3 : place] = self._problem.nominal[place - 3 : place]
        weigh, points, last = descent.tolerant(part, fresh), [], None
        for t_s in self._grids[number]:
            point = None
            with suppress(PropagationError):
                if last and last.settled:
                    point = descent.run(_at(last.x, place, t_s), held, part, weigh, 8, rough=True)
            with suppress(PropagationError):
                if not (point and point.settled):
                    point = grow(descent, _at(x, place, t_s), held, part, done)
            last = point
            if point:
                points.append(point)
        self._tried[number] = [point.x for point in points]

        costs = np.array([math.inf, *(self._cost(point) for point in points), math.inf])
        dips = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] <= costs[2:]))
        refined = []
        for dip in sorted(dips, key=lambda k: costs[k + 1])[:_MOST_MINIMA]:
            with suppress(PropagationError):
                near = descent.run(points[dip].x, by, part, weigh, 15, rough=True)
                refined.append(finish(descent, near.x, by, part))
        if not refined:
            raise PropagationError(f"no time in maneuvers[{number}].window gives an orbit")
        start_s, end_s = self._grids[number][[0, -1]]
        refined = [one for one in refined if start_s <= one.x[place] <= end_s] or refined
        best = min(refined, key=self._cost)
        least = self._chi_square(best, best, part)
        self._rivals[number] = [
            one.x[place]
            for one in refined
            if self._chi_square(one, best, part) < least + _RIVAL_COST
        ]
        return best.x

    def _prior_cost(self, point: Point) -> float:
        return float(np.sum(((point.x - self._problem.nominal) / self._problem.prior_sigma) ** 2))

    def _cost(self, point: Point) -> float:
        """The Cauchy cost of a fit with its priors, so that outliers do not choose the time."""
        return float(9 * np.log1p(point.misfit**2 / 9).sum()) + self._prior_cost(point)

    def _chi_square(self, point: Point, best: Point, part: slice) -> float:
        """The chi-square of `point` with its priors, on the rows that the best fit uses.

        It is scaled by the best fit's scatter, if that is above the sigmas.
        """
        descent = self._descent
        factors = best.weights * descent.minimax[part] / spread(best.misfit, descent.types[part])
        return float(np.sum((point.misfit * factors) ** 2)) + self._prior_cost(point)

    def faults(self, x: Floats, sigma: Floats) -> list[str]:
        """A message for each burn time that is outside its window, undetermined or ambiguous.

        `sigma` has an entry for every parameter.
        """
        found = []
        for number, (start_s, end_s) in windows(self._problem).items():
            place, name = maneuver_start(number) + 3, f"maneuvers[{number}]"
            t_s, doubt_s = x[place], 3 * sigma[place]
            rivals = {
                format_time(self._problem.guess.epoch + round(other_s) * 10**9)[:19]
                for other_s in self._rivals[number]
                if abs(other_s - t_s) > doubt_s
            }
            if not start_s - doubt_s <= t_s <= end_s + doubt_s:
                found.append(f"{name}: the best time lies outside its window")
            elif doubt_s > self._descent.period_s / 4:
                found.append(
                    f"{name}: its time is undetermined (sigma {sigma[place]:.3g} s); "
                    "there may have been no burn"
                )
            elif rivals:
                found.append(
                    f"{name}: its time is ambiguous, since {', '.join(sorted(rivals))} would "
                    "fit as well; narrow the window or give a plan"
                )
        return found

    def scan(self, number: int, best: Point, sigma_s: float) -> Scan:
        """Refits with the burn held at each of the grid's times, and at times close to the best.

        Each fit is plain least squares on the rows that the solution uses.
        """
        problem, place, grid = self._problem, maneuver_start(number) + 3, self._grids[number]
        held, used = problem.solved[problem.solved != place], best.weights > 0
        rows = [(best.x[place], _rms(best.misfit[used]), *best.x[place - 3 : place])]

        def fit(x: Floats) -> Floats:
            with suppress(PropagationError):
                point = self._descent.run(x, held, slice(None), lambda _: best.weights, 6, True)
                x = point.x
                rows.append((x[place], _rms(point.misfit[used]), *x[place - 3 : place]))
            return x

        # A later maneuver had not been found when these were tried.
        later = list(self._grids)[list(self._grids).index(number) + 1 :]
        known = np.isin(np.arange(len(best.x)), _without(problem, later))
        for x in self._tried[number]:
            fit(np.where(known, x, best.x))
        # The residual should reach its bound this far from the best time.
        bound_s = sigma_s * problem.job.fit.max_residual * math.sqrt(used.sum())
        step_s = min(1.2 * bound_s, 2 * (grid[1] - grid[0])) / _CLOSE_TIMES
        for way in (-1, 1):
            x = best.x
            for t_s in x[place] + way * step_s * np.arange(1, _CLOSE_TIMES + 1):
                if grid[0] <= t_s <= grid[-1]:
                    x = fit(_at(x, place, t_s))
        # The burn's radial component is least where it changes sign.
        for (t_s, rms, radial, *_), (next_s, next_rms, next_radial, *_) in pairwise(sorted(rows)):
            close = abs(t_s - best.x[place]) <= step_s * _CLOSE_TIMES
            allowed = max(rms, next_rms) <= problem.job.fit.max_residual
            if close and allowed and radial * next_radial < 0:
                fit(_at(best.x, place, t_s + (next_s - t_s) * radial / (radial - next_radial)))
        table = np.array(sorted(rows))
        return Scan(table[:, 0], table[:, 1], table[:, 2:])


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
