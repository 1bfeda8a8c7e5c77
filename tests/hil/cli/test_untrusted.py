"""Logs, baselines and campaigns from elsewhere, users' text in reports, and what may listen."""

import json
import os
import sqlite3
import struct
import tracemalloc
from contextlib import closing
from html.parser import HTMLParser
from xml.etree import ElementTree

import lz4.frame
import pytest
import zstandard
from mcap.writer import CompressionType

import hil
from hil.regress import reports
from hil.regress.result import Case, Regression
from tests.support import ROOT, fly, sample_files
from tests.support.campaigns import SHORT
from tests.support.logs import Parts

NASTY = "</title></pre></text><script>x()</script><img src=x>&amp;\"'$\\frac$\x1b\x00]]>"


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    out = fly(tmp_path_factory.mktemp("log"), {"duration_s": 2}, "cruise").out
    return (out / "run.mcap").read_bytes()


def changed(log, folder, scenario=(), result=(), **values):
    parts, path = Parts.of(log), folder / "run.mcap"
    values["scenario"] = json.dumps(json.loads(parts.run["scenario"]) | dict(scenario))
    result = json.dumps(json.loads(parts.result) | dict(result))
    path.write_bytes(parts._replace(run=parts.run | values, result=result).as_log())
    return path


@pytest.mark.parametrize("compression", CompressionType)
def test_a_log_that_another_tool_rewrote_is_whole(log, tmp_path, compression):
    (tmp_path / "run.mcap").write_bytes(Parts.of(log).as_log(compression))
    again = hil.read_log(tmp_path)
    assert (again.complete, len(again.states)) == (True, 20)


def test_a_log_cut_anywhere_before_its_checksum_is_refused_or_incomplete(log, tmp_path):
    end, found = log.index(b"\x0f\x04" + bytes(7)) + 13, set()
    for size in (*range(0, end, 61), *range(end - 30, end)):
        (path := tmp_path / f"{size}").write_bytes(log[:size])
        try:
            cut = hil.read_log(path)
            found.add((cut.complete, len(cut.states)))
        except hil.InputError as error:
            found.add(str(error).removeprefix(f"{path}: "))
    assert found == {"not a run log of fsw-hil", (False, 0), (False, 20)}


def test_a_changed_limit_in_a_log_is_damage(log, tmp_path):
    (tmp_path / "run.mcap").write_bytes(log.replace(b'"max":1200.0', b'"max":9200.0'))
    assert not hil.report_run(tmp_path, report=False).complete


@pytest.mark.parametrize("claimed", [1000, 2**25, 2**63])
@pytest.mark.parametrize("name", [b"lz4", b"zstd"])
def test_a_bomb_is_not_unpacked(log, tmp_path, name, claimed):
    zeros = bytes(2**25)
    packed = lz4.frame.compress(zeros) if name == b"lz4" else zstandard.compress(zeros)
    claimed = min(claimed, 2**20) if (name, claimed) == (b"lz4", 2**25) else claimed
    chunk = struct.pack("<16xQII", claimed, 0, len(name)) + name
    chunk += struct.pack("<Q", len(packed)) + packed
    start = log.index(b"\x03\x00\x00\x00lz4") - 37
    assert log[start] == 6
    (tmp_path / "run.mcap").write_bytes(log[:start] + struct.pack("<BQ", 6, len(chunk)) + chunk)
    tracemalloc.start()
    try:
        assert not hil.read_log(tmp_path).complete
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_a_log_loads_no_plug_in_and_opens_no_pipe(log, tmp_path):
    code, pipe = tmp_path / "code.py", tmp_path / "pipe"
    code.write_text(f"open({str(tmp_path / 'mark')!r}, 'w')")
    os.mkfifo(pipe)
    with pytest.raises(hil.InputError, match="plugins"):
        hil.report_run(changed(log, tmp_path, {"plugins": [str(code)]}))
    table = f'plugins = ["{code}"]\n' + Parts.of(log).run["flight_table"]
    with pytest.raises(hil.InputError, match="plugins"):
        hil.replay_run(changed(log, tmp_path, flight_table=table))
    devices = {"tracker": {"protocol": "sagitta", "catalog": str(pipe)}}
    with pytest.raises(hil.InputError, match="is no file here"):
        hil.report_run(changed(log, tmp_path, {"devices": devices}))
    with pytest.raises(hil.InputError, match="not a file"):
        hil.read_log(pipe)
    assert not (tmp_path / "mark").exists()


def test_a_baseline_loads_no_plug_in_and_opens_no_pipe(tmp_path):
    code, text = tmp_path / "code.py", (ROOT / "tests/baselines/detumble.baseline.toml").read_text()
    code.write_text(f"open({str(tmp_path / 'mark')!r}, 'w')")
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "own.toml").write_text('plugins = ["code.py"]\n' + hil.scenario_text("detumble"))
    for name, old, new in [
        ("a", "set = [", f'set = [["plugins", ["{code}"]],'),
        ("b", '"detumble"', '"./own.toml"'),
        ("c", '"detumble"', '"./pipe"'),
    ]:
        (tmp_path / f"{name}.baseline.toml").write_text(text.replace(old, new, 1))
    a, b, c = hil.check_regressions(baseline=tmp_path).scenarios
    assert "loads none" in a.error and "loads none" in b.error and "is no file" in c.error
    assert not (tmp_path / "mark").exists()


