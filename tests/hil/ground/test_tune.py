import json

import numpy as np
import pytest
from click.testing import CliRunner

from hil.cli.orbit_tune import tune
from hil.ground.sequential import fit_smoother
from hil.ground.tune import tune_filter
from tests.support import ROOT
from tests.support.orbit_filters import job_of, textbook, tracked, white_noise

T_S = np.arange(60.0, 4 * 3600, 120)
W3B = ROOT.parent / "shared" / "cases" / "orbit" / "w3b" / "job.toml"


def test_it_finds_the_noise_that_was_flown_by_the_textbook_likelihood():
    problem = tracked(job_of({"maneuvers": []}), 0, T_S, white_m2_s3=1e-7)[0]
    found = tune_filter(problem)
    assert (found.key, found.best, found.least_error) == ("filter.white_m2_s3", 1e-7, None)
    best, other = (next(one for one in found.levels if one.value == q) for q in (1e-7, 1e-6))
    assert best.innovation_rms == pytest.approx(1, abs=0.15)
    assert best.ratio_per_s == pytest.approx(1e-3)
    x, used = fit_smoother(problem).x, np.ones(len(problem.rows), bool)
    low, high = (
        textbook(problem, x, used, white_noise(q), np.arange(0, problem.span_s[1], 40.0)).cost
        for q in (1e-7, 1e-6)
    )
    assert other.cost - best.cost == pytest.approx(high - low, abs=0.2)


def test_with_drag_considered_the_error_has_a_least_between_the_extremes():
    changes = {"solve.parameters": [], "solve.consider": ["drag_coefficient"], "maneuvers": []}
    job = job_of(changes | {"spacecraft.area_m2": 100.0})
    found = tune_filter(tracked(job, 0, T_S, offset={6: 0.0})[0])
    errors_m = [one.error_m for one in found.levels]
    assert found.best == 0
    assert 0 < found.least_error < found.levels[-1].value
    assert min(errors_m) < 0.7 * min(errors_m[0], errors_m[-1])


@pytest.mark.long
@pytest.mark.skipif(not W3B.exists(), reason="the outside case w3b is absent")
def test_the_command_sweeps_the_jobs_kind_of_noise():
    done = CliRunner().invoke(tune, [str(W3B), "--set", "filter.sincarsin_m_s2=0", "--json"])
    found = json.loads(done.stdout)
    assert found["key"] == "filter.sincarsin_m_s2"
    assert found["best"] in [level["value"] for level in found["levels"]]
    assert "scale the job's sigmas" in done.stderr
