"""Propagation, simulated tracking, covariance analysis and the closed outer loop."""

import json
import re

import numpy as np
import pytest

import hil
from hil.ground.files import read_orbit
from hil.ground.gates import Gates
from tests.support import ROOT, command, events, fly

CASE = ROOT.parent / "shared/cases/orbit/propagate"
QUICK_LOOP = {
    "duration_s": 3900,
    "rate_hz": 2,
    "devices.gyro.rate_hz": 2,
    "ground_segment.lead_s": 420,
    "ground_segment.burns": [
        {"t_s": 1100, "rtn_m_s": [0.1, 0.5, 0]},
        {"t_s": 2900, "rtn_m_s": [0, -0.5, 0.1]},
    ],
    # A ring of stations that always has it in view.
    "ground_segment.stations": [
        {
            "name": f"{lat} {lon}",
            "latitude_deg": lat,
            "longitude_deg": lon,
            "range_bias_m": lat / 10,
        }
        for lat in range(-75, 76, 30)
        for lon in range(0, 360, 45)
    ],
}


@pytest.fixture
def job(tmp_path):
    """The manual's own example."""
    path = tmp_path / "job.toml"
    path.write_text(re.search(r"```toml\n(.*?)```", (ROOT / "docs/ground.md").read_text(), re.S)[1])
    return path


@pytest.mark.skipif(not CASE.exists(), reason="the outside orbit cases are not here")
def test_a_day_agrees_with_orekit():
    done = command("orbit", "propagate", CASE / "job.toml", "--seconds", 86400, "--stm", "--json")
    found, truth = (
        json.loads(done.stdout),
        json.loads((CASE / "expected.json").read_text())["truth"],
    )
    assert found["position_m"] == pytest.approx(truth["position_m"], abs=0.005)
    assert np.array(found["stm"]) == pytest.approx(np.array(truth["stm"]), rel=1e-7)


@pytest.mark.parametrize("frame", ["EME2000", "ITRF"])
def test_there_and_back_through_a_burn_in_any_frame(job, frame):
    start = hil.propagate_orbit(job, 0)
    guess = {
        "epoch": start.epoch,
        "frame": frame,
        "position_m": start.position_m,
        "velocity_m_s": start.velocity_m_s,
    }
    end = hil.propagate_orbit(
        job, 30000, stm=True, oem=job.with_suffix(".oem"), overrides={"guess": guess}
    )
    later = {
        "epoch": end.epoch,
        "frame": frame,
        "position_m": end.position_m,
        "velocity_m_s": end.velocity_m_s,
    }
    back = hil.propagate_orbit(job, -30000, stm=True, overrides={"guess": later})
    assert back.position_m == pytest.approx(start.position_m, abs=1e-3)
    assert np.array(back.stm) @ end.stm == pytest.approx(np.eye(6), abs=1e-2)
    assert read_orbit(job.with_suffix(".oem")) is not None


def test_the_covariance_with_no_data_is_the_scatter_of_fits(job):
    fixed = {"maneuvers.0": {"epoch": "2026-04-13T10:00:00", "planned_rtn_m_s": [0, 2, 0]}}
    expected = hil.analyse_covariance(job, 14000, overrides=fixed)
    truth, errors = hil.propagate_orbit(job, 0), []
    for seed in range(16):
        hil.simulate_tracking(job, 14000, job.with_name("passes.tdm"), seed=seed, overrides=fixed)
        fit = hil.fit_orbit(job, overrides=fixed)
        errors.append(
            np.subtract(
                [*fit.position_m, *fit.velocity_m_s], [*truth.position_m, *truth.velocity_m_s]
            )
        )
    whitened = np.linalg.solve(
        np.linalg.cholesky(expected.states[0].covariance), np.transpose(errors)
    )
    assert 0.6 < np.mean(whitened**2) < 1.5  # 99.8 percent of chi-square on 96


def test_an_untracked_burn_adds_its_gates_covariance(job):
    plan = {"maneuvers.0.planned_rtn_m_s": [0, 1.2, 1.6]}
    found = hil.analyse_covariance(job, 20000, until_s=22000, overrides=plan)
    before, after = (np.array(one.covariance)[3:, 3:] for one in found.states[1:3])
    assert np.sqrt(np.linalg.eigvalsh(after - before)) == pytest.approx(
        [np.radians(2)] * 2 + [0.1], rel=1e-3
    )
    assert np.trace(Gates(magnitude_m_s=3, pointing_m_s=2).covariance((1, 2, 3))) == pytest.approx(
        17
    )


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["propagate", "--seconds", "nan"], 2, "--seconds: expected"),
        (
            ["propagate", "--seconds", "1", "--set", "guess.epoch='2099-01-01'"],
            2,
            "2099-01-01 is outside the Earth-or",
        ),
        (
            [
                "propagate",
                "--seconds",
                "9000",
                "--set",
                "guess.elements.eccentricity=0.2",
                "--set",
                "guess.elements.mean_anomaly_deg=180",
            ],
            1,
            "meets the ground",
        ),
        (["covariance", "--seconds", "9000"], 1, "unobservable"),
        (["simulate", "--seconds", "9000", "--out", "job.toml"], 2, "is the job itself"),
    ],
)
def test_what_cannot_be_done_is_named(job, words, status, message):
    extra = ["--set", "maneuvers.0={epoch='2026-04-13T14:00:00', planned_rtn_m_s=[0,2,0]}"]
    done = command("orbit", words[0], "job.toml", *words[1:], *extra, cwd=job.parent)
    assert done.returncode == status and message in done.stderr


def test_the_ground_calibrates_weak_thrusters_and_its_job_can_be_fitted_again(tmp_path):
    summary = fly(tmp_path, QUICK_LOOP, "burn")
    first, second = summary.as_json()["maneuvers"]
    assert np.linalg.norm(first["true_rtn_m_s"]) == pytest.approx(
        0.88 * np.hypot(0.1, 0.5), rel=0.01
    )
    assert first["dv_rtn_m_s"] == pytest.approx(first["true_rtn_m_s"], abs=2e-3)
    assert second["true_rtn_m_s"] == pytest.approx([0, -0.5, 0.1], abs=5e-3)
    again = hil.fit_orbit(tmp_path / "run-job.toml")
    assert again.converged
    assert again.maneuvers[1].dv_rtn_m_s == pytest.approx(second["dv_rtn_m_s"], abs=1e-5)


def test_with_no_tracking_nothing_is_uplinked_and_the_run_fails(tmp_path):
    blind = [{"name": "low", "latitude_deg": 0, "longitude_deg": 0, "mask_deg": 89.9}]
    summary = fly(
        tmp_path, QUICK_LOOP | {"ground_segment.stations": blind, "duration_s": 2600}, "burn"
    )
    assert not summary.passed and len(events(summary, "orbit_not_determined")) == 3
    assert not events(summary, "calibration_uplinked")
    assert "dv_rtn_m_s" not in summary.maneuvers[0]
