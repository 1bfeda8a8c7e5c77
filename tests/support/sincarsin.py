"""Sincarsin's geostationary orbit, ranged from Ottawa: equation 5.3, and Tables 2, 3 and 6."""

import erfa
import numpy as np

from hil.ground.dynamics.observations import Kind, Observations
from hil.ground.problem.problem import Problem
from hil.ground.problem.simulate import measured, visible_rows
from tests.support.orbit_filters import job_of, rtn_axes

SIGMA_M_S2 = 9.80665e-7
# The report names no frame. Only the true equator and equinox of date give the ranges of Table 4.
TO_GCRF = np.kron(np.eye(2), erfa.pnm06a(2400000.5, 44058.5).T)
TRUE = TO_GCRF @ [40845372.138, -10615738.538, -872825.980, 772.2841036, 2973.49059, -9.8001388]
GUESS = TO_GCRF @ [40844605.170, -10618587.270, -874853.114, 772.0479005, 2973.5544758, -9.7793558]
STARTS_S = [5180, 8900, 14470, 21610, 28810, 36010, 43810, 51790, 57600, 65410, 71970, 77020]
STARTS_S += [77300, 82820]
JOB = {
    "guess": {
        "epoch": "1979-07-04T12:00:00",
        "position_m": GUESS[:3].tolist(),
        "velocity_m_s": GUESS[3:].tolist(),
    },
    "forces": {"gravity_degree": 4},
    "sigma": {"range_m": 7.62},
    "prior": {"position_m": 13e6**0.5, "velocity_m_s": 6e-2**0.5},
    "stations": [
        {
            "name": "Ottawa",
            "latitude_deg": 45.347206944,
            "longitude_deg": 284.10969806,
            "height_m": 83.45,
        }
    ],
}


def ranged(spans, seed, sigma_m_s2=SIGMA_M_S2, state=TRUE):
    """The problem of the first so many spans, and the true state at their end."""
    job = job_of({"filter.sincarsin_m_s2": sigma_m_s2}, JOB)
    t_s = np.concatenate([t + 10.0 * np.arange(24 if t == 77020 else 48) for t in STARTS_S[:spans]])
    truth = Problem(job, also_s=(-2.0, t_s[-1]))
    orbit = truth.trajectory(np.r_[state, truth.nominal[6:]])
    rows = visible_rows(job, truth.earth, orbit, t_s, [Kind.RANGE])
    seen = measured(Problem(job, Observations(rows)), orbit, np.random.default_rng(seed))
    return Problem(job, seen), orbit.states(t_s[-1])


def table_6(dt, state):
    """The printed matrix, turned from the orbit's axes."""
    w = np.linalg.norm(np.cross(state[:3], state[3:])) / (state[:3] @ state[:3])
    cross = dt**3 / 2 * np.eye(3) + w * dt**4 / 2 * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])
    speed = dt**2 * np.diag([1 + (w * dt) ** 2, 1 + (w * dt) ** 2, 1])
    turn = np.kron(np.eye(2), rtn_axes(state))
    return (
        SIGMA_M_S2**2 * turn @ np.block([[dt**4 / 4 * np.eye(3), cross], [cross.T, speed]]) @ turn.T
    )
