"""Gauss-Newton inside a trust region, on any stretch of a problem's rows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.maths.harmonics import EARTH_MU_M3_S2 as MU_M3_S2
from fsw.maths.tables import Floats
from hil.ground.dynamics.propagator import PropagationError
from hil.ground.problem.least_squares import triangle
from hil.ground.problem.problem import Problem
from hil.ground.problem.weights import TYPE_OF_KIND, TYPES, minimax_sigma, spread

_CAUCHY = 3.0
_TRIES = 10
_REACH = {
    "drag_coefficient": 1.0,
    "reflectivity": 1.0,
    "acceleration_m_s2": 1e-5,
    "acceleration_rate_m_s3": 1e-10,
    "dv_m_s": 30.0,
    "bias_m": 300.0,
    "bias_m_s": 0.3,
    "bias_deg": 0.1,
}
"""How far off a first guess may be, by parameter name. It shapes the steps, but not the answer."""

Weigh = Callable[[Floats], Floats]
"""A function from the rows' misfits, in sigmas, to their weights."""


class Point(NamedTuple):
    """The parameters at which a descent stopped, and how well they fit."""

    x: Floats
    misfit: Floats
    """Each row's residual, in sigmas."""
    weights: Floats
    settled: bool
    gain: float
    """The fall in the cost that the last linearisation promised."""


