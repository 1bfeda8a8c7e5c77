"""The spinner's identification over many random axes, with ACE's error budget."""

import time

import numpy as np
import pytest

from tests.support.spinner import random_search

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("count", "case"),
    [
        (2000, {}),
        (1000, {"sun_deg": (0, 20)}),
        (500, {"false_stars": 15}),
        (300, {"nutation_deg": 0}),
    ],
    ids=str,
)
def test_right_or_no_solution(count, case):
    errors, candidates, named, seconds = [], [], [], []
    for seed in range(count):
        search = random_search(seed, **case)
        started = time.process_time()
        found = search.identify()
        seconds.append(time.process_time() - started)
        candidates += found.candidates
        if found.fix:
            errors.append(search.error())
            named += [hr is not None for hr in found.fix.hr]
    axis_deg = np.array([error.axis_deg for error in errors])
    chi_square = np.array([error.chi_square for error in errors])
    print(
        f"\n{case}: {len(errors)} of {count} solved; axis error rms "
        f"{np.sqrt(np.mean(axis_deg**2)):.3f}, worst {axis_deg.max():.3f} deg; chi-square mean "
        f"{chi_square.mean():.2f}, worst {chi_square.max():.0f}; {len(candidates) / count:.1f} "
        f"transits, {np.mean(candidates):.1f} candidates, {np.mean(np.equal(candidates, 1)):.1%} "
        f"unique, {np.mean(named):.1%} named, {sum(e.misnamed for e in errors)} of {sum(named)} "
        f"misnamed; median {np.median(seconds) * 1e3:.2f} ms, worst {max(seconds) * 1e3:.1f}"
    )
    assert len(errors) >= 0.99 * count
    assert axis_deg.max() < 0.25
    assert 2.5 < chi_square.mean() < 3.5


def test_mirrors_and_noise_have_no_solution():
    for seed in range(500):
        search = random_search(seed, sun_deg=(89, 91) if seed % 2 else (0, 180))
        assert search.upside_down().identify().fix is None
        assert search.identify(rate_rad_s=-search.spin.rate_rad_s).fix is None
        assert search.noise(seed).identify().fix is None


@pytest.mark.parametrize("nutation_deg", [0.4, 0.5, 0.6, 1, 2])
def test_nutation_over_the_budget_misleads_nobody(nutation_deg):
    errors = [random_search(seed, nutation_deg=nutation_deg).error() for seed in range(200)]
    solved = [(error.axis_deg, error.chi_square) for error in errors if error]
    worst_deg, worst_chi_square = np.max([(0, 0), *solved], axis=0)
    print(
        f"\n{nutation_deg} deg of nutation: {len(solved)} of 200 solved, "
        f"worst {worst_deg:.2f} deg, chi-square {worst_chi_square:.0f}"
    )
    assert worst_chi_square < 30
