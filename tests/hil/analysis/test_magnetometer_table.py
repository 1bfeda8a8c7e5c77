"""Calibration by field strength, against ppigrf and the LightSail 2 beacons."""

import json
import tomllib
from datetime import UTC, datetime

import numpy as np
import ppigrf
import pytest
from click.testing import CliRunner
from sgp4.api import Satrec
from sgp4.propagation import gstime

import hil
from hil.analysis.calibration.orbit_field import strength_nt
from hil.cli.calibrate import magnetometer
from hil.space.tle import epoch_of
from tests.support import ROOT, invoke, make_tle

LIGHTSAIL = ROOT.parent / "shared" / "cases" / "lightsail2"
TLE = make_tle(550, 63)
TIMES_S = round(epoch_of(TLE).timestamp()) + 20.0 * np.arange(600)
BIAS_NT = np.array([4000, -12000, 7000])
MATRIX = np.array([[1.08, 0.02, -0.03], [0.02, 0.94, 0.01], [-0.03, 0.01, 1.02]])


@pytest.fixture(scope="module")
def model_nt():
    days = 2440587.5 + TIMES_S / 86400
    x, y, z = Satrec.twoline2rv(*TLE).sgp4_array(days, 0 * days)[1].T
    radius = np.sqrt(x * x + y * y + z * z)
    longitude = np.degrees(np.arctan2(y, x) - [gstime(day) for day in days])
    when = epoch_of(TLE).replace(tzinfo=None)
    field = ppigrf.igrf_gc(radius, np.degrees(np.arccos(z / radius)), longitude, when)
    return np.linalg.norm(field, axis=0)[0]


def readings(model_nt, seed=0, squash=(1, 1, 1), towards=(0, 0, 0), outliers=0):
    rng = np.random.default_rng(seed)
    field = rng.normal(size=(len(model_nt), 3)) * squash + towards
    field *= (model_nt / np.linalg.norm(field, axis=1))[:, None]
    raw = field @ np.linalg.inv(MATRIX) + BIAS_NT + rng.normal(0, 100, field.shape)
    raw[rng.permutation(len(raw))[:outliers]] += rng.normal(0, 15000, (outliers, 3))
    return raw


def write(folder, times, raw, extra=()):
    rows = [",".join(map(str, [t, *b])) for t, b in zip(times, raw.tolist(), strict=True)]
    (folder / "table.csv").write_text("\n".join(["t,bx,by,bz", *rows, *extra]))
    (folder / "orbit.tle").write_text("\n".join(TLE))
    return folder / "table.csv", folder / "orbit.tle"


def calibrate(folder, raw, times=TIMES_S, extra=(), **options):
    options = {"time": "t", "field": "bx,by,bz"} | options
    return hil.calibrate_magnetometer(*write(folder, times, raw, extra), **options)


def test_the_model_strength_is_ppigrfs(model_nt):
    assert np.abs(strength_nt(tuple(TLE), TIMES_S) - model_nt).max() < 1


@pytest.mark.parametrize("outliers", [0, 150])
def test_known_parameters_are_found_within_honest_sigmas(tmp_path, model_nt, outliers):
    scores = []
    for seed in range(5):
        found = calibrate(tmp_path, readings(model_nt, seed, outliers=outliers))
        scores += [*((found.bias_nT - BIAS_NT) / found.bias_sigma_nT)]
        scores += [*((found.matrix - MATRIX) / found.matrix_sigma)[np.triu_indices(3)]]
        assert max(found.bias_sigma_nT) < 20
        assert found.rows_rejected == pytest.approx(outliers, abs=15)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_order_and_bad_rows_change_nothing_but_the_counts(tmp_path, model_nt):
    raw, t = readings(model_nt), TIMES_S[0]
    clean = calibrate(tmp_path, raw)
    order = np.random.default_rng(0).permutation(np.r_[:600, :7])
    extra = [f"{t},0,0,0", f"{t},1,,3", "cut,1", "12,1,2,3", f"{t + 9e5},1,2,3", f"{t},1e300,0,0"]
    found = calibrate(tmp_path, raw[order], TIMES_S[order], extra)
    assert found.bias_nT == pytest.approx(clean.bias_nT, abs=0.01)
    counts = {"unreadable": 2, "clock_reset": 1, "far_from_tle": 1, "zero": 1, "repeated": 7}
    assert found.rejected_by_reason == clean.rejected_by_reason | counts | {"wild": 1}
    assert found.rows_used + found.rows_rejected == 613


