"""Burns' errors against their covariance.

The figures it prints stand in docs/ground/orbit-filter.md.
"""

import numpy as np
import pytest
from scipy.stats import chi2, kstest

from tests.support.orbit_filters import burn_trial, gap_trial

BURNS = 200


def chance(name, squares, freedom):
    """That chi-square gives a sample so unlike itself, by Kolmogorov and Smirnov's test."""
    found = kstest(squares, chi2(freedom).cdf).pvalue
    print(f"\n{name}: mean {np.mean(squares):.2f} of {freedom}, p = {found:.2g}", end="")
    return found


@pytest.mark.long
@pytest.mark.parametrize("white_m2_s3", [0.0, 1e-10])
def test_the_exact_covariance_follows_chi_square_and_the_papers_do_not(white_m2_s3):
    exact, printed, uncorrelated, final = np.transpose(
        [burn_trial(seed, white_m2_s3) for seed in range(BURNS)]
    )
    ours = chance("exact", exact, 3), chance("final state", final, 6)
    papers = chance("equation 20", printed, 3), chance("equation 25", uncorrelated, 3)
    assert min(ours) > 0.01
    assert max(papers) < 0.001


@pytest.mark.long
def test_two_unplanned_burns_in_one_gap_follow_chi_square():
    assert chance("two burns", [gap_trial(seed, 1e-10) for seed in range(BURNS // 2)], 6) > 0.01
