"""The plant against SGP4 on 50 random low orbits."""

import numpy as np
import pytest

import hil
from tests.support import random_case, sgp4_miss_m


@pytest.mark.long
def test_fifty_random_orbits():
    # SGP4's drag comes from the TLE and ours from the spacecraft, so ours is left out.
    cases = [random_case(seed) | {"environment.drag": False} for seed in range(50)]
    misses_m = [sgp4_miss_m(hil.load_scenario("acquire", case)) for case in cases]
    print(
        f"\nmiss after a revolution, m: median {np.median(misses_m):.0f}, worst {max(misses_m):.0f}"
    )
    assert max(misses_m) < 2000
