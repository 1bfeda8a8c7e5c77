"""What the errors of the known attitude pulses add to a batch fit's covariance."""

import numpy as np
from numpy.typing import NDArray

from fsw.maths.tables import Floats
from hil.ground.dynamics.propagator import Trajectory
from hil.ground.problem.problem import Problem
from hil.ground.problem.weights import minimax_sigma


def pulse_covariance(
    problem: Problem,
    trajectory: Trajectory,
    partials: Floats,
    used: NDArray[np.bool_],
    joint: Floats,
) -> Floats:
    """The covariance that the pulses' errors add to the solved parameters.

    On each axis, each impulse has an independent error in proportion to its size. `trajectory` must
    carry its partials, and `partials` and `joint` are as in `joint_covariance`.
    """
    count, (start_s, end_s) = len(problem.solved), problem.span_s
    pulses = [one for one in problem.known if start_s < one.start_s < end_s]
    cross = joint[:count, count:]
    formal = joint[:count, :count] - cross / np.diag(joint)[count:] @ cross.T
    if not pulses:
        return np.zeros_like(formal)
    modelled = problem.measurements.model(trajectory)
    by_first_state = np.einsum(
        "ni,nij->nj", modelled.by_state, trajectory.partials(modelled.t_s)[..., :6]
    )
    gain = partials[:, :count] @ formal * (used / minimax_sigma(problem) ** 2)[:, None]

    # A pulse moves the rows beyond it, as seen from the epoch.
    t_s = np.array([one.start_s for one in pulses])
    order = np.argsort(t_s)
    stretch = np.searchsorted(t_s[order], modelled.t_s)
    summed = np.zeros((len(pulses) + 1, count, 6))
    np.add.at(summed, stretch, gain[:, :, None] * by_first_state[:, None, :])
    before = np.cumsum(summed, axis=0)
    beyond = np.where(t_s[order, None, None] < 0, before[:-1], before[-1] - before[:-1])

    sigma_m_s = problem.job.prior.attitude_pulse_share * np.linalg.norm(
        [one.change_m_s for one in pulses], axis=1
    )
    at_epoch = np.linalg.inv(trajectory.partials(t_s[order])[..., :6])[..., 3:]
    effects = beyond @ at_epoch * sigma_m_s[order, None, None]
    return np.asarray(np.einsum("kia,kja->ij", effects, effects))
