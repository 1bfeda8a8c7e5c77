"""`gyroless` from random starts.

The figures that it prints stand in docs/algorithms/gyroless.md.
"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from fsw.packets.vocabulary import Mode
from tests.support import events, fly, random_case, states, worst_sigmas

CASES = 20


def one_case(seed):
    keys = {key: value for key, value in random_case(seed).items() if ".gyro." not in key}
    with tempfile.TemporaryDirectory() as out:
        summary = fly(out, keys, "gyroless")
        rows = states(out)
    sigmas, holding = worst_sigmas(rows), rows["mode"] == Mode.HOLD
    blind = (rows["stars"][holding] == 0).mean() if holding.any() else 0
    stars_s = min((event.t_s for event in events(summary, "stars_acquired")), default=np.inf)
    failed = [check.name for check in summary.checks if not check.passed]
    print(f"seed {seed}: blind for {blind:.0%} of the hold, failed {failed}", flush=True)
    return summary.passed, stars_s, sigmas, blind


@pytest.mark.long
def test_random_cases():
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as pool:
        passed, stars_s, sigmas, blind = np.array(list(pool.map(one_case, range(CASES)))).T
    print(f"\npassed {passed.sum():.0f} of {CASES}, with stars in {np.isfinite(stars_s).sum()}")
    print(f"stars at: median {np.median(stars_s):.0f} s, worst {stars_s.max():.0f} s")
    print(f"worst error while valid: {sigmas.max():.1f} sigmas")
    assert np.isfinite(stars_s).all()
    assert sigmas.max() < 5
    # With no gyro and no Sun sensor, only a target that shows stars can be held.
    assert passed[blind == 0].all()
