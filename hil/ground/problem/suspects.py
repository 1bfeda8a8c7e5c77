"""Names the error that best explains a fit's residuals, the rejected ones included."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth

from fsw.maths.tables import Floats
from hil.ground.dynamics.times import format_time
from hil.ground.problem.patterns import NO_STATION, Pattern
from hil.ground.problem.problem import Problem
from hil.ground.problem.weights import TYPE_OF_KIND, spread, streams_of

_CAUCHY = 3.0
_ITERATIONS = 12
_MOST_ROWS = 3000
_COLUMN_COST = 4.0
"""The chi-square (2 sigma) that each component of an error must explain to be worth naming."""
_AS_GOOD = 6.0
"""Within this much chi-square, odds of 20 to 1, two errors cannot be told apart."""
_MOST_NAMED = 3
_EXPLAINED_SIGMAS = 2.0
_UNSEEN_RAD = math.radians(-5)


class Suspect(NamedTuple):
    """An error that would explain the residuals."""

    cause: str
    station: str | None
    text: str

    @property
    def is_model(self) -> bool:
        """Whether it is of the kind that imperfect models leave, and no slip in the job."""
        return self.cause in ("force", "pass")


class Diagnosis(NamedTuple):
    """The errors that explain the residuals best, and how well the first of them does."""

    suspects: list[Suspect]
    leaves_noise: bool = True
    """Whether it leaves the residuals about as small as their sigmas."""
    recovers: bool = True
    """Whether it takes away most of what made rows be rejected."""


class _Trial(NamedTuple):
    """A robust fit with one pattern's error free."""

    cost: float
    sizes: Floats
    misfit: Floats


def _refit(basis: Floats, columns: Floats, misfit: Floats, first_scale: Floats) -> _Trial:
    """Fits with Cauchy weights that start wide, so that rejected rows can come back."""
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    design, left = np.hstack([basis, columns / norms]), misfit
    for power in np.linspace(1.5, -0.5, _ITERATIONS).clip(0, 1):
        weighted = design.T / (first_scale ** (2 * power) + (left / _CAUCHY) ** 2)
        normal = weighted @ design
        normal += 1e-12 * np.diag(normal.diagonal() + 1e-100)
        found = np.linalg.solve(normal, weighted @ misfit)
        left = misfit - design @ found
    cost = _CAUCHY**2 * np.log1p((left / _CAUCHY) ** 2).sum()
    return _Trial(float(cost), found[basis.shape[1] :] / norms, left)


