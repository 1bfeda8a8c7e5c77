"""`hil orbit fit` on the outside cases, and its files and statuses."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import hil
from hil.cli import main
from hil.ground.dynamics.times import parse_time
from tests.support import ROOT, invoke

CASES = ROOT.parent / "shared" / "cases" / "orbit"


def case(name):
    if not (CASES / name).is_dir():
        pytest.skip(f"the outside case {CASES / name} is absent")
    return CASES / name / "job.toml", json.loads((CASES / name / "expected.json").read_text())


def miss(found, truth, key):
    return np.linalg.norm(np.subtract(getattr(found, key), truth[key]))


def assert_burns(fit, truth, room_mm_s):
    assert fit.converged, fit.faults
    for found, true in zip(fit.maneuvers, truth["maneuvers"], strict=True):
        assert (1e3 * np.abs(np.subtract(found.dv_rtn_m_s, true["rtn_m_s"])) < room_mm_s).all()


def test_w3b():
    job, expected = case("w3b")
    fit = hil.fit_orbit(job)
    assert fit.converged
    assert miss(fit, expected["truth"], "position_m") < 100
    assert miss(fit, expected["truth"], "velocity_m_s") < 0.02
    assert fit.residual_sigma["range_m"] < 5
    assert fit.residual_sigma["angle_deg"] < 0.013
    sigmas = np.sqrt(np.diag(fit.covariance))[:3]
    assert sigmas == pytest.approx(expected["orekit"]["sigma_position_m"], rel=0.01)


def test_spot5_and_its_ephemeris(tmp_path):
    job, expected = case("spot5")
    fit = hil.fit_orbit(job, oem=tmp_path / "fit.oem")
    assert_burns(fit, expected["truth"], (1.5, 0.8, 1.5))
    assert (fit.epoch[:23], fit.frame) == (expected["orekit"]["epoch"], "GCRF")
    assert miss(fit, expected["orekit"], "position_m") < 1
    assert fit.unused["in a span that the job excludes"] == 63
    lines = [line.split() for line in (tmp_path / "fit.oem").read_text().splitlines()]
    burn = fit.maneuvers[0]
    before, after = (np.array(w[1:], float) for w in lines if w and w[0].startswith(burn.epoch))
    assert 1e3 * np.linalg.norm(after[3:] - before[3:]) == pytest.approx(
        np.linalg.norm(burn.dv_rtn_m_s), abs=1e-5
    )


def test_leo_burn():
    job, expected = case("leo_burn")
    fit = hil.fit_orbit(job)
    assert_burns(fit, expected["truth"], (2, 0.2, 4))
    # The case allows 5 m, but air with no day and night is 8 sigmas off within that.
    assert miss(fit, expected["truth"], "position_m") < 3 * np.trace(fit.covariance) ** 0.5 < 5
    assert not fit.notes
    assert fit.maneuvers[0].efficiency == pytest.approx(2.0701 / 2, abs=1e-4)
    assert fit.maneuvers[0].pointing_error_deg == pytest.approx(2.717, abs=0.1)


def test_leo_burn_with_a_station_700_m_too_high():
    fit = hil.fit_orbit(case("leo_burn")[0], overrides={"stations.3.height_m": 1067})
    assert not fit.converged
    assert "Hawaii's position: it seems 700 m lower" in fit.faults[0]


def test_geo_unknown_time():
    job, expected = case("geo_unknown_time")
    fit = hil.fit_orbit(job)
    assert_burns(fit, expected["truth"], (55, 0.2, 7))
    assert miss(fit, expected["truth"], "position_m") < 250
    true_ns = parse_time(expected["truth"]["maneuvers"][0]["epoch"])
    assert abs(parse_time(fit.maneuvers[0].epoch) - true_ns) < 150e9
    sigma_s = expected["orekit"]["maneuvers"][0]["sigma_epoch_s"]
    assert fit.maneuvers[0].sigma_epoch_s == pytest.approx(sigma_s, rel=0.02)


def test_the_command_prints_json_and_writes_its_files(tmp_path):
    files = ("--opm", "a.opm", "--oem", "a.oem", "--report", "a.html")
    job, expected = case("w3b")
    done = invoke("orbit", "fit", job, "--method", "smoother", "--json", *files, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    told = json.loads(done.stdout)
    assert told.keys() >= {"converged", "covariance", "parameters", "rejected", "cpu_s"}
    assert told["position_m"] == pytest.approx(expected["truth"]["position_m"], abs=50)
    assert told["residual_sigma"]["position_m"] is None
    assert "CX_X" in (tmp_path / "a.opm").read_text()
    page = (tmp_path / "a.html").read_text()
    assert "<svg" in page
    assert "://" not in page


def test_a_fit_that_does_not_converge_has_status_1_and_writes_no_orbit(tmp_path):
    changes = ("--set", "fit.max_iterations=1", "--opm", str(tmp_path / "a.opm"))
    done = CliRunner().invoke(main, ["orbit", "fit", str(case("w3b")[0]), *changes])
    assert done.exit_code == 1
    assert done.stdout.startswith("NO SOLUTION")
    assert "did not converge" in done.stderr
    assert not list(tmp_path.iterdir())


def test_an_output_never_replaces_an_input(tmp_path):
    job = tmp_path / "job.toml"
    job.write_text('tracking = ["a.tdm"]')
    with pytest.raises(hil.InputError, match="is an input"):
        hil.fit_orbit(job, oem=tmp_path / "a.tdm")
    with pytest.raises(hil.InputError, match=r"job\.toml: tracking: there are no measurements"):
        hil.fit_orbit(job, overrides={"tracking": []})
