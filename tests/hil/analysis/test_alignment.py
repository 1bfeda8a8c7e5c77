"""The relative alignment, against a simulated misalignment and against Lee's figures."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from scipy.spatial.transform import Rotation

import hil
from fsw.base.errors import UndeterminedError
from hil.analysis.calibration.alignment import calibrate_alignment
from hil.analysis.calibration.alignment_fit import fit_alignment
from hil.analysis.calibration.fix_pairs import Pairs
from hil.cli.calibrate import calibrate
from tests.support import ARCSEC, fly, states
from tests.support.fine_filter import second_tracker, true_alignment_arcsec

HIDDEN_ARCSEC = [150, -80, 1050]
TRUE_ARCSEC = true_alignment_arcsec([4, -3, 5], HIDDEN_ARCSEC)
SEPARATION = np.radians(72.996)
MOUNTS = [Rotation.from_rotvec([side * SEPARATION / 2, 0, 0]) for side in (-1, 1)]
BORESIGHTS = [mount.apply([0, 0, 1]) for mount in MOUNTS]


def two_trackers(out, more=None):
    keys = second_tracker(misalignment_arcsec=HIDDEN_ARCSEC) | {"duration_s": 60}
    return fly(out, keys | (more or {}), "tracker-latency").out


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return two_trackers(tmp_path_factory.mktemp("two"))


def test_the_command_finds_a_misalignment_that_the_filter_rejects_and_mends_it(run, tmp_path):
    found = json.loads(CliRunner().invoke(calibrate, ["alignment", str(run), "--json"]).stdout)
    miss, sigma = found["misalignment_body_arcsec"] - TRUE_ARCSEC, found["sigma_body_arcsec"]
    assert (np.abs(miss) < 3.5 * np.array(sigma)).all()
    assert max(sigma) < 2
    assert states(run)[-1]["stars"] == 1

    text = CliRunner().invoke(calibrate, ["alignment", str(run)]).stdout
    mount = json.loads(text.rpartition("=")[2].strip("'\n"))
    # The same unit in the same place, now with its mounting stated as found.
    unit = hil.load_scenario("tracker-latency", second_tracker(misalignment_arcsec=HIDDEN_ARCSEC))
    stated, true = Rotation.from_quat(
        [mount, unit.devices["second"].true_mount_wxyz], scalar_first=True
    )
    left = ((stated.inv() * true).as_rotvec() / ARCSEC).tolist()
    keys = {"devices.second.mount_wxyz": mount, "devices.second.misalignment_arcsec": left}
    assert states(two_trackers(tmp_path, keys))[-1]["stars"] == 2


def test_swapping_the_trackers_reverses_the_turn(run):
    found = calibrate_alignment(run, reference="second")
    assert found.tracker == "tracker"
    assert found.misalignment_body_arcsec == pytest.approx(-TRUE_ARCSEC, abs=4)


def test_the_mcap_libraries_decode_the_fixes(run):
    with (run / "run.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        fixes = [message for *_, message in reader.iter_decoded_messages(topics="/fix")]
    assert {(fix.link, fix.accepted) for fix in fixes[20:]} == {(0, 1), (3, 0)}


def test_a_latency_at_a_steady_roll_is_inside_the_sigma_that_allows_for_it(tmp_path):
    """Lee's fault: 0.05 s at 0.19 deg/s passes for 34 arcsec of misalignment."""
    keys = {"commands": [], "initial.rate_deg_s": [0.19, 0, 0], "duration_s": 30}
    two_trackers(tmp_path, keys | {"devices.second.extra_latency_s": 0.05})
    found = calibrate_alignment(tmp_path, timing_sigma_s=0.05)
    assert found.misalignment_body_arcsec[0] - TRUE_ARCSEC[0] == pytest.approx(-34, abs=2)
    assert found.sigma_body_arcsec[0] == pytest.approx(34, abs=2)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"devices.second.enabled": False, "duration_s": 5}, "needs two trackers"),
        ({"faults": [{"device": "second", "kind": "blinding"}], "duration_s": 9}, "gave no fix"),
        ({"duration_s": 5}, "10 are needed"),
        ({"faults": [{"device": "second", "kind": "bias_step", "start_s": 30}]}, "has moved"),
    ],
)
def test_no_answer_is_status_1_with_a_reason(tmp_path, keys, reason):
    with pytest.raises(UndeterminedError, match=reason) as raised:
        calibrate_alignment(two_trackers(tmp_path, keys))
    assert raised.value.status == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tracker": "secnd"}, "did you mean 'second'"),
        ({"tracker": "second", "reference": "second"}, "its own reference"),
        ({"timing_sigma_s": float("nan")}, "timing sigma"),
    ],
)
def test_bad_input_is_named(run, options, message):
    with pytest.raises(hil.InputError, match=message):
        calibrate_alignment(run, **options)


