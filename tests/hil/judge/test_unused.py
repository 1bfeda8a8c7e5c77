"""Each input that had no effect is named, and nothing else is."""

import json
import shutil

import pytest

import hil
from hil.scenario.equipment import Equipment
from hil.scenario.inert import idle_devices, inert_keys, rules_of, too_late
from tests.support import ROOT, fly, invoke, python

EASY = {
    "duration_s": 6,
    "checks": {"slow": {"channel": "rate_deg_s", "statistic": "max", "max": 9}},
}


def fault(device, kind, **keys):
    return {"faults": [{"device": device, "kind": kind} | keys]}


def command(t_s, send):
    return {"commands": [{"t_s": t_s, "send": send}]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (fault("gyro", "dropout", start_s=6), "faults[0] is due at 6 s"),
        (fault("gyro", "dropout", start_s=1.01, duration_s=0.05), "shorter than a tick"),
        (fault("sun", "bias_step", start_s=2.3, duration_s=0.3), "sent or saw nothing meanwhile"),
        (fault("tracker", "blinding"), "sent or saw nothing meanwhile"),
        (command(1, "burn 0.1,0,0 9000"), "commands[0] is due at 9000 s"),
        (fault("gyro", "bias_step", size_deg_s=0), "its size_deg_s changes nothing"),
        (fault("gyro", "spikes", probability=1e-9), "had a spike"),
        (fault("gyro", "flipped_bits", probability=1e-12), "it hit no byte"),
        (fault("thrusters", "weak", duration_s=0.1), "never told to fire"),
        (command(7, "mode safe"), "commands[0] is due at 7 s"),
        (command(1, "mode hold"), "commands[0] (mode hold) was rejected: there is no valid"),
        ({"spacecraft.propellant_kg": 0}, "devices.thrusters is idle"),
        ({"control.enabled": False, "target": {}}, "devices.thrusters is idle"),
        ({"devices.rods": {"protocol": "nsp-torquers"}}, "devices.rods is idle"),
        ({"devices.gps": {"protocol": "nmea-gps"}}, "devices.gps is read by nothing"),
        ({"devices.slit": {"protocol": "nsp-slit"}}, "it needs the table spinning"),
    ],
)
def test_it_is_listed_and_fails_only_a_strict_run(tmp_path, keys, words):
    summary = fly(tmp_path, EASY | keys)
    (sentence,) = summary.unused
    assert words in sentence and summary.passed
    assert not fly(tmp_path, EASY | keys, strict=True, overwrite=True)
    again = hil.report_run(tmp_path, report=False, overwrite=True)
    assert (again.unused, again.passed) == ([sentence], False)


@pytest.mark.parametrize(
    "keys",
    [
        fault("gyro", "dropout", start_s=5.5),
        fault("gyro", "reset", start_s=1.01),
        fault("magnetometer", "bias_step", start_s=2.3, duration_s=1),
        fault("gyro", "spikes", probability=0.5),
        fault("gyro", "delay"),
        fault("gyro", "repeat"),
        fault("tracker", "unplug"),
        fault("thrusters", "stuck_open"),
        command(5.9, "mode safe"),
        {"devices.gps": {"protocol": "nmea-gps"}, "tasks.gps-orbit": {}},
        {"devices.tracker.enabled": False},
    ],
)
def test_one_that_had_an_effect_is_not(tmp_path, keys):
    summary = fly(tmp_path, EASY | keys, strict=True)
    assert (summary.unused, summary.passed) == ([], True)


@pytest.mark.parametrize(
    ("scenario", "given", "inert"),
    [
        (
            "thruster-stuck",
            {"environment.drag": False, "faults": [], "commands": []},
            {
                "control.pwpf_gain": 5,
                "control.schmitt_on": 0.5,
                "control.unload_above": 0.01,
                "control.field_sampling": "subtract",
                "navigation.contingency.blend_gain": 0.5,
                "navigation.timetag_sigma_s": 1,
                "spacecraft.drag_coefficient": 9,
                "devices.magnetometer.from_torquers_m": [1, 0, 0],
                "devices.tracker.pixel_m": 1e-5,
            },
        ),
        (
            "sampex",
            {},
            {
                "control.gain_per_s": 0.01,
                "control.deadband_deg": 5,
                "control.modulation": "pwpf",
                "control.thrust_factor": 2,
                "control.star_search_timeout_s": 1,
                "navigation.gyroless.inertia_sigma": 0.3,
                "protection.watch_thrusters": False,
            },
        ),
    ],
)
def test_a_key_that_is_said_not_to_apply_changes_no_byte(tmp_path, scenario, given, inert):
    keys = EASY | given | {"duration_s": 90}
    plain, changed = (fly(tmp_path / n, keys | k, scenario) for n, k in (("a", {}), ("b", inert)))
    assert (plain.unused, plain.digest) == ([], changed.digest)
    assert {sentence.split()[0] for sentence in changed.unused} == set(inert)


