"""The gyroless kernel, against tumbles that scipy integrates."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.base.errors import InputError
from fsw.config.gyroless import GyrolessSettings, new_gyroless
from fsw.kernels import OK, ffi, lib
from tests.support import ARCSEC, matrix_of, wxyz
from tests.support.tumbles import (
    FLIGHT,
    ZERO,
    estimator_for,
    fly,
    random_tumble,
    sense,
    sense_real,
    spoil,
    wrong_inertia,
    xyz,
)


@cache
def brisk():
    return random_tumble(np.random.default_rng(1), 1.5, 1200)


@cache
def slow():
    return random_tumble(np.random.default_rng(3), 0.04, 1200, 2.0)


@cache
def damped():
    return random_tumble(np.random.default_rng(2), 2, 700, 0.1, damp_from_s=500)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def fix_of(attitude, sigma_rad):
    return ffi.new("fh_fix *", (wxyz(attitude), (np.eye(3) * sigma_rad**2).tolist()))


def estimate(estimator, t_s):
    state = ffi.new("fsw_gyroless_state *")
    lib.fsw_gyroless_estimate(estimator, round(t_s * 1e9), state)
    return state


def seeded(settings=None, rate=ZERO):
    estimator = new_gyroless(settings or GyrolessSettings(), np.diag([5.0, 7, 9]), 20e-9)
    assert lib.fsw_gyroless_seed(estimator, 0, fix_of(Rotation.identity(), 1e-4), rate, 1e-6) == OK
    return estimator


@pytest.mark.parametrize("spoilt", [False, True])
def test_a_tumble_is_found_with_no_prior(rng, spoilt):
    readings = sense(rng, brisk(), 300)
    estimator = estimator_for(brisk(), 300)
    score = fly(estimator, brisk(), spoil(rng, brisk(), readings) if spoilt else readings)
    assert not score.valid[:100].any()
    assert score.valid[700:].mean() > (0.5 if spoilt else 0.99)
    assert not (score.wrong | score.rate_wrong).any()
    assert np.percentile(score.error_deg[score.valid], 95) < 1.5
    assert (estimator.fields_rejected > 10) == spoilt


def test_the_defaults_survive_a_wrong_inertia(rng):
    estimator = estimator_for(brisk(), 300, inertia=wrong_inertia(rng, brisk().inertia))
    score = fly(estimator, brisk(), sense(rng, brisk(), 300))
    assert score.valid[700:].all()
    assert not score.wrong.any()


def test_the_defaults_suit_a_disturbed_field(rng):
    readings = sense_real(rng, brisk(), 20)
    exact, default = (
        fly(estimator_for(brisk(), 20, settings), brisk(), readings)
        for settings in (GyrolessSettings(slow_field_sigma_nt=0), None)
    )
    assert exact.wrong.any() or exact.valid[700:].mean() < 0.5
    assert default.valid[700:].mean() > 0.95
    assert not (default.wrong | default.rate_wrong).any()


@pytest.mark.parametrize(("bias_nt", "least_nt", "most_nt"), [(0, 0, 200), (1200, 500, 1500)])
def test_the_slow_error_is_raised_to_what_the_strength_shows(rng, bias_nt, least_nt, most_nt):
    estimator = estimator_for(brisk(), 300)
    score = fly(estimator, brisk(), sense(rng, brisk(), 300) + bias_nt * 1e-9)
    assert least_nt <= estimator.model.seen_field_sigma_t * 1e9 < most_nt
    assert not score.wrong.any()


def test_the_papers_filter_is_rougher_and_says_so(rng):
    readings = sense(rng, brisk(), 300)
    bank, rtsf = (
        fly(estimator_for(brisk(), 300, GyrolessSettings(filter=name)), brisk(), readings)
        for name in ("bank", "rtsf")
    )
    assert rtsf.valid.any()
    assert not (rtsf.wrong | rtsf.rate_wrong).any()
    assert rtsf.rate_error_deg_s[700:].mean() > 1.5 * bank.rate_error_deg_s[700:].mean()


def test_deterministic_solutions_are_among_the_seeds(rng):
    estimator, at_start = estimator_for(brisk(), 0.1), []

    def look(*_):
        if estimator.searches == 1 and not at_start:
            at_start.extend(xyz(r.rate_body_rad_s) for r in estimator.seeds.root)

    fly(estimator, brisk(), sense(rng, brisk(), 0.1), look)
    # The grid's rates are 0.5 deg/s apart.
    assert np.degrees(np.linalg.norm(at_start - brisk().rate[2], axis=1)).min() < 0.05


def test_slow_motion_is_not_valid_until_the_sun_settles_it(rng):
    tumble, sun = slow(), (0.6, 0.0, 0.8)
    readings = sense(rng, tumble, 300)
    alone = fly(estimator_for(tumble, 300), tumble, readings)
    assert not alone.valid[:400].any()
    assert not alone.wrong.any()
    seen = tumble.attitude.inv().apply(sun) + rng.normal(size=readings.shape) * 0.005
    estimator = estimator_for(tumble, 300)
    score = fly(
        estimator,
        tumble,
        readings,
        lambda row, t_ns: lib.fsw_gyroless_sun(estimator, t_ns, seen[row].tolist(), sun, 0.005),
    )
    assert score.valid[100:].all()
    assert not score.wrong.any()
    assert score.error_deg[100:].max() < 0.6


def test_a_field_that_never_turns_is_never_valid(rng):
    tumble = replace(brisk(), field_t=np.tile(brisk().field_t[0], (len(brisk().t_s), 1)))
    score = fly(estimator_for(tumble, 300), tumble, sense(rng, tumble, 300))
    assert not score.valid.any()


def test_a_sudden_change_is_noticed_and_found_again(rng):
    turned = Rotation.from_rotvec(np.outer(brisk().t_s >= 500, [1, 1, 0])) * brisk().attitude
    tumble = replace(brisk(), attitude=turned)
    estimator = estimator_for(tumble, 300, delay_s=0)
    score = fly(estimator, tumble, sense(rng, tumble, 300))
    assert score.valid[499]
    assert not score.wrong[503:].any()
    assert score.valid[-1]
    assert estimator.searches == 2


def test_errors_of_sensor_inertia_and_thrust_are_covered(rng):
    tumble = damped()
    estimator = estimator_for(tumble, 20, FLIGHT, wrong_inertia(rng, tumble.inertia))
    score = fly(estimator, tumble, sense(rng, tumble, 20, 150, 100))
    assert score.rate_valid[3000:].all()
    assert score.valid.any()
    assert not (score.wrong | score.rate_wrong).any()
    assert score.rate_error_deg_s[5000:].max() < 0.1


@pytest.mark.parametrize("every", [2, 10])
def test_late_star_fixes_give_arcseconds_through_thrusting(rng, every):
    tumble, statuses = damped(), []
    estimator = estimator_for(tumble, 20, FLIGHT, wrong_inertia(rng, tumble.inertia))

    def give(row, t_ns):
        if row > 4800 and row % every == 0:
            noise = Rotation.from_rotvec(rng.normal(size=3) * (1 if row == 6500 else 10 * ARCSEC))
            fix = fix_of(noise * tumble.attitude[row - 3], 10 * ARCSEC)
            statuses.append(lib.fsw_gyroless_fix(estimator, t_ns - 300_000_000, fix))

    score = fly(estimator, tumble, sense(rng, tumble, 20, 150, 100), give)
    assert [status for status in statuses if status != OK] == [lib.FH_REJECTED]
    assert score.valid[4850:].all()
    assert not score.wrong.any()
    assert np.median(score.error_deg[6000:]) * 3600 < 20
    assert score.rate_error_deg_s[6000:].max() < 0.003


def test_a_run_of_fixes_starts_the_estimator_but_a_lone_one_does_not():
    estimator, rate = new_gyroless(FLIGHT, np.diag([5.0, 7, 9]), 20e-9), np.array([0, 0, 0.015])
    statuses, valid = [], []
    for t_s in range(6):
        fix = fix_of(Rotation.from_rotvec(rate * t_s), 10 * ARCSEC)
        statuses.append(lib.fsw_gyroless_fix(estimator, t_s * 10**9, fix))
        lib.fsw_gyroless_work(estimator)
        state = estimate(estimator, t_s)
        valid.append(state.attitude_valid)
    assert statuses == [lib.FH_NO_SOLUTION, *[OK] * 5]
    assert valid == [0, 0, 0, 0, 1, 1]
    assert xyz(state.rate_body_rad_s) == pytest.approx(rate, abs=1e-5)


def test_fixes_follow_a_small_kick_that_nobody_announced():
    estimator, rate, statuses = seeded(), np.array([2e-4, 0, 0]), []
    for t_s in np.arange(1, 100) / 5:
        fix = fix_of(Rotation.from_rotvec(rate * max(t_s - 10, 0)), 2 * ARCSEC)
        statuses.append(lib.fsw_gyroless_fix(estimator, round(t_s * 1e9), fix))
        lib.fsw_gyroless_work(estimator)
        assert (state := estimate(estimator, t_s)).attitude_valid
    assert statuses.count(lib.FH_REJECTED) == 1
    assert xyz(state.rate_body_rad_s) == pytest.approx(rate, abs=2e-6)


def test_a_seed_is_valid_at_once_and_knows_the_recent_past():
    estimator, past = seeded(rate=(0, 0, 0.01)), ffi.new("fh_quat *")
    state = estimate(estimator, 0.1)
    assert (state.attitude_valid, state.rate_valid, state.hypotheses) == (1, 1, 1)
    assert state.attitude.z == pytest.approx(math.sin(0.0005))
    assert lib.fsw_gyroless_attitude(estimator, -300_000_000, past) == OK
    assert past.z == pytest.approx(math.sin(-0.0015))
    assert lib.fsw_gyroless_attitude(estimator, -(10**10), past) == lib.FH_NO_SOLUTION


def test_impulses_wheels_and_torquers_change_the_momentum():
    estimator, field = seeded(), (0, 0, 3e-5)
    lib.fsw_gyroless_field(estimator, 0, field, field)
    lib.fsw_gyroless_actuate(estimator, 0, (0.005, 0, 0), (10, 0, 0), (0, 0, 0.0009))
    rate = xyz(estimate(estimator, 0.2).rate_body_rad_s)
    assert rate == pytest.approx((0.005 / 5, -3e-4 * 0.2 / 7, -0.0009 / 9), rel=3e-3)


def test_coasting_loses_validity():
    estimator = seeded()
    for t_s in range(0, 2000, 10):
        state = estimate(estimator, t_s)
        lib.fsw_gyroless_work(estimator)
        assert state.attitude_valid or t_s > 50
    assert not state.attitude_valid


def test_the_work_limit_is_kept_and_changes_no_result(rng):
    tumble, readings, ends = brisk(), sense(rng, brisk(), 300), []
    for limit in (25, 100_000):
        estimator, most = estimator_for(tumble, 300, GyrolessSettings(steps_per_tick=limit)), 0
        for row in range(600):
            sample = readings[row].tolist(), tumble.field_t[row].tolist()
            lib.fsw_gyroless_field(estimator, row * 10**9, *sample)
            most = max(most, *(lib.fsw_gyroless_work(estimator) for _ in range(10)))
        ends.append((most, xyz(estimate(estimator, 600).attitude)))
    assert ends[0][0] == 25
    assert ends[1][0] > 1000
    assert ends[0][1] == ends[1][1] != ZERO


def test_residuals_match_their_predicted_covariance(rng):
    estimator, squares = estimator_for(brisk(), 300), []

    def look(row, _):
        if row > 500:
            residual = np.array(xyz(estimator.residual.value))
            squares.append(
                residual @ np.linalg.solve(matrix_of(estimator.residual.covariance), residual)
            )

    fly(estimator, brisk(), sense(rng, brisk(), 300), look)
    assert np.mean(squares) == pytest.approx(3, abs=0.35)


def test_a_full_queue_says_so():
    estimator = seeded()
    kick = ((1e-6, 0, 0), ZERO, ZERO)
    statuses = [lib.fsw_gyroless_actuate(estimator, n * 10**8, *kick) for n in range(2500)]
    assert statuses.count(lib.FH_FULL) == 1
    assert not estimate(estimator, 250).attitude_valid


def test_bad_input_gives_a_status_and_changes_nothing():
    estimator, bad, field = seeded(), (math.nan, 0, 0), (3e-5, 0, 0)
    before = bytes(ffi.buffer(estimator))
    statuses = {
        lib.fsw_gyroless_field(estimator, 1, bad, field),
        lib.fsw_gyroless_field(estimator, 1, field, ZERO),
        lib.fsw_gyroless_field(estimator, 2**63 - 1, field, field),
        lib.fsw_gyroless_sun(estimator, 1, ZERO, field, 0.01),
        lib.fsw_gyroless_actuate(estimator, 1, ZERO, ZERO, bad),
        lib.fsw_gyroless_fix(estimator, 1, fix_of(Rotation.identity(), 0)),
        lib.fsw_gyroless_seed(estimator, 1, fix_of(Rotation.identity(), 1e-4), bad, 1e-4),
    }
    assert statuses == {lib.FH_BAD_INPUT}
    assert lib.fsw_gyroless_field(estimator, -(10**9), field, field) == lib.FH_OUT_OF_RANGE
    assert bytes(ffi.buffer(estimator)) == before
    with pytest.raises(InputError, match="inertia"):
        new_gyroless(GyrolessSettings(), -np.eye(3), 20e-9)
