"""Residuals with structure fail a fit, and name their cause."""

import json

import pytest
from click.testing import CliRunner

import hil
from hil.cli import main
from hil.ground.dynamics.observations import Kind, Observations
from hil.ground.fit import fit_problem
from hil.ground.tune import tune_filter
from tests.support import ROOT
from tests.support.tracking import SLIPS, posed, slipped, spoiled, tracked

NOISY = {"filter": {"white_m2_s3": 1e-10}}


@pytest.fixture(scope="module")
def low():
    return tracked("low", 1, hours=6)


@pytest.mark.parametrize("key", SLIPS)
def test_a_stations_error_is_named(low, key):
    cause, size = SLIPS[key]
    problem, name = slipped(*low, key, 20 * size)
    fit = fit_problem(problem)
    assert not fit.converged
    assert fit.suspects[0] == {"cause": cause, "station": name}


@pytest.mark.parametrize(("method", "tables"), [("batch", {}), ("smoother", NOISY)])
@pytest.mark.parametrize(("height_m", "words"), [(20, "have structure"), (700, "are rejected")])
def test_a_wrong_height_fails_whether_its_values_are_kept_or_not(method, tables, height_m, words):
    problem, name = slipped(*tracked("low", 1), "height_m", height_m, **tables)
    fault = fit_problem(problem, method).faults[0]
    assert words in fault and f"{name}'s position: it seems" in fault
    assert float(fault.split("it seems ")[1].split(" m lower")[0]) == pytest.approx(height_m, 0.2)


def test_the_filter_finds_no_structure_in_healthy_tracking(low):
    fit = fit_problem(posed(*low, **NOISY), "smoother")
    assert (fit.converged, fit.notes, fit.suspects) == (True, [], [])


def test_a_bias_is_no_fault_once_it_is_solved_for_or_considered(low):
    for role in ("parameters", "consider"):
        tables = {"solve": {role: ["range_bias"]}, "prior": {"range_bias_m": 5}}
        assert fit_problem(slipped(*low, "range_bias_m", 10, **tables)[0]).converged
    assert not fit_problem(slipped(*low, "range_bias_m", 10)[0]).converged


def test_structure_that_hardly_moves_the_solution_is_a_note(low):
    fit = fit_problem(slipped(*low, "elevation_bias_deg", 0.01)[0])
    assert fit.converged and "an angle bias" in fit.notes[0]


def test_a_burn_too_small_to_lift_the_residuals_is_blamed_on_no_station():
    fit = fit_problem(posed(*tracked("low", 1, hours=6, burns=[(10000, (0, 0.002, 0))])))
    assert fit.residual_sigma["range_m"] < 1.5 * 5
    assert not fit.converged and fit.suspects[0] == {"cause": "force", "station": None}


def test_a_bias_in_every_range_points_to_the_transponder(low):
    rows = low[1].rows.copy()
    rows["value"][rows["kind"] == Kind.RANGE] += 6
    assert "transponder_delay_m" in fit_problem(posed(low[0], Observations(rows))).faults[0]


def test_a_station_on_the_wrong_side_of_the_earth_is_named(low):
    problem, name = slipped(*low, "longitude_deg", 170)
    assert fit_problem(problem).suspects[0] == {"cause": "position", "station": name}


def test_wild_values_are_blamed_on_no_pattern(low):
    fit = fit_problem(posed(low[0], spoiled(low[1], 0.35)[0]))
    assert not fit.converged and not fit.suspects
    rows = low[1].rows.copy()
    own = (rows["station"] == (station := rows["station"][len(rows) // 2])) & (rows["kind"] == 0)
    rows["value"][own] = spoiled(low[1], 1)[0].rows["value"][own]
    fit = fit_problem(posed(low[0], Observations(rows)))
    assert fit.suspects == [{"cause": "data", "station": f"site{station}"}]


def test_a_wrong_prior_that_drags_the_solution_is_a_fault(low):
    fit = fit_problem(posed(*low, off_m=10, prior={"position_m": 0.5}))
    assert "from its prior, which biases the result" in fit.faults[-1]


def test_no_process_noise_is_tuned_to_a_misplaced_station():
    problem, name = slipped(*tracked("low", 1, hours=3), "height_m", 100)
    with pytest.raises(hil.UndeterminedError, match=f"{name}'s position"):
        tune_filter(problem)


@pytest.fixture
def job(tmp_path, monkeypatch):
    """The manual's example, with an earlier burn and its tracking, in the working folder."""
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "examples/orbit/job.toml").read_text().replace("T14:", "T10:")
    (tmp_path / "job.toml").write_text(text + "[forces]\ngravity_degree = 2\n")
    hil.simulate_tracking("job.toml", 16000, "passes.tdm")
    return tmp_path


def orbit(command, *words):
    return CliRunner().invoke(main, ["orbit", command, "job.toml", *words])


def test_a_failure_is_in_the_json_and_the_report_and_leaves_no_earlier_orbit(job):
    files = ["--opm", "a.opm", "--oem", "a.oem"]
    assert orbit("fit", *files).exit_code == 0
    done = orbit("fit", *files, "--report=a.html", "--set=stations.0.height_m=700", "--json")
    told = json.loads(done.stdout)
    assert (done.exit_code, told["converged"]) == (1, False)
    assert told["suspects"][0] == {"cause": "position", "station": "Svalbard"}
    assert "than its height_m" in (job / "a.html").read_text()
    assert [path.name for path in job.glob("a.*")] == ["a.html"]

    hil.propagate_orbit("job.toml", 0, oem="a.oem")
    hil.propagate_orbit("job.toml", 0, oem="guess.oem")
    (job / "mine.opm").write_text("not written by hil")
    slip = "--set=sigma.rang_m=1"
    assert orbit("fit", "--oem=a.oem", "--opm=mine.opm", "--report=a.html", slip).exit_code == 2
    assert orbit("fit", "--oem=guess.oem", "--set=guess=guess.oem", slip).exit_code == 2
    assert not list(job.glob("a.*"))
    assert (job / "mine.opm").exists() and (job / "guess.oem").exists()


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        (["fit"], []),
        (
            ["fit", "--set=prior.range_bias_m=9", "--set=filter.white_m2_s3=1e-9"],
            ["prior.range_bias_m", "filter"],
        ),
        (
            ["fit", "--set=solve.parameters=['angle_bias']", "--set=sigma.angle_deg=1"],
            ["sigma.angle_deg", "angle_bias in solve"],
        ),
        (["propagate", "--seconds=9000"], []),
        (
            ["propagate", "--seconds=60", "--step=5", "--set=spacecraft={mass_kg=1, area_m2=1}"],
            ["spacecraft.area_m2", "maneuvers[0]", "--step"],
        ),
        (["propagate", "--seconds=9000", "--set=sigma.range_m=1"], ["sigma.range_m"]),
        (
            ["simulate", "--seconds=9000", "--out=b.tdm", "--set=stations.1.mask_deg=89"],
            ["stations[1]"],
        ),
        (["covariance", "--seconds=16000", "--set=media.refraction=true"], ["media.refraction"]),
    ],
)
def test_an_input_that_did_nothing_is_named(job, words, keys):
    done = orbit(*words, "--json")
    notes = json.loads(done.stdout)["notes"]
    assert [note.split(" had no effect")[0] for note in notes] == keys
    assert done.exit_code == 0 and all(note in done.stderr for note in notes)
