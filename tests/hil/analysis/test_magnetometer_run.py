"""The 21-parameter calibration, on made-up vectors and on runs."""

import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import hil
from hil.analysis.calibration.field_log import read_field_log
from hil.analysis.calibration.magnetometer_run import _mounting_notes
from hil.analysis.calibration.vector_fit import fit_vectors, shows_coupling
from hil.cli.calibrate import magnetometer
from tests.support import fly, rotation

BIAS_NT = np.array([900, -1500, 600])
MATRIX = np.array([[1.05, 0.04, -0.03], [-0.01, 0.96, 0.02], [0.05, 0.0, 1.02]])
COUPLING = np.array([[300, -40, 10], [80, -200, 0], [5, 60, 150]])


def vectors(seed, squash=(1, 1, 1), firing=0.5, outliers=0):
    rng = np.random.default_rng(seed)
    model = rng.normal(size=(600, 3)) * squash
    model *= 3e4 / np.linalg.norm(model, axis=1, keepdims=True)
    dipole = rng.uniform(-10, 10, (600, 3)) * (rng.random((600, 1)) < firing)
    raw = model @ np.linalg.inv(MATRIX).T + BIAS_NT + dipole @ COUPLING.T
    raw[rng.permutation(600)[:outliers]] += rng.normal(0, 9000, (outliers, 3))
    return raw + rng.normal(0, 50, raw.shape), model, dipole


@pytest.mark.parametrize(("firing", "outliers"), [(0.5, 0), (0.5, 150), (0.05, 60)])
def test_all_21_are_found_within_honest_sigmas(firing, outliers):
    matrix, offsets = [], []
    for seed in range(6):
        fit = fit_vectors(*vectors(seed, (1, 0.5, 0.2), firing, outliers))
        matrix.append((fit.matrix - MATRIX) / fit.matrix_sigma)
        offsets.append((fit.offsets_nt - np.c_[BIAS_NT, COUPLING]) / fit.offset_sigmas_nt)
        assert (~fit.used).sum() == pytest.approx(outliers, abs=2)
    for scores in (matrix, offsets):
        assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(hil.UndeterminedError, match="too little spread"):
        fit_vectors(*vectors(0, (1, 1, 0.01)))
    raw, model, dipole = vectors(0)
    with pytest.raises(hil.UndeterminedError, match="dead or stuck"):
        fit_vectors(raw * [1, 1, 0], model, dipole)
    with pytest.raises(hil.UndeterminedError, match="no one calibration"):
        fit_vectors(raw[::-1], model, dipole)
    assert shows_coupling(model, dipole)
    assert not shows_coupling(model, dipole * [1, 1, 0])
    assert not shows_coupling(model, np.cross(model, [1e-4, 2e-4, 0]) + np.array([1, 2, 0]))


def test_without_torquers_twelve_are_fitted(default_run):
    found = json.loads(CliRunner().invoke(magnetometer, [str(default_run.out), "--json"]).stdout)
    assert found["coupling_nT_per_a_m2"] is None
    assert "never fired" in found["notes"][0]
    assert found["bias_nT"] == pytest.approx([120, -90, 60], abs=15)
    with pytest.raises(hil.InputError, match="'gyro' is no magnetometer"):
        hil.calibrate_magnetometer(default_run.out, device="gyro")


def test_a_short_run_is_refused(tmp_path):
    target = hil.load_scenario("acquire").target.attitude_wxyz
    still = {"initial.rate_deg_s": [0, 0, 0], "initial.attitude_wxyz": list(target)}
    fly(tmp_path, still | {"duration_s": 150})
    with pytest.raises(hil.UndeterminedError, match="too little spread"):
        hil.calibrate_magnetometer(tmp_path)


def median_error_nt(run):
    rows = read_field_log(run, None).rows
    rows = rows[(rows["stars"] > 0) & rows["dipole_body_a_m2"].any(axis=1)]
    model_t = rotation(rows["attitude_wxyz"]).inv().apply(rows["reference_inertial_t"].copy())
    return 1e9 * np.median(np.linalg.norm(rows["field_body_t"] - model_t, axis=1))


def test_run_calibrate_paste_and_run_again(tmp_path):
    hidden = {
        "devices.magnetometer.bias_nt": [400, -300, 200],
        "devices.magnetometer.scale_error": [0.01, -0.008, 0.005],
        "devices.magnetometer.skew": [0.004, -0.003, 0.002],
        "duration_s": 900,
        "initial.rate_deg_s": [0, 0, 0],
        "control.unload_above": 0,
    }
    fly(tmp_path / "before", hidden, "wheels")
    keys = tomllib.loads(CliRunner().invoke(magnetometer, [str(tmp_path / "before")]).stdout)
    assert keys["calibration_bias_nt"] == pytest.approx([400, -300, 200], abs=60)
    # A point dipole's field, 0.3 m away along each axis, from rods that give 97%.
    expected = 0.97 * 100 / 0.27**1.5 * (1 - np.eye(3))
    to_sensor = rotation([0.5, 0.5, 0.5, 0.5]).inv().as_matrix()
    assert np.abs(keys["calibration_coupling_nt_per_a_m2"] - to_sensor @ expected).max() < 20
    pasted = {f"devices.magnetometer.{key}": value for key, value in keys.items()}
    fly(tmp_path / "after", hidden | pasted | {"seed": 2, "duration_s": 400}, "wheels")
    assert median_error_nt(tmp_path / "before") > 1000
    assert median_error_nt(tmp_path / "after") < 70


def test_a_matrix_that_corrects_a_mistake_is_noted():
    assert _mounting_notes(MATRIX, "field") == []
    assert "mirror" in _mounting_notes(MATRIX[[1, 0, 2]], "field")[0]
    assert "turns the readings by 1" in _mounting_notes(MATRIX[[1, 2, 0]], "field")[0]
