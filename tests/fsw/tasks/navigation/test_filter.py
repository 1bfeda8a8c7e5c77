"""The filter kernel, fed a motion that scipy works out."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import IDENTITY, quat_of, vec_of
from fsw.packets import telemetry
from tests.support import ARCSEC, random_rotation, rotation, wxyz

STEP_NS = 100_000_000
RATE = np.radians([0.3, -0.2, 0.4])
NOISE, BIAS_SIGMA, FIX_SIGMA = 10 * ARCSEC, 20 * ARCSEC, 8 * ARCSEC
PLAIN = ffi.new("fsw_star_sensor *")


def new_filter(noise=NOISE, timetag_sigma_s=0):
    models = [(sigma, 0, 0) for sigma in (0, BIAS_SIGMA, 100e-9, 1e-3, timetag_sigma_s)]
    state = ffi.new(
        "fsw_filter *",
        {
            "gyro_mount": IDENTITY,
            "gyro_period_s": 0.1,
            "gyro_noise_rad_root_s": noise,
            "tracker_blocks": timetag_sigma_s > 0,
            "bias_model": models,
        },
    )
    lib.fsw_filter_reset(state)
    return state


def new_fix(attitude):
    return ffi.new("fh_fix *", (wxyz(attitude), (FIX_SIGMA**2 * np.eye(3)).tolist()))


def error_and_sigma(state, t_ns, truth):
    estimate = ffi.new("fsw_estimate *")
    assert lib.fsw_filter_estimate(state, t_ns, 1, estimate) == OK
    error = (truth.inv() * rotation(quat_of(estimate.attitude))).as_rotvec()
    return error, np.array(vec_of(estimate.sigma_body_rad))


def turned(start, t_ns):
    return start * Rotation.from_rotvec(RATE * t_ns / 1e9)


def test_late_fixes_give_an_honest_estimate_and_the_gyro_bias():
    rng, scores, bias_errors = np.random.default_rng(0), [], []
    for _ in range(40):
        state, start, bias = new_filter(), random_rotation(rng), rng.normal(0, BIAS_SIGMA, 3)
        for t_ns in range(0, 301 * STEP_NS, STEP_NS):
            reading = RATE + bias + rng.normal(0, NOISE / np.sqrt(0.1), 3)
            assert lib.fsw_filter_gyro(state, t_ns, reading.tolist()) == OK
            if t_ns and t_ns % (10 * STEP_NS) == 0:
                # Taken as fresh, a fix this old would be 500 arcsec off.
                late_ns = t_ns - 260_000_000
                fix = new_fix(
                    Rotation.from_rotvec(rng.normal(0, FIX_SIGMA, 3)) * turned(start, late_ns)
                )
                use = lib.fsw_filter_fix if state.anchored else lib.fsw_filter_restart
                assert use(state, PLAIN, late_ns, fix) == OK
        error, sigma = error_and_sigma(state, t_ns, turned(start, t_ns))
        scores.append(error / sigma)
        bias_errors.append(vec_of(state.bias[lib.FSW_GYRO_BIAS]) - bias)
    assert np.std(scores) == pytest.approx(1, abs=0.25)
    assert np.std(bias_errors) < 0.15 * BIAS_SIGMA


def test_late_fixes_do_not_average_away_the_gyro_noise_that_came_after_them():
    rng, state, still, scores = np.random.default_rng(4), new_filter(), Rotation.identity(), []
    fixes = Rotation.from_rotvec(rng.normal(0, FIX_SIGMA, (3000, 3)))
    for step, reading in enumerate(rng.normal(0, NOISE / np.sqrt(0.1), (3000, 3)).tolist()):
        lib.fsw_filter_gyro(state, step * STEP_NS, reading)
        if step >= 10:
            use = lib.fsw_filter_fix if state.anchored else lib.fsw_filter_restart
            assert use(state, PLAIN, (step - 10) * STEP_NS, new_fix(fixes[step])) == OK
        if step >= 100 and step % 20 == 0:
            scores.append(np.divide(*error_and_sigma(state, step * STEP_NS, still)))
    assert np.std(scores) == pytest.approx(1, abs=0.12)


def test_outliers_and_bad_input_change_nothing():
    state, still = new_filter(), Rotation.identity()
    lib.fsw_filter_gyro(state, 0, (0, 0, 0))
    assert lib.fsw_filter_fix(state, PLAIN, 0, new_fix(still)) == lib.FH_NO_SOLUTION
    lib.fsw_filter_anchor(state, 0, new_fix(still))
    sensor = ffi.new("fsw_vector_sensor *", (IDENTITY, 50e-9, lib.FSW_FIELD_BIAS))
    before, off = ffi.buffer(state)[:], new_fix(Rotation.from_rotvec([0.01, 0, 0]))
    assert lib.fsw_filter_fix(state, PLAIN, 0, off) == lib.FH_REJECTED
    assert lib.fsw_filter_fix(state, PLAIN, 50 * STEP_NS, new_fix(still)) == lib.FH_OUT_OF_RANGE
    assert lib.fsw_filter_vector(state, sensor, 0, (3e-5, 0, 0), (0, 3e-5, 0)) == lib.FH_REJECTED
    assert lib.fsw_filter_vector(state, sensor, 0, (np.nan, 0, 0), (0, 3e-5, 0)) == lib.FH_BAD_INPUT
    assert lib.fsw_filter_gyro(state, STEP_NS, (np.inf, 0, 0)) == lib.FH_BAD_INPUT
    assert lib.fsw_filter_gyro(state, 0, (0, 0, 0)) == lib.FH_OUT_OF_RANGE
    for stranger in [(lib.FSW_MOUNT_BIAS, 0), (-1, 0), (0, 1)]:
        tracker = ffi.new("fsw_star_sensor *", stranger)
        assert lib.fsw_filter_fix(state, tracker, 0, new_fix(still)) == lib.FH_BAD_INPUT
    assert ffi.buffer(state)[:] == before


@pytest.mark.parametrize(("chi_square", "share"), [(10, 0.5), (35, 0.3)])
def test_a_fix_near_the_gate_counts_for_less(chi_square, share):
    state, still = new_filter(), Rotation.identity()
    lib.fsw_filter_gyro(state, 0, (0, 0, 0))
    lib.fsw_filter_anchor(state, 0, new_fix(still))
    off_rad = np.sqrt(2 * chi_square) * FIX_SIGMA
    assert lib.fsw_filter_fix(state, PLAIN, 0, new_fix(Rotation.from_rotvec([off_rad, 0, 0]))) == OK
    assert error_and_sigma(state, 0, still)[0][0] == pytest.approx(share * off_rad)


def timetag_after(rng, truth, bias_s, noise):
    """The estimate and its sigma, after a minute of the motion `truth(t_s)`."""
    state, timed = new_filter(noise, 0.5), ffi.new("fsw_star_sensor *", (0, 1))
    t_s = np.arange(600) / 10
    rates = (truth(t_s - 0.1).inv() * truth(t_s)).as_rotvec() * 10
    rates += rng.normal(0, BIAS_SIGMA, 3) + rng.normal(0, noise / np.sqrt(0.1), (600, 3))
    # Tagged half a second ago, and exposed `bias_s` before that.
    seen = Rotation.from_rotvec(rng.normal(0, FIX_SIGMA, (600, 3))) * truth(t_s - 0.5 - bias_s)
    for step, rate in enumerate(rates.tolist()):
        lib.fsw_filter_gyro(state, step * STEP_NS, rate)
        if step >= 20 and step % 5 == 0:
            use = lib.fsw_filter_fix if state.anchored else lib.fsw_filter_restart
            assert use(state, timed, (step - 5) * STEP_NS, new_fix(seen[step])) == OK
    estimate = ffi.new("fsw_estimate *")
    lib.fsw_filter_estimate(state, step * STEP_NS, 1, estimate)
    return estimate.timetag_s, estimate.timetag_sigma_s


def test_a_swaying_body_reveals_a_timetag_bias_of_either_sign():
    def sway(t_s):
        return Rotation.from_rotvec(np.outer(np.sin(t_s / 5), RATE * 10))

    rng, scores = np.random.default_rng(2), []
    for bias_s in np.linspace(-0.4, 0.8, 30):
        estimate_s, sigma_s = timetag_after(rng, sway, bias_s, NOISE / 10)
        assert estimate_s == pytest.approx(bias_s, abs=0.01)
        scores.append((estimate_s - bias_s) / sigma_s)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.45  # chi-square's 99.9 percent band


@pytest.mark.parametrize("rate", [0 * RATE, RATE])
def test_gyro_noise_does_not_pass_for_a_manoeuvre(rate):
    """At a constant rate a timetag bias is only a fixed error of attitude, as Sedlak shows."""

    def roll(t_s):
        return Rotation.from_rotvec(np.outer(t_s, rate))

    assert timetag_after(np.random.default_rng(3), roll, 0.3, NOISE) == (0, 0.5)


@pytest.mark.parametrize(("field_turn_deg_s", "solves"), [(0.12, True), (0.0, False)])
def test_coarse_attitude_needs_a_field_that_turns(field_turn_deg_s, solves):
    rng = np.random.default_rng(1)
    state, coarse, start = new_filter(), ffi.new("fsw_coarse *"), random_rotation(rng)
    sensor = ffi.new("fsw_vector_sensor *", (IDENTITY, 50e-9, lib.FSW_FIELD_BIAS))
    for t_ns in range(0, 900 * STEP_NS, STEP_NS):
        angle = np.radians(field_turn_deg_s * t_ns / 1e9)
        field = 3e-5 * np.array([np.cos(angle), np.sin(angle), 0])
        measured = turned(start, t_ns).inv().apply(field) + rng.normal(0, 50e-9, 3)
        lib.fsw_filter_gyro(state, t_ns, RATE.tolist())
        lib.fsw_coarse_add(coarse, state, sensor, t_ns, measured.tolist(), field.tolist())
    assert (lib.fsw_coarse_solve(coarse, state, np.radians(15)) == OK) == solves
    if solves:
        assert np.linalg.norm(error_and_sigma(state, t_ns, turned(start, t_ns))[0]) < np.radians(1)


def test_telemetry_layout_is_the_kernels_estimate():
    for name, field in ffi.typeof("fsw_estimate").fields:
        member = "est_attitude_wxyz" if name == "attitude" else f"est_{name}"
        assert telemetry.STATE.dtype.fields[member][1] == 8 + field.offset
    assert telemetry.STATE.dtype.fields["mode"][1] == 8 + ffi.sizeof("fsw_estimate")


def test_telemetry_layout_is_the_kernels_fix_record():
    for name, field in ffi.typeof("fsw_fix_record").fields:
        member = f"{name}_wxyz" if field.type.cname == "fh_quat" else name
        assert telemetry.FIX.dtype.fields[member][1] == field.offset
    assert telemetry.FIX.dtype.fields["link"][1] == ffi.sizeof("fsw_fix_record")
