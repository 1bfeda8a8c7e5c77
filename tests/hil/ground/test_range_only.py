"""Sincarsin's case. The figures it prints stand in docs/ground/orbit-filter.md."""

import numpy as np
import pytest
from scipy.stats import chi2, kstest

from hil.ground.batch.fit import fit_batch
from hil.ground.sequential import fit_smoother
from hil.ground.sequential.noise import step_times
from tests.support.orbit_filters import normalised, rtn_axes, sigmas, start_from, textbook
from tests.support.sincarsin import GUESS, TRUE, ranged, table_6


def filtered(problem):
    found = fit_smoother(problem, start_from(problem, problem.nominal))
    assert found.converged, found.faults
    return found


def test_the_case_is_the_reports():
    assert np.linalg.norm((GUESS - TRUE)[:3]) == pytest.approx(3579.4955, abs=0.01)
    first_m = ranged(2, 0)[0].rows["value"][[0, 48]]
    np.testing.assert_allclose(first_m, [39269629, 39256352], atol=2500)


def test_the_noise_is_that_of_table_6():
    problem = ranged(4, 0)[0]
    found = filtered(problem)
    book = textbook(problem, found.x, found.used, table_6, step_times(problem)[1:])
    size = np.sqrt(np.diag(found.final_covariance))
    assert (
        np.abs((book.final_covariance - found.final_covariance) / np.outer(size, size)).max() < 1e-3
    )
    assert np.abs((book.final_state - found.final_state) / size).max() < 0.01


@pytest.mark.parametrize("spans", [2, pytest.param(8, marks=pytest.mark.long), 14])
def test_filter_and_batch_agree_over_the_day(spans):
    problem, truth = ranged(spans, 1)
    noisy, quiet, batch = filtered(problem), filtered(ranged(spans, 1, 0.0)[0]), fit_batch(problem)
    axes = rtn_axes(truth)
    for name, one in (("filter", noisy), ("batch", batch)):
        error_m = axes.T @ (one.final_state - truth)[:3]
        sigma_m = np.sqrt(np.diag(axes.T @ one.final_covariance[:3, :3] @ axes))
        print(f"\n{spans} {name}: {error_m.round()} +- {sigma_m.round()}", end="")
        assert (np.abs(error_m) < 3 * sigma_m).all()
    assert normalised(quiet.final_state - batch.final_state, batch.final_covariance) < 1e-3
    np.testing.assert_allclose(sigmas(quiet), sigmas(batch), rtol=1e-3)
    assert normalised(noisy.final_state - batch.final_state, noisy.final_covariance) < 6


def test_two_spans_leave_the_orbit_as_unknown_as_the_covariance_says():
    problem = ranged(2, 1)[0]
    found = filtered(problem)
    scaled = found.covariance / np.outer(*[problem.prior_sigma[:6]] * 2)
    left = np.sqrt(np.linalg.eigvalsh(scaled))
    print(f"\nshare of the prior's sigma that is left: {left.round(3)}")
    assert left[:2].max() < 0.01
    assert left[3:].min() > 0.95


@pytest.mark.long
@pytest.mark.parametrize("spans", [2, 14])
def test_truths_drawn_from_the_prior_follow_chi_square(spans):
    """The truth has no process noise, so neither has the filter."""
    squares, rng = [], np.random.default_rng(0)
    for seed in range(200):
        state = rng.normal(GUESS, np.repeat([13e6**0.5, 6e-2**0.5], 3))
        problem, _ = ranged(spans, seed, 0.0, state)
        found = filtered(problem)
        squares.append(normalised(found.x[:6] - state, found.covariance))
    chance = kstest(squares, chi2(6).cdf).pvalue
    print(f"\n{spans} spans: mean {np.mean(squares):.2f} of 6, p = {chance:.2g}")
    assert chance > 0.01
