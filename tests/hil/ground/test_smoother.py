import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from fsw.base.errors import InputError
from hil.ground.batch.fit import fit_batch
from hil.ground.dynamics.observations import Kind, Observations
from hil.ground.dynamics.propagator import Maneuver
from hil.ground.dynamics.times import parse_time
from hil.ground.files import read_tracking
from hil.ground.fit import pose
from hil.ground.load import load_job
from hil.ground.problem.problem import Problem
from hil.ground.sequential import fit_smoother
from tests.support import ROOT
from tests.support.orbit_filters import (
    BURN,
    GAP_BURNS,
    GAP_T_S,
    PLAN,
    block,
    burn_trial,
    gap_trial,
    job_of,
    nudged,
    sigmas,
    start_from,
    textbook,
    tracked,
    white_noise,
    with_job,
)

CASES = ROOT.parent / "shared" / "cases" / "orbit"
NOISY = {"filter.white_m2_s3": 1e-10}
DV = [14, 15, 16]
FIXES = {"t_s": np.arange(30.0, 5 * 3600, 90), "kinds": (Kind.X, Kind.Y, Kind.Z)}
FIXED = {"sigma.position_m": 3.0, "solve.parameters": []}


def assert_alike(problem, found, other, sigmas_apart=0.02, share=1e-3):
    assert found.converged, found.faults
    np.testing.assert_array_equal(found.used, other.used)
    for a, b, own, its in (
        (found.x[problem.solved], other.x[problem.solved], found.covariance, other.covariance),
        (found.final_state, other.final_state, found.final_covariance, other.final_covariance),
    ):
        size = np.sqrt(np.diag(its))
        assert np.abs((a - b) / size).max() < sigmas_apart
        assert np.abs((own - its) / np.outer(size, size)).max() < share


@pytest.fixture(scope="module")
def noisy():
    problem, truth, orbit = tracked(job_of(NOISY), 3, white_m2_s3=1e-10)
    return problem, fit_smoother(problem, start_from(problem, problem.nominal)), truth, orbit


def burns(*changes):
    return {"maneuvers": [PLAN | change for change in changes]}


CONSIDERED = {"solve.parameters": [], "solve.consider": ["drag_coefficient", "range_bias"]}
LIKE_THE_BATCH = {
    "priors": ({}, {}),
    "no priors": ({"prior": {}, "maneuvers": [{"epoch": BURN["epoch"]}]}, {"offset": {15: 0.5}}),
    "considered": (CONSIDERED, {}),
    "correlated noise": ({"correlation.range.time_s": 200.0}, {}),
    "two unplanned in a gap": ({"maneuvers": GAP_BURNS}, {"t_s": GAP_T_S, "offset": {15: 0.3}}),
    "epoch in the middle": (
        burns({"epoch": "2002-06-01T10:30:00"}),
        {"t_s": np.arange(-10800.0, 10800, 60)},
    ),
    "epoch last": (burns({"epoch": "2002-06-01T09:00:00"}), {"t_s": np.arange(-21600.0, -900, 60)}),
    "burn at the epoch": (burns({"epoch": "2002-06-01T12:00:00"}), {}),
    "burn outside the span": (burns({"epoch": "2002-06-02T12:00:00"}, BURN), {}),
    "burn at a fix": (FIXED | burns({"epoch": "2002-06-01T14:00:30"}), FIXES),
    "tracked finite burns, end to end": (
        FIXED | burns(*({"epoch": f"2002-06-01T14:{m}0:00", "duration_s": 600.0} for m in "10")),
        FIXES,
    ),
    "unknown time": (burns({"window": ["2002-06-01T14:50:00", "2002-06-01T15:10:00"]}), {}),
}
SLOW = ("priors", "correlated noise", "epoch last", "burn outside the span", "unknown time")


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[pytest.mark.long] * (case in SLOW)) for case in LIKE_THE_BATCH],
)
def test_without_process_noise_it_equals_the_batch_fit(case):
    changes, options = LIKE_THE_BATCH[case]
    problem = tracked(job_of(changes), 1, **options)[0]
    batch = fit_batch(problem)
    assert_alike(problem, fit_smoother(problem, nudged(batch)), batch)


