"""Input beyond a stated limit is refused by name, and real use lies within."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import hil
from fsw.base import limits
from fsw.base.errors import InputError
from fsw.sky.catalogue import resolved_stars
from hil.base.overrides import parse_assignments
from tests.support import ROOT
from tests.support import sample_files as files

TOML = ("scenario", "flight_table", "job")
DAY_S = 86400


def refused(kind, path, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        files.read(kind, path)
    assert str(caught.value).startswith(f"{path}: ")
    assert len(str(caught.value)) < 500


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (path := tmp_path / "f").write_text(text)
        return path

    return saved


@pytest.mark.parametrize("kind", files.SAMPLES)
def test_no_reader_takes_a_huge_file_a_device_or_a_silent_pipe(tmp_path, monkeypatch, kind):
    with (huge := tmp_path / "huge").open("wb") as file:
        file.truncate(limits.MAX_DATA_BYTES + 1)
    refused(kind, huge, "larger than the limit of")
    refused(kind, Path("/dev/zero"), "a device, not a file")
    refused(kind, tmp_path, "Is a directory")
    os.mkfifo(pipe := tmp_path / "pipe")
    monkeypatch.setattr(limits, "MAX_PIPE_WAIT_S", 0.01)
    refused(kind, pipe, "a pipe that did not end")
    with pipe.open("r+b", buffering=0) as writer:
        writer.write(b"more to come")
        refused(kind, pipe, "a pipe that did not end")


def test_too_many_lines_and_too_long_a_row(saved):
    refused("centroids", saved("x,y" + "\n" * (limits.MAX_LINES + 1)), "5,000,000 lines")
    refused("centroids", saved("x,y\n" + "1," * limits.MAX_ROW_CHARACTERS), "line 2 is over the")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = " + "[" * 20 + "]" * 20, "nested more than 16"),
        ("a = " + "[" * 100_000, "nested more than 16"),
        ("a = " + "{a = " * 100_000, "nested more than 16"),
        ("a." * 100_000 + "a = 1", "nested more than 16"),
        ("[" + '"a" . ' * 100_000 + "a]", "nested more than 16"),
        ("a = " + "9" * 100_000, "an integer of over 64 bits"),
        ("a = 0x" + "f" * 100_000, "an integer of over 64 bits"),
    ],
    ids=range(7),
)
def test_deep_toml_and_huge_integers(saved, text, message):
    for kind in TOML:
        refused(kind, saved(text), message)
    if not text.startswith("["):
        with pytest.raises(InputError, match=message):
            hil.load_scenario("acquire", parse_assignments([text]))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("[" * 20 + "]" * 20, "nested more than 16"),
        ("[" * 100_000, "nested more than 16"),
        ("9" * 400, "an integer of over 64 bits"),
        ("9" * 100_000, "an integer of over 64 bits"),
        ("NaN", "sigma_nT: should be a finite number"),
        ("1e999", "sigma_nT: should be a finite number"),
    ],
    ids=range(6),
)
def test_deep_json_and_numbers_out_of_reach(saved, value, message):
    refused("spacecraft", saved(files.SPACECRAFT.replace("300.5", value)), message)


@pytest.mark.parametrize("value", ["nan", "inf", "-Infinity", "1e999", "9" * 400])
def test_no_measurement_is_infinite(saved, value):
    numbers = {"tdm": "2143.75", "tdm_xml": "2143.75", "oem": "449.7", "opm": "7000.5"}
    numbers |= {"centroids": "446.5", "catalogue": "50.25", "recording": "14899"}
    for kind, number in numbers.items():
        refused(kind, saved(files.sample(kind).replace(number, value)), "not a number")


def test_xml_entities_are_never_expanded(saved, tmp_path):
    (other := tmp_path / "other").write_text("Tromsø")
    for entity in ('"Tromsø"', f'SYSTEM "{other}"'):
        text = files.TDM_XML.replace("Tromsø", "&a;")
        text = text.replace("<tdm", f"<!DOCTYPE tdm [<!ENTITY a {entity}>]><tdm")
        refused("tdm_xml", saved(text), "line 2: a DOCTYPE is not supported")
    refused("tdm_xml", saved("<a>" * 100_000), "nested more than 16")


@pytest.mark.parametrize("kind", TOML)
def test_a_newer_format_is_refused_before_any_other_complaint(saved, kind):
    text = 'format_version = 2\nnew_key = 1\nplugins = ["absent.py"]\nguess = "absent.opm"\n'
    with pytest.raises(InputError) as caught:
        files.read(kind, path := saved(text))
    message = "format_version: version 2 is not known; this release reads up to 1"
    assert str(caught.value) == f"{path}: {message}"


@pytest.mark.parametrize("kind", TOML)
def test_a_file_with_no_version_is_of_the_first(saved, kind):
    first, rest = files.sample(kind).split("format_version = 1\n")
    assert files.read(kind, saved(first + rest)) == files.read(kind, saved(files.sample(kind)))


@pytest.mark.parametrize("name", hil.list_scenarios())
def test_a_printed_scenario_states_its_version(name):
    assert re.search(r"^format_version = 1", hil.scenario_text(name), re.M)


def test_a_users_scenario_is_based_on_no_other(saved):
    refused("scenario", saved('based_on = "f"'), "based_on: only built-in scenarios have it")


@pytest.mark.parametrize(("days", "rate_hz"), [(7, 10), (31, 10), (366, 10), (7, 1000)])
def test_long_runs_are_allowed(days, rate_hz):
    scenario = hil.load_scenario("acquire", {"duration_s": days * DAY_S, "rate_hz": rate_hz})
    assert scenario.ticks == days * DAY_S * rate_hz


def named(count, table):
    return {f"n{number}": table for number in range(count + 1)}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"duration_s": 367 * DAY_S}, "duration_s: should be less"),
        ({"rate_hz": 10_001}, "rate_hz: should be less"),
        ({"devices.gyro.rate_hz": 1001}, "devices.gyro.rate_hz: should be less"),
        ({"duration_s": 31 * DAY_S, "rate_hz": 1000}, "limit of 1,000,000,000 ticks"),
        ({"devices": named(limits.MAX_DEVICES, {"protocol": "hmr2300"})}, "at most 32"),
        ({"checks": named(limits.MAX_CHECKS, {"counter": "pulses", "max": 1})}, "at most 1000"),
        ({"faults": [{"device": "gyro", "kind": "stuck"}] * 1001}, "at most 1000"),
        ({"commands": [{"t_s": 1, "send": "restore"}] * 10_001}, "at most 10000"),
        ({f"faults[{'9' * 5000}].kind": "stuck"}, "faults has no part named"),
        ({"x" * 100_000: 1}, "unknown key"),
    ],
    ids=range(10),
)
def test_rates_durations_and_counts(saved, overrides, message):
    with pytest.raises(InputError, match=message) as caught:
        hil.load_scenario(saved(files.SCENARIO), overrides)
    assert len(str(caught.value)) < 600


@pytest.mark.parametrize("options", [{"runs": 10**7 + 1}, {"runs": 2, "jobs": 1025}])
def test_a_campaign_too_large_starts_nothing(tmp_path, options):
    with pytest.raises(InputError, match="over the limit"):
        hil.run_campaign("acquire", out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_catalogue_of_one_heap_of_stars(saved):
    rows = "".join(f"{ra},10,5\n" for ra in np.linspace(100, 100.001, 20_000))
    with pytest.raises(InputError, match="pairs of stars too close"):
        resolved_stars(5000, 6, str(saved(f"ra,dec,mag\n{rows}")))


def test_the_manual_states_every_limit():
    manual = (ROOT / "docs/bench/files.md").read_text()
    rows = re.findall(r"^\|.*\| ([\d,e.]+)( MB)?[^|]*\| `(MAX_\w+)` \|$", manual, re.M)
    stated = {name: float(value.replace(",", "")) * (1e6 if mb else 1) for value, mb, name in rows}
    assert stated == {name: value for name, value in vars(limits).items() if name[:4] == "MAX_"}
