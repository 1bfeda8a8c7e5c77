"""A fitted orbit as CCSDS messages, in the frame of the job's guess."""

import os
from itertools import pairwise

import numpy as np

from fsw.maths.tables import Floats
from hil.ground.dynamics.elements import rtn_axes
from hil.ground.dynamics.propagator import Maneuver
from hil.ground.files import OrbitManeuver, write_oem, write_opm
from hil.ground.problem.measurements import Orbit
from hil.ground.problem.problem import Problem
from hil.ground.problem.solution import Solution
from hil.ground.results.maneuvers import instant

_STEP_S = 60.0
_JUST_BEFORE_S = 1e-9


def _listed(problem: Problem, orbit: Orbit, burn: Maneuver) -> OrbitManeuver:
    """A burn as an OPM lists it.

    A reader turns a finite burn in RTN with the orbit, so one that was held is given in GCRF.
    """
    change_m_s, frame, comment = np.array(burn.change_m_s), "GCRF" if burn.inertial else "RTN", ""
    if burn.held and burn.end_s > burn.start_s:
        if problem.span_s[0] <= burn.start_s <= problem.span_s[1]:
            change_m_s, frame = rtn_axes(orbit.states(burn.start_s)) @ change_m_s, "GCRF"
        else:
            comment = "Held in the RTN axes of its start."
    x, y, z = change_m_s.tolist()
    start_ns, duration_s = instant(problem, burn.start_s), burn.end_s - burn.start_s
    return OrbitManeuver(start_ns, duration_s, (x, y, z), frame, comment=comment)


def write_parameters(path: str | os.PathLike[str], problem: Problem, solution: Solution) -> None:
    """An OPM: the state at the epoch, its covariance, and every burn."""
    craft, x = problem.job.spacecraft, solution.x
    fitted = {"drag_coefficient": float(x[6]), "reflectivity": float(x[7])}
    orbit = solution.orbit or problem.trajectory(x)
    burns = [_listed(problem, orbit, one) for one in problem.maneuvers(x)]
    write_opm(
        *(path, problem.guess.frame, problem.guess.epoch, x[:6]),
        covariance=solution.covariance,
        spacecraft=craft and craft.model_copy(update=fitted),
        maneuvers=burns,
    )


def write_ephemeris(path: str | os.PathLike[str], problem: Problem, solution: Solution) -> None:
    """An OEM from the epoch across all the tracking, with a new segment at each edge of a burn."""
    orbit, span_s = (
        solution.orbit or problem.trajectory(solution.x),
        (min(0.0, problem.t_s[0]), problem.span_s[1]),
    )
    write_states(path, problem, solution.x, orbit, span_s, _STEP_S)


def write_states(
    path: str | os.PathLike[str],
    problem: Problem,
    x: Floats,
    orbit: Orbit,
    span_s: tuple[float, float],
    step_s: float,
) -> None:
    start_s, end_s = span_s
    edges = {t for one in problem.maneuvers(x) for t in one[:2] if start_s < t < end_s}
    bounds_s = [start_s, *sorted(edges), end_s]
    # Even steps, and enough in each segment for a reader to interpolate.
    least = 9 if end_s > start_s else 1
    segments = [
        np.linspace(a, b, max(least, int(np.ceil((b - a) / step_s)) + 1))
        for a, b in pairwise(bounds_s)
    ]
    t_s = np.concatenate(segments)
    read_s, ends = t_s.copy(), np.cumsum([len(one) for one in segments])[:-1] - 1
    read_s[ends] = np.minimum(t_s[ends] - _JUST_BEFORE_S, np.nextafter(t_s[ends], -np.inf))
    frame, in_gcrf = problem.guess.frame, orbit.states(read_s)
    states = np.linalg.solve(problem.earth.to_gcrf(frame, t_s), in_gcrf[..., None])[..., 0]
    write_oem(path, frame, [instant(problem, t) for t in t_s], states)
