"""Carries a job's guess forward, with its planned maneuvers."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsw.base.errors import InputError
from fsw.base.limits import MAX_ORBIT_SAMPLES
from fsw.base.units import SECOND_NS
from hil.ground.dynamics.elements import Elements
from hil.ground.dynamics.times import format_time
from hil.ground.job.model import Job
from hil.ground.job.unused import unused_keys
from hil.ground.load import load_job
from hil.ground.problem.problem import MAX_SPAN_S
from hil.ground.problem.pulses import with_pulses
from hil.ground.results.ccsds import write_states


@dataclass(frozen=True)
class Propagated:
    """The state at the end of a propagation."""

    epoch: str
    frame: str
    position_m: list[float]
    velocity_m_s: list[float]
    elements: dict[str, float] | None
    """The osculating elements in `frame`, or in GCRF if that is ITRF. None for an open orbit."""
    stm: list[list[float]] | None
    unused: dict[str, int]
    """Counts of the attitude pulses that were left out, by reason."""
    cpu_s: float
    notes: list[str]
    """The job's keys that had no effect, such as a burn after the end."""


def planned_job(
    source: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None,
    out: str | os.PathLike[str] | None = None,
    *,
    simulating: bool = False,
) -> Job:
    """Loads a job, and raises InputError unless its guess and every maneuver are known."""
    job = load_job(source, overrides, [out], simulating=simulating)
    if job.guess is None:
        raise InputError(f"{source}: guess: missing")
    for number, burn in enumerate(job.maneuvers):
        if burn.epoch is None or burn.planned_rtn_m_s is None:
            raise InputError(
                f"{source}: maneuvers[{number}]: needs epoch and planned_rtn_m_s to be flown"
            )
    return job


def require_span(option: str, seconds: float) -> None:
    if not abs(seconds) <= MAX_SPAN_S:
        raise InputError(f"{option}: expected a number within {MAX_SPAN_S / 86400:g} days")


def sample_times_s(seconds: float, step_s: float) -> np.ndarray:
    """Times every `step_s` from the epoch to `seconds`, with both ends, in ascending order."""
    require_span("--seconds", seconds)
    if not (1e-3 <= step_s < np.inf and abs(seconds) / step_s <= MAX_ORBIT_SAMPLES):
        raise InputError(
            f"--step: expected at least 0.001 s, and at most {MAX_ORBIT_SAMPLES} steps"
        )
    inner_s = np.arange(0, abs(seconds) - 1e-3, step_s)
    return np.unique(np.append(np.copysign(inner_s, seconds), seconds))


def propagate_orbit(
    job: str | os.PathLike[str],
    seconds: float,
    *,
    stm: bool = False,
    oem: str | os.PathLike[str] | None = None,
    step_s: float = 60.0,
    overrides: Mapping[str, Any] | None = None,
) -> Propagated:
    """The state `seconds` (SI) after the guess, or before it if negative, in the guess's frame.

    `oem` gets a state every `step_s`. Raises InputError, or UndeterminedError on re-entry.
    """
    loaded, t_s = planned_job(job, overrides, oem), sample_times_s(seconds, step_s)
    started_s = time.process_time()
    problem = with_pulses(loaded, also_s=[seconds])
    frame, earth, by = problem.guess.frame, problem.earth, range(6 if stm else 0)
    orbit = problem.trajectory(problem.nominal, by)
    from_gcrf, in_gcrf = np.linalg.inv(earth.to_gcrf(frame, seconds)), orbit.states(seconds)
    state = from_gcrf @ in_gcrf
    matrix = (from_gcrf @ problem.state_partials(orbit, seconds, by)).tolist() if stm else None
    cpu_s = time.process_time() - started_s
    if oem is not None:
        write_states(oem, problem, problem.nominal, orbit, (float(t_s[0]), float(t_s[-1])), step_s)
    elements = Elements.of(in_gcrf if frame == "ITRF" else state)
    return Propagated(
        format_time(earth.epoch_ns + round(seconds * SECOND_NS)),
        *(frame, state[:3].tolist(), state[3:].tolist()),
        *(elements.model_dump() if elements else None, matrix),
        *(problem.observations.unused, cpu_s),
        unused_keys(loaded, "propagate", problem.rows, overrides or (), (0.0, seconds)),
    )
