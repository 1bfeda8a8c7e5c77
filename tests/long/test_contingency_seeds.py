"""The table in docs/algorithms/contingency.md, and healthy runs that must raise no alarm."""

import numpy as np
import pytest

from fsw.config.navigation import CONTINGENCY_KINDS
from tests.support import events, fly, random_case, rotation, states, worst_sigmas

pytestmark = pytest.mark.long
ORBIT_NS = 5500 * 10**9


@pytest.mark.parametrize("estimator", [*CONTINGENCY_KINDS, "fine"])
def test_the_papers_case(tmp_path, estimator):
    figures = []
    for seed in range(1, 6):
        keys = {"seed": seed, "navigation.estimator": estimator}
        summary = fly(tmp_path / str(seed), keys, "contingency")
        assert summary.passed or estimator == "fine"
        rows = states(summary.out)
        rows = rows[rows["est_valid"] == 1]
        error = rotation(rows["true_attitude_wxyz"]).inv() * rotation(rows["est_attitude_wxyz"])
        error_deg = np.abs(error.as_rotvec(degrees=True))
        late_deg = error_deg[rows["t_ns"] > ORBIT_NS]
        figures.append((late_deg.max(), error_deg.max(), worst_sigmas(rows)))
    second, whole, sigmas = np.max(figures, axis=0)
    print(f"\n{estimator}: second orbit {second:.3f} deg, all {whole:.3f} deg, {sigmas:.1f} sigmas")


@pytest.mark.parametrize("seed", range(15))
def test_random_acquisitions_are_honest_and_raise_no_alarm(tmp_path, seed):
    estimator = list(CONTINGENCY_KINDS)[seed % 5]
    keys = {"navigation.estimator": estimator, "devices.tracker.enabled": False, "rate_hz": 2}
    keys |= {"devices.gyro.rate_hz": 2, "devices.magnetometer.rate_hz": 2}
    summary = fly(tmp_path, random_case(seed) | keys)
    rows = states(summary.out)
    print(f"\n{estimator}: valid {rows['est_valid'].mean():.2f}, {worst_sigmas(rows):.1f} sigmas")
    assert events(summary, "mode_hold")
    assert worst_sigmas(rows) < 4
    assert not events(summary, "sun_field_mismatch")