def test_a_formula_in_a_log_does_not_reach_csv(log, tmp_path):
    with pytest.raises(hil.InputError, match="damaged"):
        hil.export_csv(changed(log, tmp_path, modes='{"0": "=1+1,x"}'), tmp_path / "it.csv")


def assert_only_text(page):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(page)
    assert "<script>x()</script><img src=x>&amp;" in "".join(texts)
    assert not tags & {"script", "img"} and "\x1b" not in page and "\0" not in page


def test_a_log_s_text_stays_text_in_its_report_and_in_a_comparison(log, tmp_path):
    check = {"event": "alarm", "detail": NASTY, "max": 0}
    scenario = {"name": NASTY, "description": NASTY, "checks": {"it": check}}
    result = {"reason": NASTY, "digest": NASTY, "complete": False}
    path = changed(log, tmp_path, scenario, result, link=NASTY, fsw_hil_version=NASTY)
    path = path.rename(tmp_path / "<img src=x>\udcff")
    hil.report_run(path)
    hil.diff_runs(path, path, html=tmp_path / "diff.html")
    for name in ("report.html", "diff.html"):
        assert_only_text((tmp_path / name).read_text())


def test_a_build_s_output_stays_text_in_junit_and_its_page():
    case = Case(NASTY, "crashed", NASTY + "\udcff")
    result = Regression([case], {"command": NASTY}, None)
    assert_only_text(reports.page(result))
    (element,) = ElementTree.fromstring(reports.junit(result).encode()).iter("testcase")
    assert element.get("name")[:40] == NASTY[:40] and NASTY[:40] in element.find("error").text


def test_a_station_s_name_stays_text_in_tracking_and_in_an_orbit_s_report(tmp_path):
    job, tracking = tmp_path / "<img src=x>.toml", tmp_path / "pass.xml"
    job.write_text(sample_files.JOB)
    station = {"name": NASTY[:-5], "latitude_deg": 5, "longitude_deg": 55}
    keys = {"stations": [station], "tracking": [], "maneuvers": []}
    keys["sigma"] = {"range_m": 5, "angle_deg": 0.01}
    hil.simulate_tracking(job, 600, tracking, step_s=10, overrides=keys)
    assert ElementTree.parse(tracking).findtext(".//PARTICIPANT_1") == station["name"]
    hil.fit_orbit(job, overrides=keys | {"tracking": [tracking.name]}, report=tmp_path / "fit.html")
    assert_only_text((tmp_path / "fit.html").read_text())


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    keys = SHORT | {"duration_s": 1, "name": NASTY[:-4], "description": NASTY}
    out = hil.run_campaign("cruise", tmp_path_factory.mktemp("mc"), 1, overrides=keys).out
    return out, keys


def test_a_scenario_s_text_stays_text_in_a_campaign_s_report(campaign):
    assert_only_text((campaign[0] / "report.html").read_text())


@pytest.mark.parametrize(
    "change",
    [
        "DROP TABLE identity; CREATE VIEW identity (name, value) AS WITH RECURSIVE"
        " ever (n) AS (SELECT 1 UNION ALL SELECT n FROM ever) SELECT n, n FROM ever",
        "CREATE TRIGGER pass AFTER INSERT ON runs BEGIN UPDATE runs SET outcome = 'passed'; END",
        "UPDATE runs SET curves = x'00'",
        "UPDATE runs SET outcome = NULL",
        "UPDATE checks SET value = 'much'",
        "UPDATE checks SET seed = 7",
    ],
)
def test_a_campaign_that_is_not_as_we_left_it_is_refused(campaign, tmp_path, change):
    (path := tmp_path / "campaign.sqlite").write_bytes((campaign[0] / path.name).read_bytes())
    with closing(sqlite3.connect(path)) as sql:
        sql.executescript(change)
    with pytest.raises(hil.InputError, match="damaged, or not a campaign"):
        hil.run_campaign("cruise", tmp_path, 1, overrides=campaign[1])


@pytest.fixture
def no_binding(monkeypatch):
    """So that not even a broken guard lets these tests listen."""
    monkeypatch.setattr("zmq.Socket.bind", lambda _, address: pytest.fail(f"bound {address}"))


@pytest.mark.parametrize(
    "host", ["*", "0.0.0.0", "[::]", "eth0", "127.0.0.1:1;0.0.0.0", "::1%;0.0.0.0"]
)
def test_every_listener_refuses_to_go_beyond_loopback(no_binding, tmp_path, host):
    endpoint = f"tcp://{host}:5570"
    for listen in (
        lambda: fly(tmp_path, ground=endpoint),
        lambda: hil.bridge_port("loop://", endpoint, baud=9600),
        lambda: hil.serve_devices("cruise", ports={"gyro": endpoint}),
        lambda: hil.serve_device("vn100", port=endpoint),
    ):
        with pytest.raises(hil.InputError, match="--allow-remote"):
            listen()


@pytest.mark.parametrize("port", ["65536", "99999", "5570x", "-1", ""])
def test_a_port_number_is_not_wrapped_or_trimmed(no_binding, tmp_path, port):
    with pytest.raises(hil.InputError, match="up to 65535"):
        fly(tmp_path, scenario="cruise", ground=f"tcp://127.0.0.1:{port}")


@pytest.mark.parametrize("endpoint", ["ws://*:5570", "tipc://{1,1,1}", "TCP://*:5570"])
def test_no_other_transport_gets_past_the_guard(no_binding, tmp_path, endpoint):
    with pytest.raises(hil.InputError, match="expected tcp://"):
        fly(tmp_path, scenario="cruise", ground=endpoint)
