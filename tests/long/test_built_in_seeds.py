"""Every built-in scenario passes its own checks on 20 seeds, and in a campaign of 20 runs.

With -s, it prints the least and the greatest value of every check over the seeds.
"""

from collections import defaultdict

import pytest

import hil
from hil.scenario.built_in import scenario_table
from tests.support import fly
from tests.support.float_sums import float_sums
from tests.support.possible_events import assert_events_were_possible

pytestmark = pytest.mark.long
RUNS = 20
DISPERSED = [name for name in hil.list_scenarios() if "dispersions" in scenario_table(name)]


def print_ranges(name, runs):
    values = defaultdict(list)
    for run in runs:
        for check in run.checks:
            if check.value is not None:
                values[check.name].append(check.value)
    print(f"\n{name}")
    for check, seen in values.items():
        print(f"  {check}: {min(seen):.4g} to {max(seen):.4g}")


@pytest.mark.parametrize("name", hil.list_scenarios())
def test_it_passes_on_every_seed(tmp_path, name):
    with float_sums() as found:
        runs = {
            seed: fly(tmp_path, {"seed": seed}, name, overwrite=True) for seed in range(1, RUNS + 1)
        }
    print_ranges(name, runs.values())
    failed = {
        seed: [check for check in run.checks if not check.passed]
        for seed, run in runs.items()
        if not run.passed
    }
    assert failed == {}
    for run in runs.values():
        assert run.unused == []
        assert_events_were_possible(hil.load_scenario(name), run)
    assert found == set(), "the digest would depend on the version of Python"


@pytest.mark.parametrize("name", DISPERSED)
def test_it_passes_a_campaign(tmp_path, name):
    runs = list(hil.run_campaign(name, tmp_path, RUNS, jobs=1, keep_logs=0).runs)
    assert len(runs) == RUNS
    assert {run.seed: run.reason for run in runs if not run.passed} == {}
