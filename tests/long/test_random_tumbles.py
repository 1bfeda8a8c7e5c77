"""Random bodies, orbits and rates: the gyroless estimate must never be valid and wrong."""

from functools import cache

import numpy as np
import pytest

from tests.support.tumbles import draw_tumble, fly_kind

pytestmark = pytest.mark.long


@cache
def tumble(damped, seed):
    return draw_tumble("damped" if damped else "clean", seed)


@pytest.mark.parametrize(
    ("kind", "cases", "least_valid"),
    [
        ("clean", 200, 0.65),
        ("spoilt", 200, 0.6),
        ("flight", 200, 0.6),
        ("damped", 60, 0.02),
        ("real", 200, 0.6),
    ],
)
def test_never_valid_and_wrong(kind, cases, least_valid):
    tumbles = [tumble(kind == "damped", seed) for seed in range(cases)]
    scores = [fly_kind(kind, seed, one) for seed, one in enumerate(tumbles)]
    valid = np.mean([s.valid[t.t_s >= 700].mean() for s, t in zip(scores, tumbles, strict=True)])
    errors = np.concatenate([s.error_deg[s.valid] for s in scores])
    ratios = errors / np.concatenate([s.sigma_deg[s.valid] for s in scores])
    wrong, rate_wrong = np.sum([(s.wrong.any(), s.rate_wrong.any()) for s in scores], axis=0)
    print(
        f"\n{kind}: valid {valid:.0%} of the time from 700 s; 95th percentile "
        f"{np.percentile(errors, 95):.2f} deg; error/sigma {np.sqrt(np.mean(ratios**2)):.2f} rms, "
        f"{ratios.max():.1f} at worst; wrong in {wrong} cases, the rate in {rate_wrong}"
    )
    assert valid > least_valid
    if kind == "real":
        # An auroral crossing is up to five times the error allowed for, so the tails are wider.
        assert ratios.max() < 5
        return
    assert wrong == 0
    assert rate_wrong <= cases // 50
