"""Determines an orbit, and what its burns did, from a job."""

import os
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from fsw.errors import InputError
from hil.ground.batch import fit_batch
from hil.ground.files import read_tracking
from hil.ground.first_orbit import guess_from_fixes
from hil.ground.fit_files import write_ephemeris, write_parameters
from hil.ground.job import Job, load_job
from hil.ground.observations import Observations
from hil.ground.problem import Problem
from hil.ground.result import OrbitFit, summarise
from hil.ground.sequential import fit_smoother
from hil.ground.solution import Solution
from hil.ground.verdict import judge

METHODS = ("batch", "smoother")
Place: TypeAlias = str | os.PathLike[str]


def _smoothed(problem: Problem, start: Solution) -> Solution:
    """The batch's misfit is no fault here, since process noise may take it up."""
    found = fit_smoother(problem, start)
    faults, notes = judge(problem, found)
    return replace(
        found,
        faults=found.faults + faults + start.time_faults,
        notes=found.notes + notes,
        scans=start.scans,
    )


def fit_problem(problem: Problem, method: str = "batch") -> OrbitFit:
    """Raises InputError. A failed fit is returned, with `converged` false and its `faults`."""
    if method not in METHODS:
        raise InputError(f"method: '{method}' is not known; use {' or '.join(METHODS)}")
    start_s = time.process_time()
    solution = fit_batch(problem)
    if method == "smoother" and np.isfinite(solution.covariance).all():
        solution = _smoothed(problem, solution)
    return summarise(problem, solution, method, time.process_time() - start_s)


def pose(job: Job, observations: Observations) -> Problem:
    """With no guess in the job, it starts from the position fixes. Raises InputError."""
    if not len(observations.rows):
        why = "".join(f"; {count} unused: {why}" for why, count in observations.unused.items())
        raise InputError(f"tracking: there are no measurements to fit{why}")
    if job.guess is None:
        if job.prior.position_m or job.prior.velocity_m_s:
            raise InputError("prior: the sigma of a position or velocity needs a [guess]")
        job = job.model_copy(update={"guess": guess_from_fixes(observations.rows)})
    if job.attitude_pulses is None:
        return Problem(job, observations)
    from hil.ground.pulses import read_ledger

    assert job.guess
    ledger, epoch_ns = read_ledger(Path(job.attitude_pulses)), job.guess.epoch
    edges_ns = [(burn.window or (burn.epoch or 0,) * 2, burn.duration_s) for burn in job.maneuvers]
    spans_s = [
        ((a - epoch_ns) / 1e9, (b - epoch_ns) / 1e9 + lasts_s) for (a, b), lasts_s in edges_ns
    ]
    blind = {"attitude pulses with no valid attitude": ledger.blind} if ledger.blind else {}
    observations = replace(observations, unused=observations.unused | blind)
    return Problem(job, observations, known=ledger.maneuvers(epoch_ns, spans_s))


def _require_free(outputs: list[Place], inputs: list[Place]) -> None:
    taken = {os.path.realpath(place) for place in inputs}
    for place in outputs:
        if (real := os.path.realpath(place)) in taken:
            raise InputError(f"{place}: is an input or another output; choose another name")
        if not Path(real).parent.is_dir() or Path(real).is_dir():
            raise InputError(f"{place}: not a file in a folder that exists")
        taken.add(real)


def fit_orbit(
    job: Place,
    method: str = "batch",
    overrides: Mapping[str, Any] | None = None,
    *,
    opm: Place | None = None,
    oem: Place | None = None,
    report: Place | None = None,
) -> OrbitFit:
    """Fits the tracking that the job's file names. `overrides` maps dotted keys to values.

    Check `converged`: a failed fit is returned with its `faults`, and gets its report, but no OPM
    or OEM. Raises InputError.
    """
    settings = load_job(job, overrides)
    _require_free([one for one in (opm, oem, report) if one is not None], [job, *settings.tracking])
    observations = read_tracking(settings)
    try:
        found = fit_problem(pose(settings, observations), method)
    except InputError as error:
        raise InputError(f"{job}: {error}") from None
    for place, write in ((opm, write_parameters), (oem, write_ephemeris)):
        if place is not None and found.converged:
            write(place, found.problem, found.solution)
        elif place is not None:
            found = replace(found, notes=[*found.notes, f"{place} is not written"])
    if report is not None:
        from hil.report.orbit import write_report  # Matplotlib is slow to import

        write_report(Path(report), str(job), found)
    return found
