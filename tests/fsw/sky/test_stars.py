"""The identification kernel, on fields that benchmarks/fields.py makes with scipy."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import hil
from benchmarks.fields import star_field
from fsw.devices import datasheets
from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import quat_of
from fsw.sky import star_index
from fsw.sky.catalogue import resolved_stars
from fsw.tasks.navigation.star_finder import StarFinder
from hil.analysis.starid.solver import Solver
from tests.support import (
    ARCSEC,
    events,
    fly,
    random_direction,
    random_rotation,
    rotation,
    states,
    worst_sigmas,
    wxyz,
)


@cache
def solver(fov_deg):
    return Solver(
        1024, 1024, fov_deg, noise_px=10 * ARCSEC * 512 / math.tan(math.radians(fov_deg / 2))
    )


def scores(fov_deg, count, make, attitude_of=random_rotation):
    """Each solved field's squared error in its own covariance."""
    rng, found = np.random.default_rng(1), []
    for _ in range(count):
        truth = attitude_of(rng)
        if (result := solver(fov_deg).solve(make(rng, truth))).solved:
            error = (truth.inv() * rotation(result.q_wxyz)).as_rotvec()
            assert np.linalg.norm(error) < math.radians(0.6)
            found.append(error @ np.linalg.solve(result.covariance_rad2, error))
    return found


