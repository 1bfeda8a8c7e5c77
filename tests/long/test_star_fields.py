"""10,000 star fields and 10,000 of noise.

The figures that it prints stand in docs/algorithms/stars.md.
"""

from collections import Counter

import numpy as np
import pytest

from benchmarks.fields import is_right, star_field
from hil.analysis.starid.solver import Solver
from tests.support import random_rotation, rotation


@pytest.mark.long
def test_ten_thousand_fields():
    rng, solver, outcomes = np.random.default_rng(0), Solver(1024, 1024, 12), Counter()
    for _ in range(10_000):
        truth = random_rotation(rng)
        found = solver.solve(star_field(rng, truth))
        outcomes[
            found.solved and ("right" if is_right(rotation(found.q_wxyz), truth) else "wrong")
        ] += 1
    print(f"\nright {outcomes['right']}, wrong {outcomes['wrong']}, no solution {outcomes[False]}")
    assert outcomes["right"] >= 9950
    assert outcomes["wrong"] == 0


@pytest.mark.long
def test_ten_thousand_fields_of_noise():
    rng, solver = np.random.default_rng(1), Solver(1024, 1024, 12)
    results = (solver.solve(rng.uniform(0, 1024, (rng.integers(4, 25), 2))) for _ in range(10_000))
    assert sum(found.solved or found.mirrored for found in results) == 0
