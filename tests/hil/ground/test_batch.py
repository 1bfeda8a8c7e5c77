"""The batch fit on simulated tracking: its answers, its covariance, and what it refuses."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from hil.ground.dynamics.observations import Kind, Observations
from hil.ground.dynamics.propagator import PropagationError
from hil.ground.fit import fit_problem, pose
from hil.ground.problem.least_squares import estimated, joint_covariance
from hil.ground.problem.problem import Problem
from hil.ground.problem.weights import largest_eigenvalue
from tests.support.tracking import (
    FIXES,
    OPTICAL,
    RADAR,
    at,
    guess,
    job,
    normalised_error,
    posed,
    spoiled,
    tracked,
)

SIX_DEGREES = 22.5  # chi-square's 99.9th percentile


def assert_finds(fit, state):
    assert fit.converged, fit.faults
    assert normalised_error(fit.solution.x[:6] - state, fit.covariance) < SIX_DEGREES


@pytest.mark.parametrize(
    ("name", "kinds"),
    [("low", RADAR), ("transfer", (Kind.RANGE,)), ("molniya", RADAR), ("stationary", OPTICAL)],
)
def test_converges_from_100_km_off_across_a_leap_second_and_rejects_the_wild(name, kinds):
    state, clean = tracked(name, kinds=kinds)
    observations, wild = spoiled(clean, 0.15)
    fit = fit_problem(posed(state, observations, off_m=1e5))
    assert_finds(fit, state)
    assert not fit.solution.used[wild].any()
    assert fit.rejected <= wild.sum() + 1


def test_a_guess_that_meets_the_ground_still_converges():
    state, observations = tracked("low", hours=6)
    problem = Problem(job(state * np.repeat([1, 0.97], 3)), observations)
    with pytest.raises(PropagationError, match="meets the ground"):
        problem.trajectory(problem.nominal)
    assert_finds(fit_problem(problem), state)


@pytest.mark.parametrize("every", [1, 20, 70])
def test_starts_from_position_fixes_of_which_the_first_is_wild(every):
    state, observations = tracked("low", kinds=FIXES)
    rows = observations.rows.reshape(-1, 3)[::every].reshape(-1)
    rows["value"][0] += 5e5
    fit = fit_problem(pose(job(state, guess=None), Observations(rows)))
    assert_finds(fit, state)
    assert (fit.epoch[:19], fit.frame) == (at(0)[:19], "GCRF")


def test_every_partial_agrees_with_finite_differences():
    state, observations = tracked("low", hours=3, kinds=(*RADAR, *OPTICAL, *FIXES))
    groups = ["drag_coefficient", "reflectivity", "acceleration", "acceleration_rate"]
    settings = job(
        state,
        guess=guess(state) | {"frame": "EME2000"},
        spacecraft={"mass_kg": 100, "area_m2": 4},
        forces={"gravity_degree": 4, "drag": True, "radiation": True},
        media={"troposphere": True, "refraction": True},
        solve={"parameters": [*groups, "range_bias", "range_rate_bias", "angle_bias"]},
        maneuvers=[{"window": [at(3000), at(4030)], "planned_rtn_m_s": [0.3, 1, -0.2]}],
    )
    problem = Problem(settings, observations)
    steps = np.r_[[10] * 3, [0.01] * 3, 1, 1, [1e-6] * 3, [1e-9] * 3, [0.01] * 3, 1, [0.01] * 50]
    partials = problem.linearise(problem.nominal, problem.solved)[1]
    for k in problem.solved[:24]:
        nudge = np.eye(len(problem.nominal))[k] * steps[k]
        down, up = (problem.linearise(problem.nominal + way * nudge)[0] for way in (-1, 1))
        for kind in Kind:
            own = problem.rows["kind"] == kind
            slope = ((down - up) / 2 / steps[k])[own]
            room = 2e-4 * np.abs(slope).max()
            assert partials[own, k] == pytest.approx(slope, abs=room), (k, kind)


def covariance(state, observations, **tables):
    problem = Problem(job(state, **tables), observations)
    partials = problem.linearise(problem.nominal, estimated(problem))[1]
    return joint_covariance(problem, partials)[:6, :6], partials / problem.sigma[:, None]


def assert_at_most(smaller, larger):
    root = np.linalg.inv(np.linalg.cholesky(larger))
    ratios = np.linalg.eigvalsh(root @ smaller @ root.T)
    assert ratios.max() < 1 + 1e-6
    assert ratios.min() < 0.9


def test_ignoring_solving_and_considering_are_in_that_order():
    case, prior = tracked("navigation"), {"range_bias_m": 20}
    ignored, _ = covariance(*case)
    solved, _ = covariance(*case, prior=prior, solve={"parameters": ["range_bias"]})
    considered, design = covariance(*case, prior=prior, solve={"consider": ["range_bias"]})
    assert_at_most(ignored, solved)
    assert_at_most(solved, considered)
    gain = np.linalg.pinv(design[:, :6])
    noise = np.eye(len(design)) + 20**2 * design[:, 6:] @ design[:, 6:].T
    assert considered == pytest.approx(gain @ noise @ gain.T, rel=1e-6)


def test_minimax_weights_bound_the_true_covariance_and_plain_ones_do_not():
    state, observations = tracked("navigation", kinds=(Kind.RANGE,))
    bound, design = covariance(state, observations, correlation={"range": {"time_s": 3000}})
    order = np.argsort(observations.rows["station"], kind="stable")
    design, rows = design[order], observations.rows[order]
    times = [rows["tai_ns"][rows["station"] == n] / 1e9 for n in np.unique(rows["station"])]
    blocks = [np.exp(-np.abs(t[:, None] - t) / 3000) for t in times]
    largest = [np.linalg.eigvalsh(block)[-1] for block in blocks]
    assert [largest_eigenvalue(t, 3000) for t in times] == pytest.approx(largest)
    weights = np.repeat(largest, list(map(len, times))) ** -0.5
    gain = np.linalg.pinv(design * weights[:, None]) * weights
    true = gain @ block_diag(*blocks) @ gain.T
    assert_at_most(true, bound)
    plain, _ = covariance(state, observations)
    assert (np.diag(true) > 2 * np.diag(plain)).all()
    given, _ = covariance(state, observations, correlation={"range": {"eigenvalue": 9}})
    assert given == pytest.approx(9 * plain)


def test_a_prior_pulls_as_bayes_says():
    state, observations = tracked("navigation")
    free = fit_problem(posed(state, observations, off_m=3))
    problem = posed(state, observations, off_m=3, prior={"position_m": 1, "velocity_m_s": 1e-4})
    data, prior = np.linalg.inv(free.covariance), np.diag(problem.prior_sigma[:6] ** -2.0)
    pull = np.linalg.solve(data + prior, prior @ (problem.nominal - free.solution.x)[:6])
    assert (fit_problem(problem).solution.x - free.solution.x)[:6] == pytest.approx(pull, rel=0.01)


def test_names_what_is_unobservable():
    state, observations = tracked("navigation")
    fit = fit_problem(posed(state, observations, maneuvers=[{"epoch": at(9e4)}]))
    assert not fit.converged
    assert "unobservable from this tracking: maneuvers[0].dv_m_s.r, " in fit.faults[0]
    assert "position_m" not in fit.faults[0]
    assert fit.as_json()["covariance"][0][0] is None
    few = fit_problem(posed(state, Observations(observations.rows[:3])))
    assert "unobservable from this tracking: position_m" in few.faults[0]


@pytest.mark.parametrize("hour", [1, 6, 11])
def test_a_burn_that_the_job_lacks_is_no_solution(hour):
    state, observations = tracked("low", burns=[(hour * 3600, (0, 0.1, 0))])
    fit = fit_problem(posed(state, observations))
    assert not fit.converged
    assert any("burn" in fault or "maneuver" in fault for fault in fit.faults)


def test_residuals_above_their_sigmas_are_noted_and_then_refused():
    state, observations = tracked("navigation", kinds=(Kind.RANGE,))
    noted, refused = (
        fit_problem(posed(state, observations, sigma={"range_m": sigma})) for sigma in (2.5, 1)
    )
    assert noted.converged
    assert "times their sigma" in noted.notes[0]
    assert refused.solution.converged
    assert not refused.converged


def test_a_bad_pass_is_rejected_and_named():
    state, observations = tracked("low")
    rows = observations.rows.copy()
    middle = rows[len(rows) // 2]
    bad = (rows["station"] == middle["station"]) & (abs(rows["tai_ns"] - middle["tai_ns"]) < 9e11)
    rows["value"][bad & (rows["kind"] == Kind.RANGE)] += 3e4
    fit = fit_problem(posed(state, Observations(rows)))
    assert_finds(fit, state)
    assert fit.notes[0].startswith(f"site{middle['station']}: ")
