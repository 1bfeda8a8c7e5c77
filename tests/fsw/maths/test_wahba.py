import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import quat_of
from tests.support import ARCSEC, matrix_of, random_direction, random_rotation, rotation


def solve(reference, measured, sigma):
    fix, chi_square = ffi.new("fh_fix *"), ffi.new("double *")
    profile = (reference.T @ measured / sigma**2).tolist()
    return lib.fh_wahba(profile, len(measured) / sigma**2, fix, chi_square), fix


@pytest.mark.parametrize("half_turn", [False, True])
@pytest.mark.parametrize(("count", "spread"), [(2, 1.0), (3, 0.02), (16, 0.15)])
def test_attitude_and_covariance_agree_with_scipy(count, spread, half_turn):
    rng, sigma = np.random.default_rng(count), 10 * ARCSEC
    for _ in range(50):
        truth = random_rotation(rng)
        if half_turn:
            truth = Rotation.from_rotvec(np.pi * random_direction(rng))
        measured = rng.normal([0, 0, 1], spread, (count, 3))
        measured /= np.linalg.norm(measured, axis=1, keepdims=True)
        reference = truth.apply(measured) + rng.normal(0, sigma, (count, 3))
        reference /= np.linalg.norm(reference, axis=1, keepdims=True)
        best, _, sensitivity = Rotation.align_vectors(reference, measured, return_sensitivity=True)
        status, fix = solve(reference, measured, sigma)
        assert status == OK
        assert (rotation(quat_of(fix.attitude)) * best.inv()).magnitude() < 0.01 * ARCSEC
        covariance = matrix_of(fix.covariance_inertial_rad2) / sigma**2
        assert covariance == pytest.approx(sensitivity, abs=1e-3 * sensitivity.max())


def test_parallel_vectors_and_nan_get_no_attitude():
    same = np.array([[0.6, 0.8, 0.0]] * 3)
    assert solve(same, same, 1e-4)[0] == lib.FH_NO_SOLUTION
    assert solve(same * np.nan, same, 1e-4)[0] == lib.FH_BAD_INPUT
