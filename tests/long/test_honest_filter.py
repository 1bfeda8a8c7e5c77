"""The filter's errors against its sigmas.

The figures it prints stand in docs/algorithms/fine-filter.md.
"""

import numpy as np
import pytest

from tests.support.fine_filter import CASES, band, squared_errors

SEEDS = 100


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_normalised_errors_lie_in_their_chi_square_band(case):
    means = np.mean([squared_errors(seed, **CASES[case]) for seed in range(SEEDS)], axis=0)
    least, most = band(SEEDS)
    print(f"\n{case}: {means.round(2)}, band {least:.2f} to {most:.2f}")
    assert least < means.min()
    assert means.max() < most
