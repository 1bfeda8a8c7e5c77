"""The pattern that each error which a job may have would leave in the measurements."""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fsw.maths.tables import Floats
from hil.ground.dynamics import media
from hil.ground.dynamics.observations import Kind
from hil.ground.problem.measurements import Measurements, Modelled, Orbit
from hil.ground.problem.problem import Problem
from hil.ground.problem.weights import TYPE_OF_KIND, TYPES
from hil.space.stations import Station

Indices: TypeAlias = NDArray[np.intp]
NO_STATION = -1
_NUDGE_M, _NUDGE_NS = 10.0, 10**6
_RADIUS_M = 6.371e6
_GAP_STEPS = 5
"""A gap of this many of a station's usual steps ends a pass."""
_STRETCHES = 8
"""Tracking with no gaps is cut into this many passes."""
_MOST_JUMPS = 24


class Pattern(NamedTuple):
    """One suspected error, and what it would add to the rows that it touches."""

    cause: str
    station: int
    """An index into the job's stations, or NO_STATION."""
    rows: Indices
    design: Floats
    """The partials of those rows, in SI units, by each of the error's components."""


def _moved(station: Station, north_m: float, east_m: float, up_m: float) -> Station:
    parallel_m = _RADIUS_M * max(math.cos(math.radians(station.latitude_deg)), 1e-3)
    place = {
        "latitude_deg": station.latitude_deg + math.degrees(north_m / _RADIUS_M),
        "longitude_deg": station.longitude_deg + math.degrees(east_m / parallel_m),
        "height_m": station.height_m + up_m,
    }
    return station.model_copy(update=place)


def _by_place_and_clock(problem: Problem, orbit: Orbit, values: Floats) -> Floats:
    """Each row's partials by its station's north, east and up, and by its time tag being late."""
    job, earlier, models = problem.job, problem.rows.copy(), []
    for nudge_m in (_NUDGE_M * np.eye(3)).tolist():
        moved = job.model_copy(update={"stations": [_moved(one, *nudge_m) for one in job.stations]})
        models.append(Measurements(moved, problem.earth, problem.rows))
    earlier["tai_ns"] -= _NUDGE_NS
    models.append(Measurements(job, problem.earth, earlier))
    changes = np.column_stack([one.model(orbit).values - values for one in models])
    around = np.isin(problem.rows["kind"], (Kind.AZIMUTH, Kind.RIGHT_ASCENSION))
    changes[around] = (changes[around] + math.pi) % math.tau - math.pi
    return np.asarray(changes / [_NUDGE_M, _NUDGE_M, _NUDGE_M, _NUDGE_NS / 1e9])


def _biases(problem: Problem, rows: Indices) -> Floats:
    """A column for each kind of data among the rows, by a bias in the job's unit."""
    kinds = problem.rows["kind"][rows]
    return np.asarray((kinds[:, None] == np.unique(kinds)) * problem.unit[rows, None])


def _passes(problem: Problem) -> Iterator[tuple[int, Indices]]:
    """The station and the rows of each pass. Position fixes count as one station."""
    longest_s = max(float(np.ptp(problem.t_s)) / _STRETCHES, 1.0)
    for station in np.unique(problem.rows["station"]).tolist():
        own = np.flatnonzero(problem.rows["station"] == station)
        steps_s = np.diff(problem.t_s[own])
        usual_s = np.median(steps_s[steps_s > 0]) if steps_s.any() else 0.0
        for rows in np.split(own, np.flatnonzero(steps_s > _GAP_STEPS * usual_s) + 1):
            pieces = round(float(np.ptp(problem.t_s[rows])) / longest_s)
            for piece in np.array_split(rows, min(max(pieces, 1), len(rows))):
                yield station, piece


def _of_stations(problem: Problem, slopes: Floats) -> Iterator[Pattern]:
    stations, types = problem.rows["station"], TYPE_OF_KIND[problem.rows["kind"]]
    is_solved = np.isin(problem.bias_of, problem.solved)
    for station in np.unique(stations[stations != NO_STATION]).tolist():
        own = np.flatnonzero(stations == station)
        yield Pattern("height", station, own, slopes[own, 2:3])
        yield Pattern("position", station, own, slopes[own, :3])
        yield Pattern("clock", station, own, slopes[own, 3:])
        for number in np.unique(types[own][~is_solved[own]]):
            rows = own[types[own] == number]
            yield Pattern(f"{TYPES[number]}_bias", station, rows, _biases(problem, rows))


def _of_all_stations(problem: Problem, elevation_rad: Floats) -> Iterator[Pattern]:
    job, kinds = problem.job, problem.rows["kind"]
    ranges = np.flatnonzero(kinds == Kind.RANGE)
    if len(ranges) and "range_bias" not in job.solve.parameters:
        yield Pattern("transponder_delay", NO_STATION, ranges, np.ones((len(ranges), 1)))
    for key, kind, effect in (
        ("troposphere", Kind.RANGE, media.delay_m),
        ("refraction", Kind.ELEVATION, media.bending_rad),
    ):
        if len(rows := np.flatnonzero(kinds == kind)):
            height_m = np.array([one.height_m for one in job.stations])
            added = effect(elevation_rad[rows], height_m[problem.rows["station"][rows]])
            yield Pattern(key, NO_STATION, rows, added[:, None])


def beyond(problem: Problem, row: int) -> Indices:
    """The rows that a change of the orbit just before `row` moves, as seen from the epoch."""
    return np.arange(row, len(problem.rows)) if problem.t_s[row] > 0 else np.arange(row)


def suspected_patterns(
    problem: Problem, orbit: Orbit, modelled: Modelled, by_state: Floats
) -> list[Pattern]:
    """The errors of each station and each pass, and jumps of the orbit between the passes.

    A jump stands for any burn in that gap, and for much of what a missing force does. `modelled` is
    for `orbit`, and `by_state` has each row's partials by the state at the epoch.
    """
    slopes, passes = _by_place_and_clock(problem, orbit, modelled.values), list(_passes(problem))
    found = [*_of_stations(problem, slopes), *_of_all_stations(problem, modelled.elevation_rad)]
    for station, rows in passes:
        design = np.column_stack([_biases(problem, rows), slopes[rows, 3]])
        found.append(Pattern("pass", station, rows, design))
    starts = np.unique([rows[0] for _, rows in passes])[1:]
    for row in starts[:: max(1, math.ceil(len(starts) / _MOST_JUMPS))].tolist():
        rows = beyond(problem, row)
        found.append(Pattern("force", NO_STATION, rows, by_state[rows]))
    return found
