import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import hil
from hil.builds.build import Build
from hil.builds.transports import open_link
from hil.builds.transports.process import ProcessLink
from hil.log.reader import read_header, scan
from hil.scenario.flight_table import flight_config
from tests.support import HIL, child_of, fly, is_running, link_bytes, long_case, states, wait_for

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
SHORT = {"duration_s": 200}


def test_one_digest_for_a_seed_over_every_link(tmp_path):
    runs = [fly(tmp_path / link, SHORT, link=link) for link in ("inproc", "zmq", "serial")]
    assert len({run.digest for run in runs}) == 1
    assert "stars_acquired" in [event.name for event in runs[0].events]
    assert runs[0].links == runs[1].links == runs[2].links
    assert fly(tmp_path / "other", SHORT | {"seed": 2}).digest != runs[0].digest


def test_adding_a_device_changes_no_other_devices_noise(tmp_path):
    coasting = {"duration_s": 10, "control.enabled": False}
    fly(tmp_path / "a", coasting)
    fly(tmp_path / "b", coasting | {"devices.spare": {"protocol": "hmr2300", "rate_hz": 7}})
    for name in ("gyro", "magnetometer"):
        assert link_bytes(tmp_path / "a", name) == link_bytes(tmp_path / "b", name) != []
    assert (
        states(tmp_path / "a")["true_attitude_wxyz"] == states(tmp_path / "b")["true_attitude_wxyz"]
    ).all()


@contextmanager
def long_run(tmp_path, link, timeout_s=60):
    """A bench well into its loop, and its flight process. Afterwards nothing may be left."""
    scratch, log = tmp_path / "t", tmp_path / "run" / "run.mcap"
    scratch.mkdir()
    words = ["run", "acquire", "--link", link, "--out", log.parent, "--set", "duration_s=1e5"]
    with subprocess.Popen(
        [*HIL, *words, "--set", f"link_timeout_s={timeout_s}"],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(scratch)},
    ) as bench:
        try:
            wait_for(lambda: log.exists() and log.stat().st_size > 100_000)
            flight = child_of(bench.pid)
            opened = {path.resolve() for path in Path(f"/proc/{flight}/fd").iterdir()}
            ptys = {path: path.stat().st_ctime_ns for path in opened if "/pts/" in str(path)}
            assert len(ptys) == (7 if link == "serial" else 0)
            yield bench, flight
            wait_for(lambda: not is_running(flight))
        finally:
            bench.kill()
    assert not any(path.exists() and path.stat().st_ctime_ns == born for path, born in ptys.items())
    assert list(scratch.iterdir()) == []


@needs_proc
@pytest.mark.parametrize("link", ["zmq", "serial"])
@pytest.mark.parametrize(
    ("blow", "message"),
    [(signal.SIGKILL, "killed by signal 9"), (signal.SIGSTOP, "did not answer")],
)
def test_bench_stops_with_status_3_when_the_flight_software_dies_or_hangs(
    tmp_path, link, blow, message
):
    with long_run(tmp_path, link, 2 if blow == signal.SIGSTOP else 60) as (bench, flight):
        os.kill(flight, blow)
        assert bench.wait(30) == 3
        assert message in bench.stderr.read()
    assert message in scan(read_header(tmp_path / "run"), lambda _: None).result["reason"]


@needs_proc
@pytest.mark.parametrize(
    ("link", "blow"),
    [
        ("zmq", signal.SIGKILL),
        ("serial", signal.SIGKILL),
        ("zmq", signal.SIGINT),
        long_case("serial", signal.SIGINT),
        long_case("zmq", signal.SIGTERM),
        ("serial", signal.SIGTERM),
    ],
)
def test_flight_software_goes_when_the_bench_does(tmp_path, link, blow):
    with long_run(tmp_path, link) as (bench, _):
        wait_for(lambda: len(states(tmp_path / "run")) >= 500)
        logged = len(states(tmp_path / "run"))
        bench.send_signal(blow)
        assert bench.wait(30) == (-blow if blow == signal.SIGKILL else 128 + blow)
        assert "Traceback" not in bench.stderr.read()
    assert len(states(tmp_path / "run")) >= logged >= 500


@pytest.mark.parametrize("link", ["zmq", "serial"])
def test_flight_software_exits_with_status_3_when_its_link_closes(link, monkeypatch):
    monkeypatch.setattr(ProcessLink, "_end_child", lambda _: None)
    opened = open_link(link, flight_config(hil.load_scenario("acquire")), 30, Build())
    opened.close()
    try:
        assert opened._child.wait(30) == 3
    finally:
        opened._child.kill()
