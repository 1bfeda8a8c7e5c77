"""With -s, these print the figures of docs/algorithms/thrusters.md."""

import pytest

from tests.support import fly
from tests.support.thrusters import COARSE_VALVES, calibrated_misses, hold_duties

pytestmark = pytest.mark.long

HOLDS = {
    "default": {},
    "coarse valves": COARSE_VALVES,
    "fine valves": {"devices.thrusters.min_pulse_s": 0.005},
    "strong dipole": {"spacecraft.dipole_a_m2": [6, -3, 4.5]},
    "one valve at a time": {"devices.thrusters.max_open": 1, "devices.thrusters.min_off_s": 0.2},
    "schmitt": {"control.modulation": "schmitt"},
    "pwpf": {"control.modulation": "pwpf"},
}


@pytest.mark.parametrize("case", HOLDS)
def test_holding_costs_under_twice_the_ideal(tmp_path, case):
    summary = fly(tmp_path, HOLDS[case])
    assert summary.passed
    print(next(f"{c.value:.2f} deg" for c in summary.checks if c.name == "final_pointing"))
    used, ideal, disturbance = hold_duties(tmp_path, HOLDS[case])
    print(
        f"{case}: {used * 1e3:.2f} ms/s, ideal {ideal * 1e3:.2f}, outside {disturbance * 1e3:.2f}"
    )
    assert used < 2 * max(ideal, disturbance)


def test_a_calibrated_burn_of_2_m_s_is_within_half_a_percent(tmp_path):
    first, second = calibrated_misses(tmp_path, 400, COARSE_VALVES)
    print(f"first {first:.3%}, second {second:.3%}")
    assert first == pytest.approx(-0.15, abs=0.005)
    assert abs(second) < 0.005
