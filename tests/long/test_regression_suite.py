"""The project's own suite catches each broken build, and holds on machines that round otherwise."""

import json
import platform
import shlex
import shutil

import pytest

import hil
from hil.regress import baseline
from tests.support import command
from tests.support.builds import (
    BASELINES,
    BROKEN,
    LONG_WHEELS,
    assert_located,
    edited_kernels,
    other_iers,
    other_libm,
)

pytestmark = pytest.mark.long
on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86-64 processor")


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    """The committed suite as this machine flies it."""
    folder = shutil.copytree(BASELINES, tmp_path_factory.mktemp("suite") / "baselines")
    assert hil.check_regressions(baseline=folder, update=True, jobs=2).passed
    return folder


@pytest.fixture(scope="module")
def long_wheels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels")
    made = hil.check_regressions("wheels", baseline=folder, update=True, overrides=LONG_WHEELS)
    assert made.passed
    return folder


@pytest.fixture
def broken_suite(request, name):
    return request.getfixturevalue("long_wheels" if BROKEN[name].long else "suite")


def flown(suite, monkeypatch, environment, *words):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    done = command("regress", "--baseline", suite, "--json", *words)
    cases = json.loads(done.stdout)["scenarios"]
    for case in cases:
        print(f"\n{case['name']}: {case['outcome']}", case["first_difference"], *case["notes"])
    return cases


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_build_is_caught_and_located(broken_suite, tmp_path, name):
    suite, broken = broken_suite, BROKEN[name]
    options = broken.options(tmp_path)
    (case,) = hil.check_regressions(broken.scenario, baseline=suite, **options).scenarios
    print(f"\n{name}: {case.words}", case.first_difference or case.t_s)
    events = baseline.read(suite / f"{broken.scenario}{baseline.SUFFIX}").run.events
    assert_located(case, broken, events)
    assert (case.outcome == "hung") == (name == "hang")


@pytest.mark.parametrize("name", [n for n in BROKEN if n not in ("hang", "segfault", "exception")])
def test_a_broken_build_does_not_pass_for_other_rounding(broken_suite, tmp_path, name):
    suite, broken = broken_suite, BROKEN[name]
    options = broken.options(tmp_path) | {"rounding": "other"}
    (case,) = hil.check_regressions(broken.scenario, baseline=suite, **options).scenarios
    print(f"\n{name}: {case.words}", *case.notes)
    assert case.outcome in ("changed", "failed_requirement")


@pytest.mark.parametrize("cflags", ["", "-O0"])
def test_a_rebuild_is_identical(suite, tmp_path, cflags):
    result = hil.check_regressions(baseline=suite, kernels=edited_kernels(tmp_path, cflags=cflags))
    assert {case.outcome for case in result.scenarios} == {"identical"}


@pytest.mark.parametrize("seed", range(1, 7))
def test_it_holds_with_another_maths_library(suite, tmp_path, monkeypatch, seed):
    cases = flown(suite, monkeypatch, other_libm(tmp_path, seed))
    assert {case["outcome"] for case in cases} == {"within_tolerance"}


@on_x86
def test_it_holds_on_an_older_processor(suite, monkeypatch):
    older = {
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2",
        "OPENBLAS_CORETYPE": "Nehalem",
    }
    assert all(case["passed"] for case in flown(suite, monkeypatch, older))


@on_x86
def test_it_holds_for_kernels_that_fuse_their_multiplications(suite, tmp_path, monkeypatch):
    kernels = edited_kernels(tmp_path, cflags="-ffp-contract=fast -mfma")
    cases = flown(suite, monkeypatch, {}, "--kernels", kernels)
    assert all(case["passed"] for case in cases)
    assert "within_tolerance" in {case["outcome"] for case in cases}


def test_it_is_identical_with_a_later_iers_table(suite, tmp_path, monkeypatch):
    cases = flown(suite, monkeypatch, other_iers(tmp_path))
    assert {case["outcome"] for case in cases} == {"identical"}


def test_that_table_does_change_a_plain_run(tmp_path, monkeypatch):
    words = ("run", "acquire", "--set", "duration_s=5", "--no-report", "--json", "--out")
    usual = json.loads(command(*words, tmp_path / "a").stdout)
    monkeypatch.setenv("PYTHONPATH", other_iers(tmp_path)["PYTHONPATH"])
    assert json.loads(command(*words, tmp_path / "b").stdout)["digest"] != usual["digest"]


@pytest.mark.parametrize("seed", range(1, 9))
def test_a_loop_that_rounding_sends_its_own_way_is_compared_in_halves(
    long_wheels, tmp_path, monkeypatch, seed
):
    """Wheel commands are floats, whose last bit soon tips in a slew."""
    (case,) = flown(long_wheels, monkeypatch, other_libm(tmp_path, seed))
    assert case["outcome"] == "within_tolerance"


def test_without_its_recording_such_a_loop_is_undecided(long_wheels, tmp_path, monkeypatch):
    shutil.copy(long_wheels / f"wheels{baseline.SUFFIX}", tmp_path)
    for seed in range(1, 13):
        (case,) = flown(tmp_path, monkeypatch, other_libm(tmp_path, seed))
        if case["outcome"] != "within_tolerance":
            break
    assert case["outcome"] == "undecided"


@pytest.mark.parametrize("name", [name for name in BROKEN if BROKEN[name].long])
def test_a_broken_build_is_caught_behind_other_rounding(long_wheels, tmp_path, monkeypatch, name):
    options = BROKEN[name].options(tmp_path)
    words = ["--kernels", options["kernels"]] if "kernels" in options else []
    words = words or ["--build", shlex.join(options["build"]), "--link", "zmq"]
    (case,) = flown(long_wheels, monkeypatch, other_libm(tmp_path, 3), *words)
    assert case["outcome"] == "changed"


@pytest.mark.parametrize(
    "overrides",
    [
        {"spacecraft.dipole_a_m2": [1.5015, -1, 1.2]},
        {"devices.tracker.misalignment_arcsec": [0, 0, 1]},
    ],
)
def test_a_changed_plant_or_sensor_is_caught_though_a_replay_would_not_show_it(
    suite, monkeypatch, overrides
):
    """The setting stands in for an edit of the bench's code, so its scenario seems the same."""
    sections = baseline.read(suite / f"wheels{baseline.SUFFIX}").sections
    monkeypatch.setattr(baseline, "sections_of", lambda _: sections)
    options = {"rounding": "other", "overrides": overrides}
    (case,) = hil.check_regressions("wheels", baseline=suite, **options).scenarios
    print(f"\n{overrides}: {case.words}", case.first_difference, *case.notes)
    assert case.outcome == "changed"