def test_known_pulses_are_flown_once_even_at_an_arcs_edge():
    # Only the batch allows for the pulses' errors.
    plain = tracked(job_of(FIXED | {"prior.attitude_pulse_share": 0}), 1, **FIXES)[0]
    pulses = [Maneuver(t, t, [0.0, 1e-5, 1e-5]) for t in [-2.0, *FIXES["t_s"][::2] + 0.0]]
    problem = Problem(plain.job, plain.observations, known=pulses)
    batch = fit_batch(problem)
    assert_alike(problem, fit_smoother(problem, nudged(batch)), batch)


def test_it_is_the_textbook_smoother_with_the_exact_covariance_of_the_burn(noisy):
    problem, found, *_ = noisy
    steps_s = np.arange(0, problem.span_s[1], 20.0)
    book = textbook(problem, found.x, found.used, white_noise(1e-10), steps_s)
    ours = block(problem, found, DV)
    size, final = np.sqrt(np.diag(ours)), np.sqrt(np.diag(found.final_covariance))
    assert np.abs((book.dv - found.x[DV]) / size).max() < 0.01
    assert np.abs((book.exact - ours) / np.outer(size, size)).max() < 1e-3
    assert np.abs((book.printed - book.printed.T) / np.outer(size, size)).max() > 1
    assert np.abs((book.x[:7] - found.x[:7]) / sigmas(found)[:7]).max() < 0.01
    assert np.abs((book.final_state - found.final_state) / final).max() < 0.01
    np.testing.assert_allclose(np.sqrt(np.diag(book.final_covariance)), final, rtol=1e-3)


def test_the_smoothed_orbit_gives_the_residuals_and_follows_the_truth(noisy):
    problem, found, _, orbit = noisy
    residuals = problem.misfit(found.x, problem.measurements.model(found.orbit).values)
    assert np.abs((residuals - found.residuals) / problem.sigma).max() < 0.01
    t_s = np.linspace(0, problem.span_s[1], 500)
    smoothed_m, flown_m = (
        np.linalg.norm((one.states(t_s) - orbit.states(t_s))[:, :3], axis=1).mean()
        for one in (found.orbit, problem.trajectory(found.x))
    )
    assert smoothed_m < 0.7 * flown_m


def test_scaling_every_variance_keeps_the_estimate_and_scales_the_sigmas(noisy):
    problem, found, *_ = noisy
    job, k = problem.job, 10.0
    scaled = {
        f"{table}.{key}": k * value
        for table in ("sigma", "prior")
        for key, value in getattr(job, table).model_dump(exclude_none=True).items()
    }
    wider = [BURN | {"sigma_rtn_m_s": [k * one for one in BURN["sigma_rtn_m_s"]]}]
    other = with_job(problem, job_of(scaled | {"filter.white_m2_s3": 1e-8, "maneuvers": wider}))
    assert found.used.all()
    again = fit_smoother(other, start_from(other, other.nominal))
    expected = {name: k * k * getattr(found, name) for name in ("covariance", "final_covariance")}
    assert_alike(problem, again, replace(found, **expected), 1e-4, 1e-5)


def test_a_very_wide_prior_is_no_prior_and_the_start_is_none_either(noisy):
    problem, start, *_ = noisy
    wide = dict.fromkeys(("position_m", "velocity_m_s", "drag_coefficient", "range_bias_m"), 1e12)
    jobs = (
        {"prior": wide, "maneuvers": [BURN | {"sigma_rtn_m_s": [1e12] * 3}]},
        {"prior": {}, "maneuvers": [{"epoch": BURN["epoch"]}]},
    )
    first, second = (with_job(problem, job_of(NOISY | job)) for job in jobs)
    assert_alike(first, fit_smoother(first, start), fit_smoother(second, nudged(start, 10)), 1e-3)


