import json
import re

import pytest

import hil
from hil.base.overrides import parse_assignments
from tests.support import command, make_tle

TLE = list(hil.load_scenario("acquire").orbit.tle)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("duraton_s=5", "duraton_s: unknown key; did you mean 'duration_s'?"),
        ("devices.gyro.noise=1", "devices.gyro.noise: unknown key"),
        ("devices.trakcer.baud=9600", "devices.trakcer.protocol: missing"),
        ("devices.tracker.protocol=sagita", "did you mean 'sagitta'?"),
        ("initial.attitude_wxyz=[0,0,0,0]", "initial.attitude_wxyz: [0.0, 0.0, 0.0, 0.0] has zero"),
        ("devices.tracker.mount_wxyz=[1,0,0]", "mount_wxyz: expected a list of 4"),
        ("target.attitude_wxyz=[nan,0,0,1]", "target.attitude_wxyz[0]: should be a finite"),
        ("initial.rate_deg_s=[0,nan,0]", "initial.rate_deg_s[1]: should be a finite"),
        ("duration_s=inf", "duration_s: should be a finite"),
        ("duration_s=true", "duration_s: should be a valid number"),
        ("rate_hz=0", "rate_hz: should be greater"),
        ("spacecraft.inertia_kg_m2=[[1,0,0],[0,1,0],[0,0,3]]", "inertia_kg_m2: impossible inertia"),
        ("spacecraft.inertia_kg_m2=[[1,0,0],[0,1,0],[0,0,-1]]", "must all be positive"),
        ("spacecraft.inertia_kg_m2=[[1,0.1,0],[0,1,0],[0,0,1]]", "must be symmetric"),
        ("epoch=2041-01-01", "epoch: a run from epoch 2041-01-01 00:00"),
        ("epoch=2040-12-31T23:00:00Z", "outside the field model"),
        ("epoch=1899-06-01", "outside the field model"),
        ("epoch=tomorrow", "epoch: expected a UTC time"),
        (f"orbit.tle={make_tle(500, 50, day=33500.0)}", "orbit.tle: a run from epoch 2041"),
        (
            f"orbit.tle={[TLE[0], TLE[1].replace('98.5', '97.5')]}",
            "line 2 has checksum 4, expected 3",
        ),
        (f"orbit.tle={TLE[::-1]}", "line 1 has a field out of place"),
        ("devices.tracker.baud=4800", "168 bytes x 10 bits x 5 Hz = 8400 bit/s"),
        (
            "devices.thrusters.layout=[{position_m=[1,0,0],direction=[0,1,0]}]",
            "pure torque about +x",
        ),
        ("devices.thrusters.enabled=false", "control needs a valve driver, wheels or torquers"),
        ("control.pointing=wheels", "control.pointing: needs wheels to be fitted"),
        ("checks={}", "checks: a scenario needs at least one"),
        ("checks.final_rate.channel=rate", "checks.final_rate.channel: 'rate' is not known"),
        ("checks.target_reached.event=mode_hodl", "did you mean 'mode_hold'?"),
        ("checks.final_rate.min=0", "exactly one of max and min"),
        ("format_version=2", "format_version: version 2 is not known"),
        ("seed.x=1", "seed has no part named 'x'"),
        ("seed", "expected KEY=VALUE"),
    ],
)
def test_bad_input_is_named(assignment, message):
    with pytest.raises(hil.InputError, match=re.escape(message)):
        hil.load_scenario("acquire", parse_assignments([assignment]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate_hz": 1}, ": rate_hz: a tick of 1 Hz is too slow for torquers"),
        ({"devices.magnetometer.rate_hz": 1}, ": devices.magnetometer.rate_hz: torquers need"),
        ({"devices.magnetometer.enabled": False}, ": devices: torquers need a magnetometer"),
        (
            {"devices.torquers.enabled": False, "devices.wheels": {"protocol": "nsp-wheel"}},
            ": devices.wheels.wheels: control needs their axes to span",
        ),
    ],
)
def test_control_that_cannot_work_blames_the_key_at_fault(keys, message):
    rods = {"devices.thrusters.enabled": False, "devices.torquers": {"protocol": "nsp-torquers"}}
    hil.load_scenario("acquire", rods | {"rate_hz": 2})
    with pytest.raises(hil.InputError, match=re.escape(message)):
        hil.load_scenario("acquire", rods | keys)


def test_bad_input_gets_status_2_before_anything_is_written(tmp_path):
    done = command("run", "acquire", "--set", "rate_hz=nan", "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (2, 2)
    assert done.stderr == "hil: acquire: rate_hz: should be a finite number, not nan\n"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_hil_new_is_the_built_in_scenario_however_it_is_saved(tmp_path, encoding):
    path = tmp_path / "acquire.toml"
    path.write_text(hil.scenario_text("acquire"), encoding, newline="\r\n")
    assert hil.load_scenario(path) == hil.load_scenario("acquire")


@pytest.mark.parametrize("name", hil.list_scenarios())
def test_every_printed_scenario_stands_alone_and_is_the_built_in_one(tmp_path, name):
    path = tmp_path / f"{name}.toml"
    path.write_text(hil.scenario_text(name))
    assert hil.load_scenario(path).model_dump() == hil.load_scenario(name).model_dump()


def test_broken_toml_gets_its_line(tmp_path):
    (tmp_path / "a.toml").write_text("seed = 1\nduration_s = = 2\n")
    with pytest.raises(hil.InputError, match=r"a\.toml: not valid TOML.*line 2"):
        hil.load_scenario(tmp_path / "a.toml")


def test_the_tle_sets_the_epoch_unless_one_is_given():
    assert f"{hil.load_scenario('acquire').start:%F %T}" == "2026-04-13 07:40:15"
    keys = {"orbit.tle": "\n".join(["NAME", *TLE]), "epoch": "2026-05-01T02:00:00+02:00"}
    assert hil.load_scenario("acquire", keys).start.isoformat() == "2026-05-01T00:00:00+00:00"
