"""`acquire` from 50 random starts. The figures that it prints stand in docs/bench/figures.md."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import hil
from tests.support import acquire_errors, random_case


def one_case(seed):
    scenario = hil.load_scenario("acquire", random_case(seed))
    with tempfile.TemporaryDirectory() as out:
        summary = hil.run(scenario, out, report=False)
        return summary.passed, *acquire_errors(scenario, out)


@pytest.mark.long
def test_fifty_random_cases():
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as pool:
        passed, pointing_deg, knowledge_arcsec = np.array(list(pool.map(one_case, range(50)))).T
    print(f"\npassed {passed.sum():.0f} of {len(passed)}")
    for name, values in [("pointing, deg", pointing_deg), ("knowledge, arcsec", knowledge_arcsec)]:
        print(f"{name}: median {np.median(values):.3g}, worst {values.max():.3g}")
    assert passed.all(), f"failed seeds: {np.flatnonzero(passed == 0)}"
    assert pointing_deg.max() < 1
    assert knowledge_arcsec.max() < 60
