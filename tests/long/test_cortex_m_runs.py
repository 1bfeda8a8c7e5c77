"""Longer runs on the Cortex-M7. The figures it prints stand in docs/builds/cortex-m.md."""

import pytest

import hil
from hil.builds.costs import describe_costs
from tests.support import ROOT
from tests.support.cortex_m import called, fly_both, needs_tools

pytestmark = [pytest.mark.long, needs_tools]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return hil.build_kernels(ROOT, tmp_path_factory.mktemp("m7") / "m7.elf", target="cortex-m7")


@pytest.mark.parametrize(
    ("scenario", "duration_s", "kernel"),
    [
        ("acquire", 300, "fsw_stars_track"),
        ("contingency", 300, "fsw_contingency_vector"),
        ("wheels", 60, "fsw_bdot_step"),
        ("gyroless", 37, "fsw_gyroless_work"),
    ],
)
def test_a_run_matches_the_host(program, tmp_path, scenario, duration_s, kernel):
    summary = fly_both(tmp_path, program, scenario, {"duration_s": duration_s})
    print(describe_costs(summary.kernels))
    assert kernel in called(summary)
