import json
import multiprocessing
import shutil
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
from hil.builds.build import Build
from hil.log.reader import read_header
from hil.log.ticks import Ticks
from hil.regress import arithmetic, baseline, recording
from hil.regress.open_loop import OpenLoop
from tests.support import ROOT, command, wait_for
from tests.support.builds import BROKEN, assert_located, edited_fsw, other_iers, other_libm

SHORT = {"duration_s": 32, "link_timeout_s": 2, "checks.final_rate.max": 10}
SHORT["checks.final_rate.from_s"] = 0
FILE = f"detumble{baseline.SUFFIX}"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    result = hil.check_regressions("detumble", baseline=folder, update=True, overrides=SHORT)
    assert [case.outcome for case in result.scenarios] == ["updated"]
    return folder


@pytest.fixture
def suite(made, tmp_path):
    return shutil.copytree(made, tmp_path / "suite")


def only(suite, *scenarios, **options):
    (case,) = hil.check_regressions(scenarios, baseline=suite, **options).scenarios
    return case


def test_a_broken_build_is_caught_and_located(suite, tmp_path):
    broken = BROKEN["one_tick_delay"]
    case = only(suite, **broken.options(tmp_path))
    assert case.outcome == "changed" and not case.scenario_changes
    assert_located(case, broken)


def test_a_crash_is_reported_with_its_words_as_text_and_the_suite_goes_on(suite, tmp_path):
    shutil.copy(suite / FILE, suite / f"<i>{baseline.SUFFIX}")
    before = (suite / FILE).read_bytes()
    build = edited_fsw(after_tick="assert t_ns < 12e9, '<script>\\x1b\\0&'")
    result = hil.check_regressions(baseline=suite, update=True, junit=tmp_path / "a.xml", **build)
    assert [(case.outcome, case.t_s) for case in result.scenarios] == [("crashed", 12)] * 2
    assert result.status == 3 and (suite / FILE).read_bytes() == before
    errors = ElementTree.parse(tmp_path / "a.xml").findall("testsuite/testcase/error")
    assert len(errors) == 2 and "AssertionError: <script>" in errors[0].text
    page = (tmp_path / "a.html").read_text()
    assert "&lt;script&gt;" in page and "<script>" not in page and "<i>" not in page


def test_a_changed_scenario_is_named_and_accepted_unless_it_fails(suite, tmp_path):
    before, reseeded = (suite / FILE).read_bytes(), {"seed": 2}
    failing = reseeded | {"checks.final_rate.max": 0.1}
    case = only(suite, overrides=failing, update=True, out=tmp_path)
    assert (case.outcome, case.scenario_changes) == ("failed_requirement", ["checks", "seed"])
    assert (suite / FILE).read_bytes() == before and hil.diff_runs(case.log, case.log).identical
    assert only(suite, overrides=reseeded).outcome == "scenario_changed"
    assert only(suite, overrides=reseeded, update=True).outcome == "updated"
    assert only(suite, "detumble").outcome == "identical"


def test_a_tolerance_allows_its_own_channel_and_no_more(suite):
    stored = baseline.read(suite / FILE)
    stored.run.means["true_rate_body_rad_s"][10][1] += 1e-8
    stored.run.means["true_position_m"][12][0] += 1
    (suite / FILE).write_text(baseline.as_text(stored))
    case = only(suite, tolerances={"true_rate*": 2e-8, "true_position_m": 0.5})
    assert case.outcome == "changed"
    assert [one[:3] for one in case.differences] == [("true_position_m", 18, 20)]


def test_a_change_that_no_window_shows_is_still_a_change(suite):
    (suite / FILE).write_text((suite / FILE).read_text().replace('digest = "', 'digest = "0'))
    case = only(suite)
    assert (case.outcome, case.first_difference.channel) == ("changed", "run.digest")


def test_a_last_bit_is_a_change_unless_rounding_is_allowed_for(suite):
    build = edited_fsw(before="table['orbit']['position_m'][0] += 1e-7")
    case = only(suite, **build)
    assert case.outcome == "changed" and "no more than rounding" in case.notes[0]


def test_a_change_of_telemetry_alone_is_caught(suite):
    build = edited_fsw(after_tick="sent[-1] += bytes.fromhex('0063c000000021') * (t_ns == 9e9)")
    case = only(suite, **build)
    assert (case.outcome, case.first_difference[:3]) == ("changed", ("ground.sent", 8, 10))


def test_it_holds_with_another_maths_library_and_iers_table(suite, tmp_path, monkeypatch):
    for name, value in (other_iers(tmp_path) | other_libm(tmp_path, 1)).items():
        monkeypatch.setenv(name, value)
    done = command("regress", "--baseline", suite, "--json")
    (case,) = json.loads(done.stdout)["scenarios"]
    assert (done.returncode, case["outcome"], case["notes"]) == (0, "within_tolerance", [])