def _figure(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _suspect(problem: Problem, pattern: Pattern, sizes: Floats) -> Suspect:
    name = None if pattern.station == NO_STATION else problem.job.stations[pattern.station].name
    first, last = (format_time(t)[:19] for t in problem.rows["tai_ns"][pattern.rows[[0, -1]]])
    size, listed = _figure(abs(sizes[0])), ", ".join(map(_figure, sizes))
    is_positive, unsolved = sizes[0] > 0, 'give it, or add "{}" to solve.parameters'
    texts = {
        "height": f"{name}'s position: it seems {size} m "
        f"{'higher' if is_positive else 'lower'} than its height_m",
        "position": f"{name}'s position, which seems off by {listed} m north, east and up",
        "clock": f"{name}'s clock: its time tags seem {size} s "
        f"{'late' if is_positive else 'early'}",
        "range_bias": f"a range bias of {listed} m at {name} ({unsolved.format('range_bias')})",
        "range_rate_bias": f"a range rate bias of {listed} m/s at {name} "
        f"({unsolved.format('range_rate_bias')})",
        "angle_bias": f"an angle bias of {listed} deg at {name} ({unsolved.format('angle_bias')})",
        "transponder_delay": f"a bias of {listed} m in every range "
        "(check spacecraft.transponder_delay_m)",
        "troposphere": "the troposphere's delay (check media.troposphere)",
        "refraction": "the bending of elevations (check media.refraction)",
        "pass": f"a bias or a clock error in {name or 'the position fixes'} from {first} to {last} "
        "(exclude that span if it is bad)",
        "force": "the force model, or a burn that the job lacks, "
        f"most of all just {f'before {first}' if pattern.rows[0] else f'after {last}'}",
    }
    return Suspect(pattern.cause.replace("height", "position"), name, texts[pattern.cause])


def under_horizon(problem: Problem, elevation_rad: Floats, station: int) -> Suspect | None:
    """The suspect if the station could not have seen the orbit in much of its tracking.

    So large an error, such as a longitude's sign, is beyond a linear pattern.
    """
    if np.mean(elevation_rad[problem.rows["station"] == station] < _UNSEEN_RAD) < 0.25:
        return None
    name = problem.job.stations[station].name
    text = (
        f"{name}'s position or clock, since the orbit is below its horizon "
        "(check the signs and the order of its latitude_deg and longitude_deg)"
    )
    return Suspect("position", name, text)


def bad_data(problem: Problem, station: int) -> Suspect:
    """The suspect for a station whose rejected values follow no pattern."""
    name = problem.job.stations[station].name
    text = f"{name}'s data (check their units and time system and its position, or leave them out)"
    return Suspect("data", name, text)


def ranked(problem: Problem, fits: Sequence[tuple[float, Pattern, Floats]]) -> list[Suspect]:
    """The best error, and any that are as good. Each comes with its chi-square and its sizes."""
    costs = [cost + _COLUMN_COST * len(sizes) for cost, _, sizes in fits]
    named, least = dict[tuple[str, int], Suspect](), min(costs)
    for n in np.argsort(costs).tolist():
        if costs[n] <= least + _AS_GOOD:
            _, pattern, sizes = fits[n]
            suspect = _suspect(problem, pattern, sizes)
            named.setdefault((suspect.cause, pattern.station), suspect)
    return list(named.values())[:_MOST_NAMED]


def likeliest(
    problem: Problem,
    patterns: Sequence[Pattern],
    partials: Floats,
    residuals: Floats,
    used: NDArray[np.bool_],
    lost_stations: Sequence[int],
) -> Diagnosis:
    """Fits each pattern in turn, together with the parameters that `partials` are by.

    The values of `lost_stations` may be good, and rejected for another station's error.
    """
    count, sigma, streams = len(residuals), problem.sigma, streams_of(problem.rows)
    # Even steps through each stream in turn, so that thinning leaves none out.
    kept = np.argsort(streams, kind="stable")[:: math.ceil(count / _MOST_ROWS)]
    misfit, design = (residuals / sigma)[kept], (partials / sigma[:, None])[kept]
    basis = orth(design / np.maximum(np.linalg.norm(design, axis=0), 1e-300))
    first_scale, trials = spread(misfit, streams[kept]), []
    for pattern in patterns:
        columns = np.zeros((count, pattern.design.shape[1]))
        columns[pattern.rows] = pattern.design / sigma[pattern.rows, None]
        trials.append(_refit(basis, columns[kept], misfit, first_scale))
    best = int(np.argmin([one.cost + _COLUMN_COST * len(one.sizes) for one in trials]))
    left, touched = trials[best].misfit, np.isin(kept, patterns[best].rows)
    groups = TYPE_OF_KIND[problem.rows["kind"][kept]] * 2 + touched
    watched = np.isin(problem.rows["station"][kept], lost_stations) if lost_stations else touched
    # Any error can be sized to bring back as many wild values as it has components.
    lost, by_chance = watched & ~used[kept], len(trials[best].sizes)
    recovered = np.abs(left[lost]) < np.abs(misfit[lost]) / 2
    fits = [(one.cost, own, one.sizes) for own, one in zip(patterns, trials, strict=True)]
    return Diagnosis(
        ranked(problem, fits),
        bool(spread(left, groups).max() < _EXPLAINED_SIGMAS),
        bool(recovered.sum() > by_chance + len(recovered) / 3),
    )