def test_catalogue_has_sirius_first_and_no_pair_that_a_camera_would_blend():
    stars, magnitudes = resolved_stars(4500, 6.0)
    ra, dec = np.radians([101.287, -16.716])
    assert (
        math.dist(stars[0], [np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
        < 10 * ARCSEC
    )
    # Alpha Centauri's two stars, of magnitude 0.0 and 1.3, together outshine Arcturus.
    assert magnitudes[2] == pytest.approx(-0.29, abs=0.02)
    assert not KDTree(stars).query_pairs(2 / 4500)


@pytest.mark.parametrize(
    ("fov_deg", "true_deg", "options", "least_share"),
    [
        (12, 12, {}, 0.99),
        (12, 12.12, {}, 0.99),
        (25, 24.75, {}, 0.995),
        (6, 6.06, {"faintest": 8, "false_stars": 1}, 0.8),
        (12, 12, {"noise_arcsec": 60}, 0.97),
        (12, 12, {"missing": 0.3, "magnitude_noise": 1.5, "faintest": 6.5}, 0.98),
        (12, 12, {"false_stars": 15}, 0.97),
    ],
    ids=["plain", "field 1% wide", "25 deg", "6 deg", "1.4 px", "missing and dim", "many false"],
)
def test_lost_in_space_is_right_and_its_covariance_is_honest(
    fov_deg, true_deg, options, least_share
):
    found = scores(fov_deg, 300, lambda rng, truth: star_field(rng, truth, true_deg, **options))
    assert len(found) >= least_share * 300
    assert np.median(found) == pytest.approx(chi2.median(3), rel=0.3)


def test_few_stars_and_half_turns_keep_an_honest_covariance():
    def half_turn(rng):
        return Rotation.from_rotvec(np.pi * random_direction(rng))

    found = scores(12, 300, lambda rng, truth: star_field(rng, truth, false_stars=0)[:5], half_turn)
    assert len(found) > 280
    assert np.median(found) == pytest.approx(chi2.median(3), rel=0.3)


def test_hundreds_of_faint_detections_do_no_harm():
    def crowded(rng, truth):
        return np.vstack([star_field(rng, truth, faintest=8), rng.uniform(0, 1024, (500, 2))])

    assert len(scores(12, 60, crowded)) == 60


def test_noise_and_too_few_stars_get_no_solution_and_a_mirror_image_is_named():
    rng = np.random.default_rng(2)
    for _ in range(40):
        xy_px = star_field(rng, random_rotation(rng), faintest=8)
        for points in (
            rng.uniform(0, 1024, (16, 2)),
            xy_px[:3],
            xy_px * np.nan,
            np.repeat(xy_px[:3], 6, axis=0),
        ):
            result = solver(12).solve(points)
            assert (result.solved, result.mirrored) == (False, False)
        result = solver(12).solve(xy_px * [1, -1] + [0, 1024])
        assert (result.solved, result.mirrored, result.q_wxyz) == (False, True, None)


def new_finder():
    sheet = datasheets.Sagitta(protocol="sagitta", field_deg=12, width_px=1024, noise_px=0.25)
    return StarFinder(sheet, hil.load_scenario("acquire").start)


@pytest.mark.parametrize(("error_deg", "frames"), [(0.1, 1), (0.6, 2), (2, 3), (40, 3)])
def test_the_search_widens_frame_by_frame_and_ends_lost_in_space(error_deg, frames):
    rng, finder = np.random.default_rng(3), new_finder()
    for _ in range(20):
        truth = random_rotation(rng)
        xy = tuple(star_field(rng, truth, false_stars=1).ravel())
        prior = wxyz(truth * Rotation.from_rotvec([error_deg, 0, 0], degrees=True))
        assert [finder.find(xy, 1, prior) for _ in range(frames)] == [False] * (frames - 1) + [True]
        assert (rotation(quat_of(finder.fix.attitude)) * truth.inv()).magnitude() < 300 * ARCSEC


def test_a_hard_field_is_spread_over_ticks():
    rng, finder = np.random.default_rng(4), new_finder()
    truth = random_rotation(rng)
    xy_px = np.vstack([rng.uniform(0, 1024, (14, 2)), star_field(rng, truth, false_stars=0)])
    assert not finder.find(tuple(xy_px.ravel()), 1, None)
    ticks = 1
    while finder.searching:
        solved, ticks = finder.resume(), ticks + 1
    assert solved
    assert ticks > 3
    assert (rotation(quat_of(finder.fix.attitude)) * truth.inv()).magnitude() < 300 * ARCSEC


def test_nan_into_the_kernel_gives_a_status():
    index = star_index.StarIndex(resolved_stars(4500, 5.0)[0], 0.4)
    field, match = (
        ffi.new("fsw_star_field *", (0.2, 0.2, 1e-5, 1e-4, 0.01, 4)),
        ffi.new("fsw_star_match *"),
    )
    assert (
        lib.fsw_stars_track(index.struct, field, (1, 0, 0, 0), 1, 0.01, match)
        == lib.FH_NO_SOLUTION
        != OK
    )
    assert (
        lib.fsw_stars_track(index.struct, field, (math.nan, 0, 0, 0), 1, 0.01, match)
        == lib.FH_BAD_INPUT
    )
    field.xy[2][0] = math.inf
    search = ffi.new("fsw_star_search *", (1e-4,))
    assert lib.fsw_stars_identify(index.struct, field, search, 100, match) == lib.FH_BAD_INPUT


def test_the_index_is_built_once_and_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    stars, builds, build = resolved_stars(4500, 5.0)[0], [], star_index._triangles
    monkeypatch.setattr(star_index, "_triangles", lambda *both: builds.append(1) or build(*both))
    for _ in range(2):
        star_index.StarIndex(stars, 0.4)
    (cached,) = (tmp_path / "fsw-hil").iterdir()
    good = cached.read_bytes()
    cached.write_bytes(good[:100] + b"!" + good[101:])
    star_index.StarIndex(stars, 0.4)
    assert (len(builds), cached.read_bytes()) == (2, good)

    (tmp_path / "edited.py").write_text("# another checkout's way to choose the triangles")
    monkeypatch.setattr(star_index, "__file__", str(tmp_path / "edited.py"))
    star_index.StarIndex(stars, 0.4)
    assert len(builds) == 3


POINTED = {
    "duration_s": 30,
    "initial": {"attitude_wxyz": list(hil.load_scenario("acquire").target.attitude_wxyz)},
}


@pytest.mark.parametrize(
    "keys",
    [
        {"focal_error": 0.01},
        {"field_deg": 12, "width_px": 1024},
        {"field_deg": 8, "faintest_magnitude": 8},
    ],
)
def test_other_cameras_acquire_in_flight(tmp_path, keys):
    summary = fly(
        tmp_path, POINTED | {f"devices.tracker.{key}": value for key, value in keys.items()}
    )
    assert (len(events(summary, "stars_acquired")), len(events(summary, "stars_lost"))) == (1, 0)
    assert worst_sigmas(states(tmp_path)) < 5


def test_aberration_is_corrected_in_flight(tmp_path):
    """It is 20 arcsec here, since the tracker looks across the Earth's velocity."""
    keys = {"devices.tracker": {"protocol": "sagitta", "open_sky": True}, "duration_s": 10}
    fly(tmp_path, keys | {"initial.attitude_wxyz": [1, 0, 0, 0]}, "bench-tracker")
    rows = states(tmp_path)[-50:]
    error = rotation(rows["true_attitude_wxyz"]).inv() * rotation(rows["est_attitude_wxyz"])
    assert np.hypot(*error.as_rotvec().mean(axis=0)[:2]) < 2 * ARCSEC


def test_a_mirrored_tracker_is_reported_in_flight_and_gives_no_attitude(tmp_path, monkeypatch):
    find = StarFinder.find
    monkeypatch.setattr(StarFinder, "find", lambda self, xy, *rest: find(self, xy[::-1], *rest))
    summary = fly(
        tmp_path, {"devices.tracker.output": "centroids", "duration_s": 8}, "bench-tracker"
    )
    assert len(events(summary, "stars_mirrored")) == 1
    assert not states(tmp_path)["est_valid"].any()


def test_a_users_catalogue_flies_and_a_missing_one_is_refused_at_load(tmp_path):
    sky = np.random.default_rng(0).uniform([0, -1, 1], [360, 1, 6], (3000, 3))
    sky[:, 1] = np.degrees(np.arcsin(sky[:, 1]))
    np.savetxt(tmp_path / "sky.csv", sky, delimiter=",", header="ra_deg,dec_deg,magnitude")
    keys = POINTED | {"devices.tracker.catalog": str(tmp_path / "sky.csv")}
    assert events(fly(tmp_path, keys), "stars_acquired")
    assert worst_sigmas(states(tmp_path)) < 5
    with pytest.raises(hil.InputError, match=r"devices\.tracker\.catalog: .*No such file"):
        hil.load_scenario("acquire", {"devices.tracker.catalog": str(tmp_path / "absent.csv")})


def near_the_pleiades(rng):
    aim = Rotation.from_euler("ZYZ", [56.8, 90 - 24.1, rng.uniform(0, 360)], degrees=True)
    return aim * Rotation.from_rotvec([*rng.uniform(-4, 4, 2), 0], degrees=True)


@pytest.mark.parametrize(
    ("true_deg", "noise_arcsec", "flip", "least"),
    [(12, 10, 1, 295), (12, 50, 1, 280), (12.3, 10, 1, 0), (12, 10, -1, 0)],
    ids=["clean", "noisy", "field 2.5% off", "mirrored"],
)
def test_a_cluster_cannot_carry_a_wrong_attitude(true_deg, noise_arcsec, flip, least):
    def make(rng, truth):
        return (star_field(rng, truth, true_deg, noise_arcsec=noise_arcsec) - 512) * [flip, 1] + 512

    # `scores` fails on any attitude that is wrong.
    assert len(scores(12, 300 if true_deg == 12 else 20, make, near_the_pleiades)) >= least


def test_a_wide_image_has_enough_stars_in_its_index():
    rng, wide = np.random.default_rng(0), Solver(2048, 1024, 20)
    fields = (star_field(rng, random_rotation(rng), 20, size_px=(2048, 1024)) for _ in range(300))
    assert sum(wide.solve(xy_px).solved for xy_px in fields) >= 298