def test_the_fingerprint_follows_what_libraries_answer_and_not_their_versions(monkeypatch):
    usual, measure, sin = (
        arithmetic.fingerprint(Build()),
        arithmetic._of_machine.__wrapped__,
        np.sin,
    )
    monkeypatch.setattr(np, "__version__", "99")
    monkeypatch.setattr("platform.python_version", lambda: "3.99")
    assert measure() == usual
    monkeypatch.setattr(np, "sin", lambda x: np.append(sin(x[:-1]), np.nextafter(sin(x[-1]), 2)))
    assert measure() != usual


def test_a_tipped_command_passes_only_on_a_comparison_of_the_recording(suite, monkeypatch):
    stored = baseline.read(suite / FILE)
    stored.run.digests["torquers.sent"][-1] = "tipped"
    (suite / FILE).write_text(baseline.as_text(stored))
    case = only(suite, rounding="other")
    assert case.outcome == "within_tolerance" and "own way from 30 to 32 s" in case.notes[0]

    case = only(suite, rounding="other", **edited_fsw(after_tick="sent[-2] *= t_ns // 10**9 != 31"))
    assert case.outcome == "changed" and "torquers.sent_ticks" in str(case.differences)
    assert "flight build" in case.notes[1]

    baseline.recording_path(suite / FILE).write_bytes(b"damaged")
    monkeypatch.setattr(arithmetic, "NUDGE", 1e-7)  # so that a twin parts in so short a run
    result = hil.check_regressions(baseline=suite, rounding="other")
    (case,) = result.scenarios
    assert (case.outcome, result.status) == ("undecided", 1) and "--update" in case.notes[0]


def test_the_recording_holds_the_logs_bytes(tmp_path):
    log = ROOT / "tests/api/v1/run.mcap"
    content, ticks = recording.packed(log), list(Ticks(read_header(log)))
    (path := tmp_path / "it.wire").write_bytes(recording.compressed(content))
    found = recording.read(path, recording.digest_of(content))
    assert [*zip(*found.received, strict=True)] == [tuple(tick.received) for tick in ticks]
    assert [*zip(*found.arrived_ns, strict=True)] == [tuple(tick.arrived_ns) for tick in ticks]
    assert [*zip(*found.sent[:-1], strict=True)] == [tuple(tick.sent[:-1]) for tick in ticks]
    assert recording.read(path, "of another run") is None


@pytest.mark.parametrize(
    ("device", "exchanges", "passes"),
    [
        ("torquers", [3], True),
        ("torquers", range(5), False),
        ("torquers", [20], False),
        ("magnetometer", [3], False),
    ],
)
def test_rounding_may_tip_a_few_of_an_actuators_commands_and_no_others(device, exchanges, passes):
    devices = hil.load_scenario("detumble").fitted
    old = [[b"old"] * 21 for _ in range(len(devices) + 1)]
    link = OpenLoop(recording.Recording([[0] * 21] * len(old), old, old), recorded_inputs=True)
    replies = (
        [b"new" if name == device and at in exchanges else b"old" for name in (*devices, "ground")]
        for at in range(21)
    )
    link.around(SimpleNamespace(tick=lambda *_: next(replies)))
    for at in range(21):
        link.tick(at, [], [])
    found = [one.channel for one in link.changed_commands(devices)]
    assert found == ([] if passes else [f"{device}.sent"])


def test_a_killed_process_of_the_bench_is_a_crash(suite):
    with ThreadPoolExecutor() as threads:
        case = threads.submit(only, suite, jobs=2)
        wait_for(multiprocessing.active_children)[0].kill()
    assert case.result().outcome == "crashed"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 2", "format_version = 3", "version 3 is newer"),
        ("format_version = 2", "", "is it a baseline?"),
        ("[run]", "<<<<<<< HEAD", "not valid TOML"),
        ("window_ends_s = [", "window_ends_s = [0.1, ", "expected 20 windows"),
        ("\n]\ntrue_rate", "\n]\nx = [[1.0], 3]\ntrue_rate", "run.means.x"),
        ('scenario = "detumble"', 'scenario = "./gone.toml"', "gone.toml is no file"),
        ("set = [", 'set = [["devices.magnetometer.port", "none"],', "has a real device"),
    ],
)
def test_a_bad_baseline_is_no_pass_and_is_left_alone(suite, old, new, message):
    text = (suite / FILE).read_text().replace(old, new, 1)
    (suite / FILE).write_text(text)
    case = only(suite, update=True)
    assert case.outcome == "bad_input" and message in case.error
    assert (suite / FILE).read_text() == text


def test_no_baseline_is_no_pass(tmp_path):
    assert only(tmp_path, "detumble", overrides=SHORT).outcome == "no_baseline"
    with pytest.raises(hil.InputError, match="no baselines"):
        only(tmp_path)
    with pytest.raises(hil.InputError, match="would share a baseline"):
        only(tmp_path, "detumble", "detumble")
    with pytest.raises(hil.InputError, match="fits no channel"):
        only(tmp_path, "detumble", tolerances={"true_rat": 1})
    assert not list(tmp_path.iterdir())