class Descent:
    """The Gauss-Newton solver for one problem. It counts the iterations of all its runs."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.iterations = problem, 0
        self.sigma, self.types = problem.sigma, TYPE_OF_KIND[problem.rows["kind"]]
        self.minimax = self.sigma / minimax_sigma(problem)
        state = problem.to_gcrf @ problem.nominal[:6]
        radius_m = float(np.linalg.norm(state[:3]))
        axis_m = -MU_M3_S2 / 2 / min(_energy(state), -MU_M3_S2 / 20 / radius_m)
        self.period_s = math.tau * math.sqrt(axis_m**3 / MU_M3_S2)
        reach = _REACH | {
            "position_m": radius_m / 100,
            "velocity_m_s": math.sqrt(MU_M3_S2 / radius_m) / 100,
            "time_s": self.period_s / 20,
        }
        self.reach = np.array(
            [
                next(size for key, size in reach.items() if stem.endswith(key))
                for one in problem.parameters
                for stem in [one.name[:-2] if one.name[-2] == "." else one.name]
            ]
        )

    def tolerant(self, part: slice, fresh: NDArray[np.bool_] | None = None) -> Weigh:
        """A function that gives Cauchy weights to the rows `part`.

        The `fresh` rows, not yet fitted, are not taken for outliers if all are far off together.
        """
        types = self.types[part]

        def weigh(misfit: Floats) -> Floats:
            scale = spread(misfit, types)
            if fresh is not None:
                scale = np.maximum(scale, spread(misfit, types + len(TYPES) * fresh[part]))
            return np.asarray(1 / np.hypot(scale, misfit / _CAUCHY))

        return weigh

    def editing(self, part: slice) -> Weigh:
        """A function that gives weight 0 to the outliers among the rows `part`, and 1 to the rest.

        The choice is frozen after ten calls, since a row on the edge may flip for ever.
        """
        limit, kept = self.problem.job.fit.reject_sigmas, list[Floats]()

        def weigh(misfit: Floats) -> Floats:
            if len(kept) < 10:
                within = np.abs(misfit) <= limit * spread(misfit, self.types[part])
                kept.append(within.astype(float))
            return kept[-1]

        return weigh

    def run(
        self,
        x: Floats,
        by: NDArray[np.int64],
        part: slice,
        weigh: Weigh,
        limit: int,
        rough: bool = False,
    ) -> Point:
        """Fits the parameters `by` to the rows `part`, from `x`, in at most `limit` iterations.

        A `rough` run stops early, and leaves alone what its rows hardly observe. Raises
        PropagationError if `x` itself cannot be propagated.
        """
        problem, sigma, reach = self.problem, self.sigma[part], self.reach[by]
        prior, radius = np.diag(reach / problem.prior_sigma[by]), math.inf
        residuals, partials = problem.linearise(x, by, part)

        def misses(x: Floats, residuals: Floats, factors: Floats) -> Floats:
            return np.append(residuals * factors, ((problem.nominal - x) / problem.prior_sigma)[by])

        weights, settled = weigh(residuals / sigma), False
        for _ in range(limit):
            self.iterations += 1
            factors = weights * self.minimax[part] / sigma
            design = np.vstack([partials * reach * factors[:, None], prior])
            miss = misses(x, residuals, factors)
            model, cost = _Linear(design, miss, rough), float(miss @ miss)
            noise = max(1.0, cost / len(miss))
            last = model.gain < (max(1.0, cost / 50) if rough else 1e-3 * noise)
            for _ in range(1 if last else _TRIES):
                step = model.step(radius)
                try:
                    trial = self._moved(x, by, step * reach)
                    found = problem.linearise(trial, by, part)
                    after = misses(trial, found[0], factors)
                    if after @ after >= cost and not last:
                        # The valley is curved: come back to its floor before judging the step.
                        bend = model.solve(design.T @ (after - miss + design @ step))
                        trial = self._moved(x, by, (step + bend) * reach)
                        found = problem.linearise(trial, by, part)
                        after = misses(trial, found[0], factors)
                    if after @ after < cost:
                        x, (residuals, partials), radius = trial, found, radius * 3
                        break
                except PropagationError:
                    pass
                radius = min(float(np.linalg.norm(step)), 100.0) / 4
                if model.gain < 0.1 * noise:  # what is left is the integrator's rounding
                    last = True
                    break
            else:
                if not last:
                    break
            before, weights = weights, weigh(residuals / sigma)
            if settled := last and (rough or np.array_equal(before, weights)):
                break
        return Point(x, residuals / sigma, weights, settled, model.gain)

    def _moved(self, x: Floats, by: NDArray[np.int64], step: Floats) -> Floats:
        """`x` after a step, with the speed scaled so that the energy follows the linear model.

        Any further change of energy would grow into an along-track error.
        """
        moved, to_gcrf = x.copy(), self.problem.to_gcrf
        moved[by] += step
        old, new = to_gcrf @ x[:6], to_gcrf @ moved[:6]
        slope = np.append(MU_M3_S2 * old[:3] / np.linalg.norm(old[:3]) ** 3, old[3:])
        excess = _energy(new) - _energy(old) - slope @ (new - old)
        new[3:] *= math.sqrt(max(0.25, float(1 - 2 * excess / (new[3:] @ new[3:]))))
        moved[:6] = np.linalg.solve(to_gcrf, new)
        return moved


def _energy(state: Floats) -> float:
    return float(state[3:] @ state[3:] / 2 - MU_M3_S2 / np.linalg.norm(state[:3]))


class _Linear:
    """One linearisation, ready to give its step for any damping."""

    def __init__(self, design: Floats, miss: Floats, damped: bool) -> None:
        upper = triangle(np.column_stack([design, miss]))[:-1]
        left, self._values, self._axes = np.linalg.svd(upper[:, :-1])
        self._pull = self._values * (left.T @ upper[:, -1])
        self._least = self._damping = max(
            1.0 if damped else 0.0, (1e-14 * self._values[0]) ** 2, 1e-30
        )
        self.gain = float(np.sum(self._pull**2 / (self._values**2 + self._least)))
        """The fall in the cost that the whole step promises."""

    def step(self, radius: float) -> Floats:
        self._damping = self._least
        while np.linalg.norm(step := self._pull / (self._values**2 + self._damping)) > radius:
            self._damping *= 2
        return np.asarray(step @ self._axes)

    def solve(self, pull: Floats) -> Floats:
        """Solves the normal equations with right-hand side `pull`, at the last step's damping."""
        return np.asarray((self._axes @ pull / (self._values**2 + self._damping)) @ self._axes)
