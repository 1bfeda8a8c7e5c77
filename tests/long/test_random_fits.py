"""The batch fit's covariance is honest over many orbits, poor guesses and wild values."""

import numpy as np
import pytest
from scipy.stats import chi2, kstest

from hil.ground.fit import fit_problem
from tests.support.tracking import ORBITS, at, normalised_error, posed, spoiled, tracked

pytestmark = pytest.mark.long


def test_errors_follow_chi_square():
    states, burns = [], []
    for seed in range(100):
        name, dv = list(ORBITS)[seed % len(ORBITS)], np.random.default_rng(seed).normal(size=3)
        state, observations = tracked(name, seed, burns=[(20000, dv.tolist())])
        observations = spoiled(observations, 0.1, seed)[0]
        fit = fit_problem(posed(state, observations, 1e5, seed, maneuvers=[{"epoch": at(20000)}]))
        assert fit.converged, (seed, fit.faults)
        burn = fit.maneuvers[0]
        states.append(normalised_error(fit.solution.x[:6] - state, fit.covariance))
        burns.append(normalised_error(burn.dv_rtn_m_s - dv, burn.covariance_rtn_m2_s2))
    print(f"mean chi-square: state {np.mean(states):.2f}, burn {np.mean(burns):.2f}")
    assert kstest(states, chi2(6).cdf).pvalue > 0.01
    assert kstest(burns, chi2(3).cdf).pvalue > 0.01