def test_a_listener_is_known_in_another_process_too(tmp_path):
    devices = {name: {"protocol": "nmea-gps"} for name in ("devices.gps", "devices.spare")}
    summary = fly(tmp_path, EASY | devices | {"tasks.gps-orbit": {}}, link="zmq")
    assert [sentence.split()[0] for sentence in summary.unused] == ["devices.spare"]


@pytest.mark.parametrize("name", hil.list_scenarios())
def test_a_built_in_scenario_has_no_inert_key_or_device(name):
    scenario = hil.load_scenario(name)
    has = Equipment(scenario)
    found = [*inert_keys(scenario, rules_of(has, True)), *idle_devices(has, True)]
    assert (found, too_late(scenario, scenario.duration_s - 1)) == ([], {})


def test_the_command_prints_them_and_the_report_shows_them(tmp_path):
    words = ["run", "bench-tracker", "--set", "control.pwpf_gain=5", "--out", tmp_path]
    done = invoke(*words)
    assert done.returncode == 0 and "control.pwpf_gain does not apply" in done.stdout
    assert "control.pwpf_gain does not apply" in (tmp_path / "report.html").read_text()
    done = invoke(*words, "--strict", "--json", "--no-report", "--overwrite")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["passed"], len(summary["unused"])) == (1, False, 1)
    assert summary["checks"][0]["coverage"] == 1


def test_a_strict_regression_fails_on_one(tmp_path):
    def case(**options):
        keys = {"control.pwpf_gain": 5}
        found = hil.check_regressions("bench-tracker", baseline=tmp_path, overrides=keys, **options)
        assert bool(found) == found.passed
        return found.scenarios[0]

    assert (case(update=True, strict=True).outcome, [*tmp_path.iterdir()]) == (
        "failed_requirement",
        [],
    )
    stored = case(update=True)
    assert stored.outcome == "updated" and "control.pwpf_gain" in stored.unused[0]


def test_a_campaign_names_the_dispersions_that_vary_nothing(tmp_path):
    spread = {"kind": "uniform", "min": 1, "max": 2}
    dispersions = {
        "off": spread | {"key": "devices.sun.noise_deg"},
        "relay": spread | {"key": "control.pwpf_gain"},
        "still": spread | {"key": "devices.gyro.bias_deg_h", "max": 1},
        "told": {"key": "devices.gyro.mount_wxyz", "kind": "attitude"},
        "hidden": spread | {"key": "devices.magnetometer.bias_nt"},
    }
    keys = EASY | {"dispersions": dispersions, "devices.sun.enabled": False}
    keys |= {"devices.tracker.output": "solution"}
    found = hil.run_campaign("acquire", tmp_path, 2, overrides=keys, jobs=1)
    named = {sentence.split()[0].removeprefix("dispersions.") for sentence in found.unused}
    assert found and named == {"off", "relay", "still"}
    (note,) = found.notes
    assert "dispersions.told" in note and "vary devices.gyro.misalignment_arcsec" in note
    resumed = hil.run_campaign("acquire", tmp_path, 2, overrides=keys, jobs=1, strict=True)
    assert not resumed and (resumed.resumed, resumed.unused) == (2, found.unused)


def test_a_plug_in_that_is_not_switched_on_or_was_edited_is_named(tmp_path):
    mine = shutil.copy(ROOT / "examples/plugin/sun_seeker.py", tmp_path)
    code = """
        import sys, hil
        scenario = hil.load_scenario("bench-tracker", {"plugins": [sys.argv[1]]})
        print(*hil.run(scenario, report=False).unused)
        open(sys.argv[1], "a").write("GAIN = 2")
        try:
            hil.run(scenario, report=False)
        except hil.InputError as error:
            print(error)
    """
    unused, refusal = python(code, mine, cwd=tmp_path).splitlines()
    assert "sun_seeker.py is not flown; it needs [tasks.sun-seeker]" in unused
    assert "edited after this process loaded it" in refusal


@pytest.mark.parametrize("protocol", ["sagitta", "st16", "nos3-tracker"])
@pytest.mark.parametrize("kind", ["blinding", "stuck", "bias_step", "false_stars", "dropout"])
def test_a_fault_that_changes_a_trackers_bytes_is_not_listed(tmp_path, protocol, kind):
    keys = {"duration_s": 6, "devices.tracker.protocol": protocol}
    faulty = keys | fault("tracker", kind, start_s=4.5, duration_s=1)
    plain, hit = (fly(tmp_path / n, k, "bench-tracker") for n, k in (("a", keys), ("b", faulty)))
    assert hit.digest != plain.digest and hit.unused == []
