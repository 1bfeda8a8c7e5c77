import pytest

import hil
from fsw.packets.vocabulary import ALARMS
from tests.flights.test_protection import FAULT_SCENARIOS
from tests.support import fly, random_case

pytestmark = pytest.mark.long
SEEDS = range(1, 51)


@pytest.mark.parametrize("name", FAULT_SCENARIOS)
def test_it_passes_on_50_seeds_and_is_harmed_on_each_without_the_protection(tmp_path, name):
    checks, failed, unharmed = hil.load_scenario(name).checks, [], []
    for seed in SEEDS:
        on = fly(tmp_path, {"seed": seed}, name, overwrite=True)
        failed += [(seed, c.name, c.value) for c in on.checks if not c.passed]
        off = fly(tmp_path, {"seed": seed, "protection.enabled": False}, name, overwrite=True)
        if not any(checks[c.name].channel and c.value and not c.passed for c in off.checks):
            unharmed.append(seed)
    assert (failed, unharmed) == ([], [])


def test_50_healthy_runs_raise_no_alarm(tmp_path):
    alarms = []
    for seed in SEEDS:
        summary = fly(tmp_path, random_case(seed), overwrite=True)
        alarms += [(seed, event) for event in summary.events if event.name in ALARMS]
    assert alarms == []
