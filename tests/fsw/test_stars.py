import math

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from fsw.kernels import OK, ffi, lib
from fsw.maths.catalogue import resolved_stars
from fsw.maths.rotation import quat_of
from fsw.maths.star_index import StarIndex
from tests.support import ARCSEC, matrix_of, random_direction, random_rotation, rotation, wxyz

WIDTH_PX, FIELD_RAD, NOISE_PX = 2048, math.radians(25.4), 0.15
FOCAL_PX = WIDTH_PX / 2 / math.tan(FIELD_RAD / 2)
STARS, MAGNITUDES = resolved_stars(FOCAL_PX, 6.0)
INDEX = StarIndex(STARS, FIELD_RAD)


def image(attitude, rng):
    rays = attitude.inv().apply(STARS)
    xy = FOCAL_PX * rays[:, :2] / np.maximum(rays[:, 2:], 1e-9) + WIDTH_PX / 2
    seen = xy[((xy > 0) & (xy < WIDTH_PX)).all(axis=1)][:16]
    return seen + rng.normal(0, NOISE_PX, seen.shape)


def identify(xy_px, prior=None):
    field, match = ffi.new("fsw_star_field *"), ffi.new("fsw_star_match *")
    lib.fsw_stars_load(field, xy_px.ravel().tolist(), len(xy_px), 1024, 1024, FOCAL_PX)
    field.sigma_rad = NOISE_PX / FOCAL_PX
    if prior is None:
        status = lib.fsw_stars_identify(INDEX.struct, field, 4000, match)
    else:
        status = lib.fsw_stars_track(INDEX.struct, field, wxyz(prior), match)
    return match if status == OK else None


def test_catalogue_has_sirius_first_and_no_pair_that_a_camera_would_blend():
    ra, dec = np.radians([101.287, -16.716])
    sirius = [np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]
    assert np.linalg.norm(STARS[0] - sirius) < 10 * ARCSEC
    # Alpha Centauri's two stars, of magnitude 0.0 and 1.3, together outshine Arcturus.
    assert MAGNITUDES[2] == pytest.approx(-0.29, abs=0.02)
    assert not KDTree(STARS).query_pairs(2 / FOCAL_PX)


@pytest.mark.parametrize("false_stars", [0, 3])
def test_lost_in_space_is_right_and_its_covariance_is_honest(false_stars):
    rng, squared_errors = np.random.default_rng(1), []
    for _ in range(400):
        truth = random_rotation(rng)
        xy_px = image(truth, rng)
        xy_px[rng.choice(len(xy_px), false_stars, replace=False)] = rng.uniform(
            0, 2048, (false_stars, 2)
        )
        if match := identify(xy_px):
            error = (rotation(quat_of(match.fix.attitude)) * truth.inv()).as_rotvec()
            assert np.linalg.norm(error) < 120 * ARCSEC
            covariance = matrix_of(match.fix.covariance_inertial_rad2)
            squared_errors.append(error @ np.linalg.solve(covariance, error))
    assert len(squared_errors) >= 396
    assert np.mean(squared_errors) == pytest.approx(3, abs=0.5)


def test_noise_mirror_images_and_too_few_stars_get_no_solution():
    rng = np.random.default_rng(2)
    for _ in range(100):
        xy_px = image(random_rotation(rng), rng)
        assert identify(rng.uniform(0, 2048, (16, 2))) is None
        assert identify(xy_px[:, ::-1].copy()) is None
        assert identify(xy_px[:3]) is None
        assert identify(xy_px * np.nan) is None
        assert identify(np.repeat(xy_px[:2], 8, axis=0)) is None


def test_direct_match_follows_a_near_prior_and_refuses_a_far_one():
    rng = np.random.default_rng(3)
    for _ in range(200):
        truth, axis = random_rotation(rng), random_direction(rng)
        xy_px = image(truth, rng)
        assert (
            identify(xy_px, Rotation.from_rotvec(0.05 * axis, degrees=True) * truth).matched >= 14
        )
        assert identify(xy_px, Rotation.from_rotvec(20 * axis, degrees=True) * truth) is None
