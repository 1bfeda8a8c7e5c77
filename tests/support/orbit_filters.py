"""Simulated tracking for the orbit smoother, and a textbook filter and smoother to check it by."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from fsw.inputs.settings import validate
from hil.base.overrides import overridden
from hil.ground.dynamics.observations import Kind, Observations
from hil.ground.dynamics.propagator import Maneuver
from hil.ground.job.model import Job
from hil.ground.problem.problem import Problem
from hil.ground.problem.simulate import measured, visible_rows
from hil.ground.sequential import fit_smoother

KINDS = (Kind.RANGE, Kind.RANGE_RATE, Kind.AZIMUTH, Kind.ELEVATION)
SITES = [(78, 15), (65, -148), (-72, 3), (-33, -71), (-29, 115), (35, 140), (19, -156), (38, -75)]
PLAN = {"planned_rtn_m_s": [0.0, 2.0, 0.0], "sigma_rtn_m_s": [0.035, 0.1, 0.035]}
BURN = {"epoch": "2002-06-01T15:00:00", **PLAN}
LOW_ORBIT = {
    "guess": {
        "epoch": "2002-06-01T12:00:00",
        "frame": "EME2000",
        "position_m": [-3489e3, 6043e3, 0.0],
        "velocity_m_s": [967.0, 559.0, 7475.0],
    },
    "spacecraft": {"mass_kg": 500.0, "area_m2": 5.0},
    "forces": {"gravity_degree": 4, "sun_moon": False, "drag": True},
    "sigma": {"range_m": 5.0, "range_rate_m_s": 0.01, "angle_deg": 0.02},
    "prior": {
        "position_m": 100.0,
        "velocity_m_s": 0.1,
        "drag_coefficient": 0.5,
        "range_bias_m": 10.0,
    },
    "solve": {"parameters": ["drag_coefficient", "range_bias"]},
    "maneuvers": [BURN],
    "stations": [
        {"name": f"S{k}", "latitude_deg": float(lat), "longitude_deg": float(lon)}
        for k, (lat, lon) in enumerate(SITES)
    ],
}


def job_of(changes=None, base=LOW_ORBIT):
    return validate(Job, overridden(base, changes or {}), "job")


def tracked(job, seed, t_s=None, kinds=KINDS, white_m2_s3=0.0, offset=None):
    """The problem, with a truth drawn from its priors, or else `offset` (by place) from the job's
    values. White acceleration is flown as a kick every 20 s."""
    rng = np.random.default_rng(seed)
    t_s = np.arange(60.0, 6 * 3600, 60) if t_s is None else t_s
    empty = Problem(job, also_s=(t_s[0] - 2, t_s[-1]))
    rows = visible_rows(job, empty.earth, empty.trajectory(empty.nominal), t_s, kinds)
    kicks = [
        Maneuver(t, t, rng.normal(0, np.sqrt(white_m2_s3 * 20), 3).tolist(), inertial=True)
        for t in (np.arange(10.0, t_s[-1], 20) if white_m2_s3 else ())
    ]
    truth = Problem(job, Observations(rows), known=kicks)
    sigma = np.nan_to_num(truth.prior_sigma, posinf=0)
    change = rng.normal(0, sigma)
    for place, size in (offset or {}).items():
        change[place] = size
    truth.nominal += change
    orbit = truth.trajectory(truth.nominal)
    return Problem(job, measured(truth, orbit, rng)), truth.nominal, orbit


def with_job(problem, job):
    return Problem(job, problem.observations)


def start_from(problem, x):
    """A start that owes nothing to the batch fit."""
    return SimpleNamespace(x=x, used=np.ones(len(problem.rows), bool))


def nudged(solution, size=1.0):
    x = solution.x.copy()
    x[:6] += size * np.array([30, -20, 10, 0.01, 0.02, -0.02])
    return replace(solution, x=x)


def sigmas(solution):
    return np.sqrt(np.diag(solution.covariance))


def block(problem, solution, places):
    at = np.searchsorted(problem.solved, places)
    return solution.covariance[np.ix_(at, at)]


def normalised(error, covariance):
    return float(error @ np.linalg.solve(covariance, error))


def rtn_axes(state):
    radial, normal = state[:3], np.cross(state[:3], state[3:])
    axes = np.array([radial, np.cross(normal, radial), normal])
    return (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T


def white_noise(density):
    return lambda dt, _: density * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(3))


def textbook(problem, x, used, noise, t_s):
    """Kalman's filter in Joseph's form and the Rauch-Tung-Striebel smoother, about the trajectory
    of `x`, over steps that end at `t_s`. It takes one impulse at most, and the epoch first."""
    by = problem.solved[(problem.solved < 14) | (problem.solved >= problem.dynamic_count)]
    size, orbit = len(by), problem.trajectory(x, by)
    residuals, partials = problem.linearise(x, by)
    burn_s = [x[17]] if problem.job.maneuvers else []
    t_s = np.unique([0.0, *t_s, *problem.t_s, *burn_s])
    maps = np.tile(np.eye(size), (len(t_s), 1, 1))
    maps[:, :6] = problem.state_partials(orbit, t_s, by)
    backs, states, row_sigma = np.linalg.inv(maps), orbit.states(t_s), problem.sigma
    mean = maps[0] @ (problem.nominal - x)[by]
    spread = maps[0] @ np.diag(problem.prior_sigma[by] ** 2) @ maps[0].T
    history, cost = [], 0.0

    def advance(carry, added, shift=0.0, burn=False):
        ahead, wider = carry @ mean + shift, carry @ spread @ carry.T
        wider[:6, :6] += added
        history.append((mean, spread, np.linalg.solve(wider, carry @ spread).T, ahead, wider, burn))
        return ahead, wider

    for k in range(1, len(t_s)):
        mean, spread = advance(maps[k] @ backs[k - 1], noise(t_s[k] - t_s[k - 1], states[k]))
        if t_s[k] in burn_s:
            push = np.zeros((size, 3))
            push[3:6] = rtn_axes(orbit.states(t_s[k] - 1e-6))
            added = push[:6] * problem.prior_sigma[14:17] ** 2 @ push[:6].T
            mean, spread = advance(np.eye(size), added, push @ (problem.nominal - x)[14:17], True)
        for row in np.flatnonzero((problem.t_s == t_s[k]) & used):
            h, r = partials[row] @ backs[k], row_sigma[row] ** 2
            variance, innovation = h @ spread @ h + r, residuals[row] - h @ mean
            gain = spread @ h / variance
            keep = np.eye(size) - np.outer(gain, h)
            mean, spread = mean + gain * innovation, keep @ spread @ keep.T
            spread += r * np.outer(gain, gain)
            cost += innovation**2 / variance + np.log(variance)
    found = SimpleNamespace(
        final_state=states[-1] + mean[:6], final_covariance=spread[:6, :6], cost=cost
    )
    for filtered, own, a, ahead, wider, burn in reversed(history):
        after, later = mean, spread
        mean, spread = filtered + a @ (after - ahead), own + a @ (later - wider) @ a.T
        if burn:
            found.dv = x[14:17] + push.T @ (after - mean)
            found.exact = push.T @ (spread + later - a @ later - later @ a.T) @ push
            found.printed = push.T @ (spread + later - 2 * a @ later) @ push
            found.uncorrelated = push.T @ (spread + later) @ push
    found.x = x[by] + backs[0] @ mean
    return found


def burn_trial(seed, white_m2_s3=0.0):
    """The squared, normalised error of one burn by our covariance, and by Woodburn's equations 20
    and 25; then that of the final state."""
    problem, truth, orbit = tracked(
        job_of({"filter.white_m2_s3": white_m2_s3}), seed, white_m2_s3=white_m2_s3
    )
    found = fit_smoother(problem, start_from(problem, problem.nominal))
    assert found.converged, found.faults
    steps_s = np.arange(0, problem.span_s[1], 120.0)
    paper = textbook(problem, found.x, found.used, white_noise(white_m2_s3), steps_s)
    error, ours = (found.x - truth)[14:17], block(problem, found, [14, 15, 16])
    return [
        *(normalised(error, one) for one in (ours, paper.printed, paper.uncorrelated)),
        normalised(found.final_state - orbit.states(problem.span_s[1]), found.final_covariance),
    ]


GAP_BURNS = [{"epoch": "2002-06-01T14:30:00"}, {"epoch": "2002-06-01T15:05:00"}]
GAP_T_S = np.r_[60.0:7800:60, 12000 : 6 * 3600 : 60]
GAP_PLACES = [14, 15, 16, 18, 19, 20]


def gap_trial(seed, white_m2_s3=0.0):
    """The squared, normalised error of two unplanned burns in one gap, together."""
    sizes = np.random.default_rng([seed, 1]).normal(0, 0.2, 6)
    job = job_of({"maneuvers": GAP_BURNS, "filter.white_m2_s3": white_m2_s3})
    offset = dict(zip(GAP_PLACES, sizes, strict=True))
    problem, truth, _ = tracked(job, seed, GAP_T_S, white_m2_s3=white_m2_s3, offset=offset)
    found = fit_smoother(problem, start_from(problem, problem.nominal))
    assert found.converged, found.faults
    return normalised((found.x - truth)[GAP_PLACES], block(problem, found, GAP_PLACES))
