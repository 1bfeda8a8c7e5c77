"""Process noise: the filter's steps, and the square root of what each adds, at unit amplitude."""

import math

import numpy as np

from fsw.base.errors import InputError
from fsw.maths.tables import Floats
from hil.ground.dynamics.propagator import Trajectory
from hil.ground.problem.problem import Problem

_MAX_GAP_STEPS = 300_000
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


def step_times(problem: Problem) -> Floats:
    """The span's ends, the epoch and each measurement's time, with long gaps evenly divided."""
    step_s, (start_s, end_s) = problem.job.filter.step_s, problem.span_s
    if (end_s - start_s) / step_s > _MAX_GAP_STEPS:
        raise InputError(f"filter.step_s: it cuts the span into over {_MAX_GAP_STEPS} steps")
    marks_s = np.unique(np.concatenate([problem.span_s, [0.0], problem.t_s]))
    counts = np.concatenate([[0], np.cumsum(np.ceil(np.diff(marks_s) / step_s))])
    return np.asarray(np.interp(np.arange(counts[-1] + 1), counts, marks_s))


def white_gains(trajectory: Trajectory, t_s: Floats) -> Floats:
    """The white noise's gain for each step between the times `t_s`.

    A gain is a change of the state that the trajectory's partials are by. Two Gauss points
    integrate the noise through the dynamics, exactly so for a free particle.
    """
    length_s = np.diff(t_s)[:, None]
    back = np.linalg.inv(trajectory.partials(t_s[:-1, None] + length_s * _GAUSS)[..., :6])
    pushes = np.concatenate([back[:, 0, :, 3:], back[:, 1, :, 3:]], axis=2)
    return np.asarray(pushes * np.sqrt(length_s / 2)[..., None])


def sincarsin_gains(trajectory: Trajectory, t_s: Floats) -> Floats:
    """The gain of Sincarsin's noise (equation B.12) for each step between the times `t_s`.

    A gain is a change of the state that the trajectory's partials are by. The equation's rotation
    is about the orbit's own normal, at the orbit's own rate.
    """
    length_s, states = np.diff(t_s)[:, None, None], trajectory.states(t_s[1:])
    position_m, unit = states[:, :3], np.eye(3)
    turn_rad_s = np.cross(position_m, states[:, 3:]) / np.square(position_m).sum(1, keepdims=True)
    coriolis = np.cross(turn_rad_s[:, None], unit)
    pushes = np.hstack([unit * length_s**2 / 2, unit * length_s + coriolis * length_s**2])
    return np.asarray(np.linalg.solve(trajectory.partials(t_s[1:])[..., :6], pushes))