def steady_pairs(turns, covariance):
    return Pairs(turns, np.broadcast_to(covariance, (len(turns), 3, 3)), 0 * turns)


def test_outliers_are_left_out():
    turns = np.random.default_rng(0).normal(0, 1, (400, 3))
    turns[::10] += 50
    fit = fit_alignment(steady_pairs(turns, np.eye(3)))
    assert fit.pairs_used == 360
    assert np.abs(fit.turn_rad).max() < 0.2


def test_lees_covariance_has_its_published_shape():
    """Lee's EUVE covariance, rebuilt from its least eigenvalue and one tracker's roll variance."""
    published = [[62.058103, 0.012787, 0.008896], [0.012787, 100.752449, -35.601872]]
    published = np.linalg.eigvalsh([*published, [0.008896, -35.601872, 12.780823]])
    across, roll = published[0] / 2, published[1:].sum() / 2
    each = sum(across * np.eye(3) + (roll - across) * np.outer(b, b) for b in BORESIGHTS)
    fit = fit_alignment(steady_pairs(np.zeros((100, 3)), 100 * each))
    variances, axes = np.linalg.eigh(fit.covariance_rad2)
    assert variances == pytest.approx([0.178, 62.058, 113.355], rel=2e-3)
    assert np.sqrt(variances[1] / variances[2]) == pytest.approx(0.73991, abs=1e-3)
    assert np.abs(axes[:, [0, 2]].T) == pytest.approx(np.eye(3)[[0, 2]], abs=1e-9)


def test_lees_star_pairs_give_the_same_answer_as_whole_fixes():
    """2779 sightings of 23.5 arcsec in each 8 deg field, by Lee's dot products and by our fit."""
    rng, sigma, frames, stars = np.random.default_rng(1), 23.5 * ARCSEC, 397, 7
    hidden = Rotation.from_rotvec(np.array([40, -25, 60]) * ARCSEC)
    true, seen = [], []
    for mount, turn in zip(MOUNTS, (Rotation.identity(), hidden), strict=True):
        xy = np.tan(np.radians(rng.uniform(-4, 4, (frames * stars, 2))))
        rays = np.column_stack([xy, np.ones(len(xy))])
        rays = mount.apply(rays / np.linalg.norm(rays, axis=1, keepdims=True))
        true.append(turn.apply(rays))
        seen.append(Rotation.from_rotvec(rng.normal(0, sigma, rays.shape)).apply(rays))

    normals = np.cross(*seen)
    weights = 1 / (2 * sigma**2 * np.square(normals).sum(axis=1))
    lee_covariance = np.linalg.inv((normals.T * weights) @ normals)
    lee_turn = lee_covariance @ (normals.T * weights) @ (np.vecdot(*seen) - np.vecdot(*true))
    lee_variances = np.linalg.eigvalsh(lee_covariance) / ARCSEC**2
    assert lee_variances == pytest.approx([0.399, 165, 319], rel=0.1)

    turns, covariances = [], []
    for frame in np.arange(frames * stars).reshape(frames, stars):
        first, second = (
            Rotation.align_vectors(v[frame], w[frame])[0] for v, w in zip(true, seen, strict=True)
        )
        turns.append((first.inv() * second).as_rotvec())
        covariances.append(
            sum(np.linalg.inv(stars * np.eye(3) - w[frame].T @ w[frame]) for w in seen) * sigma**2
        )
    fit = fit_alignment(steady_pairs(np.array(turns), np.array(covariances)))
    variances = np.linalg.eigvalsh(fit.covariance_rad2) / ARCSEC**2
    assert variances[0] == pytest.approx(0.399, rel=0.05)
    # A fix uses both coordinates of every star, where a pair of stars gives one number.
    assert (variances[1:] < lee_variances[1:]).all()
    for turn, covariance in ((lee_turn, lee_covariance), fit[:2]):
        miss = turn - hidden.as_rotvec()
        assert miss @ np.linalg.solve(covariance, miss) < 16.3  # 99.9 percent
