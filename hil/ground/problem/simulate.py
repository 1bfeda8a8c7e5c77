"""Tracking data for a known orbit, from the stations that see it above their masks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fsw.base.units import SECOND_NS
from hil.ground.dynamics.earth import Earth
from hil.ground.dynamics.observations import MAX_LIGHT_TIME_S, ROW, Kind, Observations, Rows
from hil.ground.job.model import Job
from hil.ground.problem.measurements import Measurements, Orbit
from hil.ground.problem.problem import Problem
from hil.ground.problem.pulses import with_pulses

MEASUREMENTS = {
    "range": (Kind.RANGE,),
    "range_rate": (Kind.RANGE_RATE,),
    "azel": (Kind.AZIMUTH, Kind.ELEVATION),
    "radec": (Kind.RIGHT_ASCENSION, Kind.DECLINATION),
    "position": (Kind.X, Kind.Y, Kind.Z),
}


def visible_rows(
    job: Job, earth: Earth, orbit: Orbit, t_s: ArrayLike, kinds: Sequence[Kind]
) -> Rows:
    """A row for each time, station and kind, with no value yet. Ranges are two-way."""
    sights = np.zeros(np.size(t_s), ROW)
    sights["tai_ns"] = earth.epoch_ns + np.round(np.multiply(t_s, SECOND_NS)).astype(np.int64)
    sights["legs"], sights["sigma"], parts = 1, np.nan, [sights[:0]]
    for number, station in [(-1, None), *enumerate(job.stations)]:
        wanted = [kind for kind in kinds if (kind >= Kind.X) == (station is None)]
        seen = sights.copy()
        seen["station"] = number
        if station and wanted:
            elevation_rad = Measurements(job, earth, seen).model(orbit).elevation_rad
            seen = seen[elevation_rad >= np.radians(station.mask_deg)]
        for kind in wanted:
            seen["kind"], seen["legs"] = kind, 2 if kind <= Kind.RANGE_RATE else 1
            parts.append(seen.copy())
    return Observations.of(np.concatenate(parts)).rows


def measured(problem: Problem, orbit: Orbit, rng: np.random.Generator | None) -> Observations:
    """The problem's rows as that orbit gives them, with its biases and, given `rng`, noise."""
    rows = problem.rows.copy()
    bias = np.where(problem.bias_of < 0, 0, problem.nominal[problem.bias_of]) * problem.unit
    rows["value"] = problem.measurements.model(orbit).values + bias
    if rng:
        rows["value"] += rng.normal(0, problem.sigma)
    around = np.isin(rows["kind"], (Kind.AZIMUTH, Kind.RIGHT_ASCENSION))
    rows["value"][around] %= 2 * np.pi
    return replace(problem.observations, rows=rows)


def simulate(
    job: Job, t_s: ArrayLike, kinds: Sequence[Kind], rng: np.random.Generator | None
) -> Observations:
    """Simulated tracking, with the job's guess, planned maneuvers and biases taken as the truth."""
    span_s = (float(np.min(t_s)) - MAX_LIGHT_TIME_S, float(np.max(t_s)))
    truth = with_pulses(job, also_s=span_s)
    orbit = truth.trajectory(truth.nominal)
    rows = visible_rows(job, truth.earth, orbit, t_s, kinds)
    return measured(Problem(job, Observations(rows)), orbit, rng)
