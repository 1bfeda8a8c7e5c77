"""The process noise at which a filter's residuals are as large as its sensor's noise.

After P. Mason and D. J. Mook, "An Automated Method of Tuning an Attitude Estimator". With too
little process noise the filter lags, and its residuals exceed the sensor's noise; with too much it
follows that noise, and they fall short of it. Decades of values can match to within the sampling
error, so the one under which the samples are likeliest is chosen among them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fsw.maths.tables import Floats
from hil.calibration.alignment_fit import UndeterminedError

_DECADES = range(-18, -3)
_HALVINGS = 2
_GATE = 25.0  # chi-square, as the kernel's
_LEAST_SAMPLES = 100
_LEAST_SHARE = 0.8  # of the samples that the best trial follows
_NOISE_DOUBT = 0.05  # of the sensor's stated variance


class Innovations(NamedTuple):
    """One row a sample, in sigmas of the sensor. NaN where the estimate was not valid."""

    value: Floats
    covariance: Floats


@dataclass(frozen=True)
class Trial:
    rate_noise_rad2_s3: float
    samples: int
    """Those that a valid estimate took in."""
    variance_ratio: float | None
    """The residuals' mean square over the sensor's variance."""
    matches: bool


class Run(NamedTuple):
    covariance: Floats
    """Of the residuals after the update, over the sensor's variance."""
    costs: Floats
    """Twice each sample's negative log likelihood, or NaN."""
    samples: int

    @property
    def ratio(self) -> float:
        return float(np.trace(self.covariance)) / 3

    @property
    def tolerance(self) -> float:
        return _NOISE_DOUBT + 3 * math.sqrt(2 / (3 * max(self.samples, 1)))


def _judge(innovations: Innovations) -> Run:
    valid = np.isfinite(innovations.value).all(axis=1)
    value, covariance = innovations.value[valid], innovations.covariance[valid]
    residuals = np.linalg.solve(covariance, value[..., None])[..., 0]
    chi_squares = (value * residuals).sum(axis=1)
    costs = np.full(len(valid), np.nan)
    costs[valid] = np.minimum(chi_squares, _GATE) + np.linalg.slogdet(covariance)[1]
    taken = residuals[chi_squares < _GATE]
    return Run(taken.T @ taken / max(len(taken), 1), costs, len(taken))


def _sound(runs: dict[float, Run]) -> dict[float, Run]:
    """A filter that is lost half the time must not be judged by the other half."""
    least = max(_LEAST_SAMPLES, _LEAST_SHARE * max(run.samples for run in runs.values()))
    return {power: run for power, run in runs.items() if run.samples >= least}


def _matching(runs: dict[float, Run]) -> dict[float, Run]:
    return {p: run for p, run in _sound(runs).items() if abs(run.ratio - 1) <= run.tolerance}


def _best(runs: dict[float, Run]) -> float:
    """The likeliest of those that match; failing that, the nearest."""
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
    runs = {float(power): _judge(rerun(10.0**power)) for power in _DECADES}
    if not _sound(runs):
        raise UndeterminedError(
            f"no process noise gives a valid estimate for {_LEAST_SAMPLES} samples. The record is "
            f"too short, or the inertia or the sensor's noise ({sigma_nt:g} nT) is wrong"
        )
    for halving in range(1, _HALVINGS + 1):
        centre = _best(runs)
        for power in (centre - 0.5**halving, centre + 0.5**halving):
            runs[power] = _judge(rerun(10.0**power))
    best, matching = _best(runs), _matching(runs)
    if not matching:
        ratio = runs[best].ratio
        cause = (
            "The sensor is noisier than stated, or needs calibrating, or the field model is poor"
            if ratio > 1
            else "The sensor is quieter than stated, or only too loose a filter follows the motion"
        )
        raise UndeterminedError(
            f"no process noise matches: the residuals come nearest at {10**best:.1e} rad^2/s^3, "
            f"with {sigma_nt * math.sqrt(ratio):.3g} nT against the sensor's {sigma_nt:g}. {cause}"
        )
    trials = [
        Trial(10**power, run.samples, run.ratio if run.samples else None, power in matching)
        for power, run in sorted(runs.items())
    ]
    return 10**best, runs[best], trials