def test_gross_outliers_are_left_out_though_the_noise_could_bend_to_them():
    clean = tracked(job_of(FIXED | {"filter.white_m2_s3": 1e-3}), 2, **FIXES)[0]
    rows, wild = clean.rows.copy(), [7, 100, 301, 450]
    rows["value"][wild] += [3e5, -2e3, 150, 5e4]
    problem = Problem(clean.job, Observations(rows))
    found = fit_smoother(problem, start_from(problem, problem.nominal))
    assert found.converged, found.faults
    assert np.flatnonzero(~found.used).tolist() == wild


def test_rows_that_the_start_rejected_come_back(noisy):
    problem, found, *_ = noisy
    start = replace(found, used=problem.t_s < 15000)
    assert_alike(problem, fit_smoother(problem, start), found)


def test_a_handful_of_burns_have_honest_errors():
    single = np.array([burn_trial(seed, 1e-10) for seed in range(3)])
    pair = gap_trial(0, 1e-10)
    for total, freedom in ((single[:, 0].sum(), 9), (single[:, 3].sum(), 18), (pair, 6)):
        assert 0.005 < chi2.cdf(total, freedom) < 0.995


def test_what_has_no_answer_is_named(noisy):
    problem, found, *_ = noisy
    late = with_job(problem, job_of({"maneuvers": [{"epoch": "2002-06-03T00:00:00"}]}))
    hurried = with_job(problem, job_of({"fit.max_iterations": 1}))
    early = with_job(
        problem, job_of(burns({"window": ["2002-06-01T14:50:00", "2002-06-01T14:59:50"]}))
    )
    for one, start, words in (
        (late, None, "unobservable from this tracking: maneuvers[0].dv_m_s.r"),
        (hurried, nudged(found, 100), "did not converge in 2 passes"),
        (early, found, "maneuvers[0].window"),
        (problem, replace(found, x=found.x * 0.93), "no orbit to start from"),
    ):
        failed = fit_smoother(one, start)
        assert not failed.converged
        assert words in failed.faults[0]


def test_only_one_kind_of_noise_may_be_given():
    with pytest.raises(InputError, match="filter: give only one"):
        job_of(NOISY | {"filter.sincarsin_m_s2": 1e-6})


def outside(name):
    if not (CASES / name).is_dir():
        pytest.skip(f"the outside case {name} is absent")
    job = load_job(CASES / name / "job.toml")
    problem = pose(job, read_tracking(job))
    found = fit_smoother(problem)
    assert found.converged, found.faults
    truth = json.loads((CASES / name / "expected.json").read_text())["truth"]
    errors_mm_s = [
        1e3 * np.abs(found.x[14 + 4 * k : 17 + 4 * k] - one["rtn_m_s"])
        for k, one in enumerate(truth.get("maneuvers", []))
    ]
    return problem, found, truth, np.array(errors_mm_s)


def test_woodburns_scenario_beats_the_papers_sigmas():
    problem, found, truth, errors_mm_s = outside("leo_burn")
    assert (errors_mm_s < [2, 0.2, 4]).all()
    assert (1e3 * np.sqrt(np.diag(block(problem, found, DV))) < [6, 2, 11]).all()
    assert np.linalg.norm(found.x[:3] - truth["position_m"]) < 5


@pytest.mark.long
def test_spot5s_two_real_burns():
    assert (outside("spot5")[3] < [1.5, 0.8, 1.5]).all()


@pytest.mark.long
def test_w3bs_real_tracking():
    _, found, truth, _ = outside("w3b")
    assert np.linalg.norm(found.x[:3] - truth["position_m"]) < 100
    assert np.linalg.norm(found.x[3:6] - truth["velocity_m_s"]) < 0.02


@pytest.mark.long
def test_a_geostationary_burn_at_an_unknown_time():
    problem, found, truth, errors_mm_s = outside("geo_unknown_time")
    assert (errors_mm_s < [55, 0.2, 7]).all()
    assert (
        abs(found.x[17] - problem.earth.seconds(parse_time(truth["maneuvers"][0]["epoch"]))) < 150
    )
    assert np.linalg.norm(found.x[:3] - truth["position_m"]) < 250
