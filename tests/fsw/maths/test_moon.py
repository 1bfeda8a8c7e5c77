"""The onboard Moon, against ERFA's."""

import erfa
import numpy as np

from fsw.maths.moon import moon_position_m


def test_it_is_within_a_hundredth_of_a_degree_from_2000_to_2040():
    days = np.random.default_rng(1).uniform(0, 15_000, 2000)
    expected_m = erfa.moon98(erfa.DJ00, days)["p"] * erfa.DAU
    found_m = np.array([moon_position_m(day) for day in days])
    assert np.degrees(erfa.sepp(found_m, expected_m)).max() < 0.01
    # From low orbit, this much distance shifts the Moon by under 0.001 deg.
    assert np.abs(erfa.pm(found_m) - erfa.pm(expected_m)).max() < 300e3
