"""The process noise at which a filter's residuals are as large as its sensor's noise.

After P. Mason and D. J. Mook, "An Automated Method of Tuning an Attitude Estimator". With too
little process noise the filter lags, and its residuals exceed the sensor's noise; with too much it
follows that noise, and they fall short of it. Decades of values can match to within the sampling
error, so the one under which the samples are likeliest is chosen among them.

Even a well-tuned filter follows part of the noise. That part is allowed for; the paper's plain
match would choose about a third of the true process noise.

Attitude moves a residual only across the field. The part along it is therefore a check of the
sensor's stated noise, without which a loose filter could hide a noisy sensor. It also shows how
far the filter's field-error states shrink every residual.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fsw.base.errors import UndeterminedError
from fsw.maths.tables import Floats

_DECADES = range(-17, -3)
_HALVINGS = 2
_GATE = 25.0  # chi-square, as the kernel's
_LEAST_SAMPLES = 100
_LEAST_SHARE = 0.8  # of the samples that the best trial follows
_NOISE_DOUBT = 0.05  # of the sensor's stated variance


class Innovations(NamedTuple):
    """A filter's innovations, one row for each sample, in sigmas of the sensor.

    `value` and `covariance` are NaN until the filter has settled.
    """

    value: Floats
    covariance: Floats
    direction: Floats
    """The measured field's direction, as a unit vector."""


@dataclass(frozen=True)
class Trial:
    """One process noise that was tried, and whether its residuals match the sensor's noise."""

    rate_noise_rad2_s3: float
    samples: int
    """The number of samples that the filter accepted once it had settled."""
    variance_ratio: float | None
    """The residuals' mean square across the field, over what the sensor's noise would leave."""
    matches: bool


class Run(NamedTuple):
    """The statistics of one run of the filter.

    The mean squares are for one axis, and are divided by the sensor's variance.
    """

    across: float
    """The mean square of the residuals across the field, after the update."""
    across_left: float
    """The mean square that a well-tuned filter would leave of the noise across the field."""
    along: float
    """The mean square of the residuals along the field, after the update."""
    along_left: float
    """The mean square that a well-tuned filter would leave of the noise along the field."""
    along_before: float
    """The mean square of the residuals along the field, before the update."""
    costs: Floats
    """Twice each sample's negative log likelihood, or NaN."""
    samples: int

    @property
    def absorbed(self) -> float:
        """The share of the noise that the field-error states take up."""
        return 1 - self.along if self.along_left < 0.99 else 0.0

    @property
    def ratio(self) -> float:
        shrunk = self.along / self.along_left if self.absorbed else 1.0
        return self.across / (self.across_left * shrunk) if self.samples else math.inf

    @property
    def ratio_tolerance(self) -> float:
        """How far `ratio` may be from 1. Where `along` scales it, that sampling error adds."""
        return self.tolerance(1 / (1 / 2 + 1) if self.absorbed else 2)

    def tolerance(self, axes: float) -> float:
        return _NOISE_DOUBT + 3 * math.sqrt(2 / (axes * max(self.samples, 1)))


def _judge(innovations: Innovations) -> Run:
    settled = np.isfinite(innovations.value).all(axis=1)
    value, covariance, direction = (part[settled] for part in innovations)
    weights = np.linalg.inv(covariance)
    residuals = np.einsum("nij,nj->ni", weights, value)
    chi_squares = (value * residuals).sum(axis=1)
    costs = np.full(len(innovations.value), np.nan)
    costs[settled] = np.minimum(chi_squares, _GATE) + np.linalg.slogdet(covariance)[1]
    along, before = ((part * direction).sum(axis=1) ** 2 for part in (residuals, value))
    along_left = np.einsum("ni,nij,nj->n", direction, weights, direction)
    across = ((residuals**2).sum(axis=1) - along) / 2
    across_left = (np.einsum("nii->n", weights) - along_left) / 2
    taken = np.column_stack([across, across_left, along, along_left, before])[chi_squares < _GATE]
    means = (taken.sum(axis=0) / max(len(taken), 1)).tolist()
    return Run._make([*means, costs, len(taken)])


def _check_sensor(run: Run, sigma_nt: float) -> None:
    if run.along_before * run.along_left > (1 + run.tolerance(1)):
        cause = "noisier than stated, or needs calibrating, or the field model is poor"
    elif run.along_before < 1 - run.tolerance(1):
        cause = "quieter than stated"
    else:
        return
    raise UndeterminedError(
        f"no process noise can match: along the field, where it has no effect, the residuals are "
        f"{sigma_nt * math.sqrt(run.along_before):.3g} nT against the sensor's {sigma_nt:g}. "
        f"The sensor is {cause}"
    )


def _sound(runs: dict[float, Run]) -> dict[float, Run]:
    """The runs that accepted enough samples. A filter often lost cannot be judged by the rest."""
    least = max(_LEAST_SAMPLES, _LEAST_SHARE * max(run.samples for run in runs.values()))
    return {power: run for power, run in runs.items() if run.samples >= least}


def _matching(runs: dict[float, Run]) -> dict[float, Run]:
    return {p: run for p, run in _sound(runs).items() if abs(run.ratio - 1) <= run.ratio_tolerance}


def _best(runs: dict[float, Run]) -> float:
    """The log10 of the likeliest matching process noise, or else of the one nearest to a match."""
    if not (matching := _matching(runs)):
        return min(_sound(runs), key=lambda power: abs(runs[power].ratio - 1))
    costs = np.array([run.costs for run in matching.values()])
    totals = costs[:, np.isfinite(costs).all(axis=0)].sum(axis=1)
    # Of values that the data cannot tell apart, the largest is the safest.
    return max(p for p, total in zip(matching, totals, strict=True) if total <= totals.min() + 1)


def search(
    rerun: Callable[[float], Innovations], sigma_nt: float
) -> tuple[float, Run, list[Trial]]:
    """The chosen noise, its run, and every trial. Raises UndeterminedError."""
    runs: dict[float, Run] = {}
    for decade in _DECADES:
        run = runs[decade] = _judge(rerun(10.0**decade))
        if _matching(runs) and run.ratio < 1 - run.ratio_tolerance:
            break  # more noise only shrinks the residuals further
    if not _sound(runs):
        raise UndeterminedError(
            f"at no process noise does the filter follow {_LEAST_SAMPLES} samples. The record is "
            f"too short, or the inertia or the sensor's noise ({sigma_nt:g} nT) is wrong"
        )
    _check_sensor(runs[_best(runs)], sigma_nt)
    for halving in range(1, _HALVINGS + 1):
        centre = _best(runs)
        for power in (centre - 0.5**halving, centre + 0.5**halving):
            runs[power] = _judge(rerun(10.0**power))
    best, matching = _best(runs), _matching(runs)
    if not matching:
        ratio = runs[best].ratio
        cause = "inertia and the torques" if ratio > 1 else "other sigmas, which may be too large"
        raise UndeterminedError(
            f"no process noise matches: the residuals come nearest at {10**best:.1e} rad^2/s^3, "
            f"with {ratio:.2f} times the sensor's variance. Check the estimator's {cause}"
        )
    trials = [
        Trial(10.0**power, run.samples, run.ratio if run.samples else None, power in matching)
        for power, run in sorted(runs.items())
    ]
    return 10.0**best, runs[best], trials
