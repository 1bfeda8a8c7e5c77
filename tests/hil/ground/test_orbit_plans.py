"""Propagation, simulated tracking, covariance analysis and the closed outer loop."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import hil
from fsw.packets import telemetry
from hil.cli import main
from hil.ground.dynamics.elements import rtn_axes
from hil.ground.files import read_orbit
from hil.ground.job.burn_errors import Gates
from hil.ground.problem.pulses import PulseLedger
from hil.scenario.flight_table import flight_config
from tests.support import ROOT, events, fly

CASE = ROOT.parent / "shared/cases/orbit/propagate"
AT = "2026-04-13T10:00:00"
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


def orbit_command(*words):
    return CliRunner().invoke(main, ["orbit", *map(str, words)])


@pytest.fixture
def job(tmp_path):
    """The manual's own example."""
    path = tmp_path / "job.toml"
    text = (ROOT / "examples/orbit/job.toml").read_text()
    path.write_text(text + "[forces]\ngravity_degree = 4  # for speed\n")
    return path


@pytest.mark.skipif(not CASE.exists(), reason="the outside orbit cases are not here")
def test_a_day_agrees_with_orekit():
    done = orbit_command("propagate", CASE / "job.toml", "--seconds", 86400, "--stm", "--json")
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
    fixed = {"maneuvers.0": {"epoch": AT, "planned_rtn_m_s": [0, 2, 0]}}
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
        (["covariance", "--seconds", "9000", "--until", "nan"], 2, "--until: expected"),
        (["covariance", "--seconds", "9000", "--set", "sigma={}"], 2, "sigma: missing"),
        (["simulate", "--seconds", "9000", "--out", "job.toml"], 2, "is an input"),
    ],
)
def test_what_cannot_be_done_is_named(job, monkeypatch, words, status, message):
    monkeypatch.chdir(job.parent)
    extra = ["--set", "maneuvers.0={epoch='2026-04-13T14:00:00', planned_rtn_m_s=[0,2,0]}"]
    done = orbit_command(words[0], "job.toml", *words[1:], *extra)
    assert done.exit_code == status and message in done.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"guess.elements.eccentricity": 1.2}, r"guess\.elements\.eccentricity: "),
        (
            {"guess": {"epoch": AT, "position_m": [7e6, 0, 0], "velocity_m_s": [0, 7.5, 0]}},
            r"guess\.velocity_m_s: .* km/s",
        ),
        (
            {"maneuvers": [{"epoch": f"{AT}.5"}, {"epoch": AT, "duration_s": 1}]},
            r"maneuvers\[0\]\.epoch: lies within maneuvers\[1\]",
        ),
    ],
)
def test_a_slip_in_the_job_is_named_by_its_key(job, keys, message):
    with pytest.raises(hil.InputError, match=message):
        hil.fit_orbit(job, overrides=keys)


def test_no_output_replaces_real_tracking_or_the_guess(job):
    tracking, guess = job.with_name("passes.tdm"), job.with_name("guess.oem")
    hil.simulate_tracking(job, 600, tracking)
    real = tracking.read_text().replace("FSW-HIL", "ESOC")
    tracking.write_text(real)
    hil.propagate_orbit(job, 0, oem=guess)
    assert len(read_orbit(guess).segments) == 1
    for attempt in (
        lambda: hil.simulate_tracking(job, 600, tracking),
        lambda: hil.propagate_orbit(job, 600, oem=tracking),
        lambda: hil.propagate_orbit(job, 600, oem=guess, overrides={"guess": guess.name}),
        lambda: hil.fit_orbit(job, oem=guess, overrides={"guess": guess.name}),
    ):
        with pytest.raises(hil.InputError, match="is an input"):
            attempt()
    assert tracking.read_text() == real


@pytest.mark.parametrize("method", ["batch", "smoother"])
def test_a_burn_that_is_untracked_or_far_from_its_prior_gets_a_note(job, method):
    early = {"maneuvers.0.epoch": AT}
    hil.simulate_tracking(job, 16000, job.with_name("passes.tdm"), overrides=early)
    assert not hil.fit_orbit(job, method=method, overrides=early).notes
    [note] = hil.fit_orbit(
        job, method=method, overrides=early | {"maneuvers.0.planned_rtn_m_s": [0, 1, 0]}
    ).notes
    assert "maneuvers[0].dv_m_s.t 20 sigmas from its prior" in note
    hil.simulate_tracking(job, 16000, job.with_name("passes.tdm"))
    [note] = hil.fit_orbit(job, method=method).notes
    assert "only its plan" in note


def test_an_opm_gives_a_held_burn_on_inertial_axes(job):
    held = {f"maneuvers.0.{k}": v for k, v in (("epoch", AT), ("duration_s", 300))}
    held["maneuvers.0.steering"] = "inertial"
    hil.simulate_tracking(job, 16000, job.with_name("passes.tdm"), seed=None, overrides=held)
    hil.fit_orbit(job, overrides=held, opm=job.with_suffix(".opm"))
    [burn] = read_orbit(job.with_suffix(".opm")).segments[0].maneuvers
    start = hil.propagate_orbit(job, 7200)
    along = rtn_axes(np.array([*start.position_m, *start.velocity_m_s]))[:, 1]
    assert burn.frame == "GCRF" and burn.dv_m_s == pytest.approx(2 * along, abs=1e-4)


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
    for burn in (first, second):
        error = np.subtract(burn["dv_rtn_m_s"], burn["true_rtn_m_s"]) / burn["sigma_rtn_m_s"]
        assert np.abs(error).max() < 4
    ends = [
        hil.propagate_orbit(tmp_path / "run-job.toml", 3900, overrides=keys).position_m
        for keys in ({}, {"attitude_pulses": None})
    ]
    assert 0.1 < np.linalg.norm(np.subtract(*ends)) < 10


def test_with_no_tracking_nothing_is_uplinked_and_the_run_fails(tmp_path):
    blind = [{"name": "low", "latitude_deg": 0, "longitude_deg": 0, "mask_deg": 89.9}]
    summary = fly(
        tmp_path, QUICK_LOOP | {"ground_segment.stations": blind, "duration_s": 2600}, "burn"
    )
    assert not summary.passed and len(events(summary, "orbit_not_determined")) == 3
    assert not events(summary, "calibration_uplinked")
    assert "dv_rtn_m_s" not in summary.maneuvers[0]


@pytest.mark.parametrize("last_s", [0.1, 0.5, 1.0])
def test_a_burns_last_part_of_a_second_shortens_it(last_s):
    config = flight_config(hil.load_scenario("burn"))
    ledger, layout = PulseLedger(config), telemetry.PROPELLANT.struct
    zeros = layout.unpack(bytes(layout.size))
    for t_s in range(101, 301):
        on_s = min(t_s - 100, 199 + last_s)
        ledger.count(layout.pack(t_s * 10**9, 1e-6, on_s, *zeros[3:]), (1, 0, 0, 0))
    assert ledger.steady_duration_s(100, 300) == pytest.approx(199 + last_s, abs=0.01)