def test_other_clocks_units_and_a_window(tmp_path, model_nt):
    raw = readings(model_nt)
    dates = [datetime.fromtimestamp(t, UTC) for t in TIMES_S]
    expected = pytest.approx(calibrate(tmp_path, raw).bias_nT, abs=0.1)
    for times in (dates, TIMES_S * 1000, TIMES_S / 86400 + 40587):
        assert calibrate(tmp_path, raw / 1e5, times, unit="gauss").bias_nT == expected
    found = calibrate(tmp_path, raw, start=dates[100], stop=dates[499].isoformat())
    assert found.rejected_by_reason["outside_window"] == 200


@pytest.mark.parametrize("outliers", [0, 100])
@pytest.mark.parametrize("squash", [(0, 0, 0), (0.2, 0.2, 0), (1e4, 1e4, 0)])
def test_a_point_a_patch_or_a_ring_is_refused(tmp_path, model_nt, squash, outliers):
    with pytest.raises(hil.UndeterminedError, match="too little spread"):
        calibrate(tmp_path, readings(model_nt, 0, squash, (0, 0, 1), outliers))


def test_a_window_far_from_the_tle_is_noted(tmp_path):
    times_s = TIMES_S + 20 * 86400
    raw = readings(strength_nt(tuple(TLE), times_s))
    found = calibrate(tmp_path, raw, times_s, stop=datetime.fromtimestamp(times_s[-1] + 1, UTC))
    assert "days from the TLE's epoch" in found.notes[0] and "far off" in found.notes[0]


def test_a_wrong_clock_is_refused(tmp_path, model_nt):
    with pytest.raises(hil.UndeterminedError, match="the clock"):
        calibrate(tmp_path, readings(model_nt), TIMES_S + 3600)


@pytest.mark.parametrize(
    ("scale", "options", "message"),
    [
        (1e-3, {}, "probably uT"),
        (1e-9, {}, "probably T"),
        (1e-2, {"unit": "uT"}, "probably mG"),
        (1, {"unit": "furlong"}, "none of"),
        (1, {"field": "bx,by,b_zed"}, "'b_zed' is missing"),
        (1, {"field": "bx,by"}, "three different columns"),
        (1, {"start": "yesterday"}, "the start: .*'yesterday'"),
        (1, {"times": np.arange(600)}, "no time within a year"),
    ],
)
def test_bad_input_is_named(tmp_path, model_nt, scale, options, message):
    with pytest.raises(hil.InputError, match=message):
        calibrate(tmp_path, readings(model_nt) * scale, **options)


def test_the_text_is_toml(tmp_path, model_nt):
    table, tle = map(str, write(tmp_path, TIMES_S, readings(model_nt)))
    words = [table, "--tle", tle, "--time", "t", "--field", "bx,by,bz"]
    keys = tomllib.loads(CliRunner().invoke(magnetometer, words).stdout)
    assert keys["calibration_bias_nt"] == pytest.approx(BIAS_NT, abs=40)
    assert np.array(keys["calibration_matrix"]) == pytest.approx(MATRIX, abs=2e-3)


@pytest.mark.skipif(not LIGHTSAIL.exists(), reason="the LightSail 2 case is absent")
def test_lightsail_2_as_it_is():
    done = invoke(
        *("calibrate", "magnetometer", LIGHTSAIL / "beacons.csv", "--json"),
        *("--tle", LIGHTSAIL / "lightsail2.tle", "--time", "unix_time", "--unit", "nT"),
        *("--field", ",".join(f"+X_Magnetometer_{axis}_nt" for axis in "XYZ")),
    )
    found = json.loads(done.stdout)
    assert found["sigma_before_nT"] == pytest.approx(5470, abs=100)
    assert found["sigma_after_nT"] < 1050
    assert found["bias_nT"] == pytest.approx([1600, 8200, 5500], abs=300)
    assert all(found["rejected_by_reason"][why] for why in ("zero", "wild", "clock_reset"))


def test_a_clock_offset_is_noted(tmp_path, model_nt):
    assert calibrate(tmp_path, readings(model_nt)).notes == []
    (note,) = calibrate(tmp_path, readings(model_nt), TIMES_S + 18).notes
    assert "about -18 s added to their times" in note
