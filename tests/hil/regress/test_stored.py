"""What a baseline stores never stands in silence for what the user has now."""

import shutil

import pytest

import hil
from hil.regress import baseline, recording
from hil.regress.plans import plans_for
from tests.support import ROOT

LIMIT = '\n[checks.slow]\nchannel = "rate_deg_s"\nstatistic = "max"\nmax = 50\n'
SPARE = '\n[checks.spare]\ncounter = "frames_ok"\nmin = 1\n'
TEXT = hil.scenario_text("detumble").replace("from_s = -300", "from_s = 0") + LIMIT + SPARE
SET = {"duration_s": 2, "checks.final_rate.max": 10, "checks.slow.max": 40}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    for name, text in (("6u", TEXT), ("3u", f"epoch = 2026-04-13T00:00:00Z\n{TEXT}")):
        (folder / name).mkdir()
        (folder / name / "nadir.toml").write_text(text)
    options = {"update": True, "overrides": SET, "tolerances": {"est_*": 1e-6}}
    assert hil.check_regressions(folder / "6u/nadir.toml", baseline=folder / "b", **options).passed
    return folder


@pytest.fixture(autouse=True)
def tree(made, tmp_path, monkeypatch):
    monkeypatch.chdir(tree := shutil.copytree(made, tmp_path / "tree"))
    return tree


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def names(tree, *sources):
    return [plan.name for plan in plans_for(sources, tree / "b", {}, True)]


def test_an_edit_of_the_file_wins_over_a_stored_setting(tree):
    edit(tree / "6u/nadir.toml", "max = 50", "max = 0.001")
    (case,) = hil.check_regressions(baseline="b").scenarios
    assert case.outcome == "failed_requirement" and "checks.slow.max was edited" in case.notes[-1]
    assert case.stored_set == ["duration_s=2", "checks.final_rate.max=10"]


def test_stored_settings_and_weakened_checks_are_named(tree):
    edit(tree / "6u/nadir.toml", SPARE, "")
    edit(tree / "6u/nadir.toml", "max = 50", "max = 50.0")  # which is no edit
    (case,) = hil.check_regressions(baseline="b", overrides={"checks.final_rate.max": 20}).scenarios
    assert (case.outcome, case.scenario_changes) == ("identical", ["checks"])
    assert case.details()[1:] == [
        "check final_rate was loosened since the baseline, from max 10 to max 20",
        "check spare was removed or disabled since the baseline",
        "stored --set: duration_s=2, checks.slow.max=40",
        "stored --tolerance: est_*=1e-06",
    ]


def test_a_baseline_that_cannot_tell_of_an_edit_says_what_it_overrules(tree):
    path = tree / "b/nadir.baseline.toml"
    path.write_text(baseline.as_text(baseline.read(path).model_copy(update={"replaced": {}})))
    (plan,) = plans_for([], tree / "b", {}, False)
    assert "checks.slow.max is overruled by a stored --set" in plan.notes[-1]


def test_two_files_of_one_stem_have_a_baseline_each(tree):
    first = (tree / "b/nadir.baseline.toml").read_bytes()
    assert names(tree, "3u/nadir.toml", "6u/../6u/nadir.toml") == ["nadir.3u", "nadir"]
    assert hil.check_regressions("3u/nadir.toml", baseline="b", update=True, overrides=SET).passed
    assert (tree / "b/nadir.baseline.toml").read_bytes() == first
    assert names(tree, "3u/nadir.toml") == ["nadir.3u"]
    edit(tree / "b/nadir.baseline.toml", "[run]", "<<<<<<< HEAD")
    (tree / "b/nadir.3u.baseline.toml").unlink()
    assert names(tree, "3u/nadir.toml") == ["nadir.3u"]
    shutil.rmtree(tree / "b")
    assert names(tree, "6u/nadir.toml", "3u/nadir.toml") == ["nadir", "nadir.3u"]
    shutil.copy("6u/nadir.toml", "detumble.toml")
    assert names(tree, "detumble.toml", "detumble") == ["detumble", "detumble.built-in"]


def test_a_baseline_follows_its_scenario_when_that_moves_and_no_other(tree):
    (tree / "6u").rename(tree / "moved")
    assert "If it has moved" in plans_for([], tree / "b", {}, False)[0].error
    assert names(tree, "3u/nadir.toml", "moved/nadir.toml") == ["nadir.3u", "nadir"]


def test_a_baseline_of_version_2_opens_with_its_recording():
    """Never remake the sample. A key that a later release adds must not make it seem edited."""
    path = ROOT / "tests/api/v2/sample.baseline.toml"
    (plan,) = (one for one in plans_for([], path.parent, {}, False) if one.name == "sample")
    assert baseline.sections_of(plan.scenario) == plan.stored.sections
    assert recording.read(baseline.recording_path(path), plan.stored.recording).shape == (7, 41)
