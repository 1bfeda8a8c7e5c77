"""Burns from the batch fit: at known times, and by a scan."""

import numpy as np
import pytest

from fsw.base.errors import InputError
from hil.ground.dynamics.observations import Kind
from hil.ground.dynamics.times import parse_time
from hil.ground.fit import fit_problem
from hil.ground.results.maneuvers import against_plan
from hil.ground.results.page import fit_sections
from tests.support.tracking import OPTICAL, at, normalised_error, posed, spoiled, tracked

HOUR_S = 3600
THREE_DEGREES = 16.3  # chi-square's 99.9th percentile


def assert_found(estimate, t_s, dv):
    error = np.subtract(estimate.dv_rtn_m_s, dv)
    assert normalised_error(error, estimate.covariance_rtn_m2_s2) < THREE_DEGREES
    late_s = (parse_time(estimate.epoch) - parse_time(at(t_s))) / 1e9
    assert abs(late_s) <= 3.3 * (estimate.sigma_epoch_s or 0)


def window(start_h, end_h):
    return {"window": [at(start_h * HOUR_S), at(end_h * HOUR_S)]}


def test_a_large_and_a_small_burn_with_no_plan():
    burns = [(4 * HOUR_S, (5, 100, 20)), (8 * HOUR_S, (0, -0.05, 0))]
    state, observations = tracked("low", burns=burns)
    times = [{"epoch": at(t_s)} for t_s, _ in burns]
    fit = fit_problem(posed(state, spoiled(observations, 0.05)[0], maneuvers=times))
    assert fit.converged
    for estimate, burn in zip(fit.maneuvers, burns, strict=True):
        assert_found(estimate, *burn)
        assert estimate.efficiency is None


def test_a_weak_burn_has_an_efficiency_under_one():
    found = against_plan(np.array([0.0, 1.8, 1.8]), np.diag([9, 4, 16]) * 1e-6, np.array([0, 2, 0]))
    assert found["efficiency"] == pytest.approx(0.9)
    assert found["sigma_efficiency"] == pytest.approx(0.001)
    assert found["pointing_error_deg"] == pytest.approx(45)


@pytest.mark.long
def test_two_unknown_times_among_outliers():
    burns = [(7.3 * HOUR_S, (0.3, 2, 0.1)), (16.6 * HOUR_S, (0, -1, 0.5))]
    kinds = (Kind.RANGE, Kind.RANGE_RATE)
    state, observations = tracked("navigation", hours=23, kinds=kinds, burns=burns)
    windows = [window(5, 9), window(14, 18)]
    fit = fit_problem(posed(state, spoiled(observations, 0.05)[0], maneuvers=windows))
    assert fit.converged, fit.faults
    for estimate, burn in zip(fit.maneuvers, burns, strict=True):
        assert_found(estimate, *burn)
        picks, allowed = estimate.criteria, [one for one in estimate.scan if one.residual <= 3]
        assert 5 < len(allowed) < len(estimate.scan)
        assert abs(parse_time(picks["least_residual"].epoch) - parse_time(estimate.epoch)) < 1e9
        sizes = [np.linalg.norm(one.dv_rtn_m_s) for one in allowed]
        assert np.linalg.norm(picks["least_dv"].dv_rtn_m_s) == min(sizes)
        radial = [abs(one.dv_rtn_m_s[0]) for one in allowed]
        assert abs(picks["least_radial"].dv_rtn_m_s[0]) == min(radial)
    assert "Scan of maneuver 1" in fit_sections(fit)


def test_a_time_that_lies_against_a_range_rate_settles():
    burn = (7 * HOUR_S, (0, 0, 10))
    state, observations = tracked("navigation", 1, kinds=(Kind.RANGE_RATE,), burns=[burn])
    fit = fit_problem(posed(state, observations, maneuvers=[window(6, 8)]))
    assert fit.converged, fit.faults
    assert_found(fit.maneuvers[0], *burn)


def test_a_plan_that_meets_the_ground_gives_no_state():
    plan = {"epoch": at(HOUR_S), "planned_rtn_m_s": [0, -3000, 0]}
    fit = fit_problem(posed(*tracked("low", hours=4), maneuvers=[plan]), "smoother")
    assert not fit.converged
    assert fit.as_json()["position_m"] == [None] * 3
    assert "meets the ground" in fit_sections(fit)


def test_a_plane_change_in_a_gap_could_be_at_either_node():
    state, seen = tracked("navigation", hours=40, kinds=OPTICAL, burns=[(17 * HOUR_S, (0, 0, 5))])
    hours = (seen.rows["tai_ns"] - parse_time(at(0))) / 1e9 / HOUR_S
    seen = type(seen)(seen.rows[(hours < 14) | (hours > 26)])
    fit = fit_problem(posed(state, seen, maneuvers=[window(14, 26)]))
    assert not fit.converged
    assert "ambiguous" in fit.faults[0]


@pytest.mark.parametrize("burns", [[], [(20 * HOUR_S, (0, 2, 0))]])
def test_no_burn_in_the_window_is_no_solution(burns):
    state, observations = tracked("navigation", hours=30, kinds=OPTICAL, burns=burns)
    assert not fit_problem(posed(state, observations, maneuvers=[window(10, 16)])).converged


def test_a_window_outside_the_tracking_is_refused():
    with pytest.raises(InputError, match=r"maneuvers\[0\].window: it lies outside"):
        fit_problem(posed(*tracked("navigation"), maneuvers=[window(20, 30)]))
