"""Determines an orbit, and what its burns did, from a job."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fsw.base.errors import InputError
from hil.ground.batch.fit import fit_batch
from hil.ground.dynamics.observations import Observations
from hil.ground.files import read_tracking
from hil.ground.job.model import Job
from hil.ground.job.outputs import Place
from hil.ground.job.unused import unused_keys
from hil.ground.load import load_job
from hil.ground.problem.first_orbit import guess_from_fixes
from hil.ground.problem.problem import Problem
from hil.ground.problem.pulses import with_pulses
from hil.ground.problem.solution import Solution
from hil.ground.results.ccsds import write_ephemeris, write_parameters
from hil.ground.results.result import OrbitFit, summarise
from hil.ground.sequential import fit_smoother

METHODS = ("batch", "smoother")


def _smoothed(problem: Problem, start: Solution) -> Solution:
    """The smoother's solution from the batch fit `start`, with its faults and notes.

    The batch fit's misfit is no fault here, since process noise may absorb it.
    """
    found, job, notes = fit_smoother(problem, start, judged=True), problem.job, []
    if problem.known and job.prior.attitude_pulse_share and not job.filter.amplitude:
        notes.append("the sigmas leave out the attitude pulses' errors; give `filter` some noise")
    return replace(
        found,
        faults=found.faults + start.time_faults,
        notes=found.notes + notes,
        scans=start.scans,
    )


def fit_problem(problem: Problem, method: str = "batch") -> OrbitFit:
    """Fits the problem by `method`. Raises InputError.

    A failed fit is returned, with `converged` false and its `faults`.
    """
    if method not in METHODS:
        raise InputError(f"method: '{method}' is not known; use {' or '.join(METHODS)}")
    start_s = time.process_time()
    solution = fit_batch(problem, judged=method == "batch")
    if method == "smoother" and np.isfinite(solution.covariance).all():
        solution = _smoothed(problem, solution)
    return summarise(problem, solution, method, time.process_time() - start_s)


def pose(job: Job, observations: Observations) -> Problem:
    """The estimation problem for a job and its observations. Raises InputError.

    If the job has no guess, one is made from the position fixes.
    """
    if not len(observations.rows):
        why = "".join(f"; {count} unused: {why}" for why, count in observations.unused.items())
        raise InputError(f"tracking: there are no measurements to fit{why}")
    if job.guess is None:
        if job.prior.position_m or job.prior.velocity_m_s:
            raise InputError("prior: the sigma of a position or velocity needs a [guess]")
        guess = guess_from_fixes(observations.rows, job.extrapolate_earth)
        job = job.model_copy(update={"guess": guess})
    return with_pulses(job, observations)


def fit_orbit(
    job: Place,
    *,
    method: str = "batch",
    overrides: Mapping[str, Any] | None = None,
    opm: Place | None = None,
    oem: Place | None = None,
    report: Place | None = None,
) -> OrbitFit:
    """Fits the tracking that the job's file names. `overrides` maps dotted keys to values.

    Check `converged`: a failed fit is returned with its `faults`, and gets its report, but no OPM
    or OEM, and earlier ones are removed. Raises InputError.
    """
    settings = load_job(job, overrides, (opm, oem, report))
    observations = read_tracking(settings)
    try:
        found = fit_problem(pose(settings, observations), method)
    except InputError as error:
        raise InputError(f"{job}: {error}") from None
    notes = unused_keys(settings, "fit", observations.rows, overrides or ())
    if method == "batch" and settings.filter.amplitude:
        notes.append("filter had no effect: only --method smoother has process noise")
    found = replace(found, notes=found.notes + notes)
    for place, write in ((opm, write_parameters), (oem, write_ephemeris)):
        if place is not None and found.converged:
            write(place, found.problem, found.solution)
        elif place is not None:
            found = replace(found, notes=[*found.notes, f"{place} is not written"])
    if report is not None:
        from hil.ground.results.page import write_report  # Matplotlib is slow to import

        write_report(Path(report), str(job), found)
    return found
