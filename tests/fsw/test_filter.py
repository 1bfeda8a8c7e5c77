"""The filter kernel, fed a motion that scipy works out."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw import telemetry
from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import IDENTITY, quat_of, vec_of
from tests.support import ARCSEC, random_rotation, rotation, wxyz

STEP_NS = 100_000_000
RATE = np.radians([0.3, -0.2, 0.4])
NOISE, BIAS_SIGMA, FIX_SIGMA = 10 * ARCSEC, 20 * ARCSEC, 8 * ARCSEC


def new_filter():
    models = [(0, 0, 0), (BIAS_SIGMA, 0, 0), (100e-9, 0, 0), (1e-3, 0, 0)]
    state = ffi.new(
        "fsw_filter *",
        {
            "gyro_mount": IDENTITY,
            "gyro_period_s": 0.1,
            "gyro_noise_rad_root_s": NOISE,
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
                use = lib.fsw_filter_fix if state.anchored else lib.fsw_filter_anchor
                assert use(state, late_ns, fix) == OK
        error, sigma = error_and_sigma(state, t_ns, turned(start, t_ns))
        scores.append(error / sigma)
        bias_errors.append(vec_of(state.bias[lib.FSW_GYRO_BIAS]) - bias)
    assert np.std(scores) == pytest.approx(1, abs=0.25)
    assert np.std(bias_errors) < 0.15 * BIAS_SIGMA


def test_outliers_and_bad_input_change_nothing():
    state, still = new_filter(), Rotation.identity()
    lib.fsw_filter_gyro(state, 0, (0, 0, 0))
    assert lib.fsw_filter_fix(state, 0, new_fix(still)) == lib.FH_NO_SOLUTION
    lib.fsw_filter_anchor(state, 0, new_fix(still))
    sensor = ffi.new("fsw_vector_sensor *", (IDENTITY, 50e-9, lib.FSW_FIELD_BIAS))
    before, off = ffi.buffer(state)[:], new_fix(Rotation.from_rotvec([0.01, 0, 0]))
    assert lib.fsw_filter_fix(state, 0, off) == lib.FH_REJECTED
    assert lib.fsw_filter_fix(state, 50 * STEP_NS, new_fix(still)) == lib.FH_OUT_OF_RANGE
    assert lib.fsw_filter_vector(state, sensor, 0, (3e-5, 0, 0), (0, 3e-5, 0)) == lib.FH_REJECTED
    assert lib.fsw_filter_vector(state, sensor, 0, (np.nan, 0, 0), (0, 3e-5, 0)) == lib.FH_BAD_INPUT
    assert lib.fsw_filter_gyro(state, STEP_NS, (np.inf, 0, 0)) == lib.FH_BAD_INPUT
    assert lib.fsw_filter_gyro(state, 0, (0, 0, 0)) == lib.FH_OUT_OF_RANGE
    assert ffi.buffer(state)[:] == before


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
