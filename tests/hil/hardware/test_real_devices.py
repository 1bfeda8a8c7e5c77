"""`hil probe`, `hil serve`, and runs with a device on a real port."""

import json
import os
import random
import socket
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import serial
from vectornav import VN200

import hil
from fsw.devices.codecs import vn100
from fsw.executive import Executive
from fsw.packets import space_packet, telemetry
from hil.scenario.flight_table import flight_config
from tests.support import (
    ARCSEC,
    HIL,
    events,
    fly,
    invoke,
    random_rotation,
    rotation,
    states,
    wait_for,
    wxyz,
)
from tests.support.ptys import ST16, running, served, solution_frame, wire

Q = (0.8, 0.2, -0.4, 0.4)
AT_Q = ("--attitude", "0.8,0.2,-0.4,0.4")


def arcsec_from(attitudes, expected):
    return np.max((rotation(attitudes) * expected.inv()).magnitude()) / ARCSEC


def follow(out, port, duration_s, overrides=None, **options):
    keys = {"devices.tracker.port": str(port), "duration_s": duration_s} | (overrides or {})
    return fly(out, keys, "bench-tracker", **options)


@pytest.mark.parametrize("protocol", ["sagitta", "st16", "nos3-tracker"])
def test_probe_reads_the_attitude_that_a_tracker_is_served_at(tmp_path, protocol):
    keys = [f"--set={key}={value}" for key, value in ST16.items() if protocol == "st16"]
    with served(protocol, tmp_path / "port", *AT_Q) as server:
        done = invoke("probe", protocol, "--port", tmp_path / "port", "--count", 2, "--json", *keys)
    found = json.loads(done.stdout)
    assert (done.returncode, found["frames_bad"], [s["valid"] for s in found["samples"]]) == (
        0,
        0,
        [True] * 2,
    )
    assert arcsec_from([sample["q_wxyz"] for sample in found["samples"]], rotation(Q)) < 60
    assert (server.returncode, os.path.lexists(tmp_path / "port")) == (0, False)


@pytest.mark.parametrize(
    ("protocol", "settings", "key", "low", "high"),
    [
        ("vn100", {}, "rate_rad_s", 0, 0.002),
        ("vn100", {"output": "ascii"}, "rate_rad_s", 0, 0.002),
        ("hmr2300", {}, "field_t", 2e-5, 2.3e-5),
        ("nsp-wheel", {}, "speed_rad_s", 0, 0.3),
    ],
)
def test_probe_starts_and_reads_the_other_devices(tmp_path, protocol, settings, key, low, high):
    with served(protocol, tmp_path / "port"):
        found = hil.probe_device(protocol, str(tmp_path / "port"), settings=settings)
    assert [low < np.linalg.norm(sample[key]) < high for sample in found.samples] == [True] * 5


@pytest.mark.parametrize(
    ("protocol", "settings", "key"),
    [("st16", {}, "quaternion_order"), ("sagitta", {"output": "centroids"}, "centroid_units")],
)
def test_what_is_unconfirmed_must_be_set_for_a_real_port(pty, tmp_path, protocol, settings, key):
    with pytest.raises(hil.InputError, match=key):
        hil.probe_device(protocol, pty.path, settings=settings)
    with pytest.raises(hil.InputError, match=key):
        follow(
            tmp_path,
            pty.path,
            1,
            {"devices.tracker": {"protocol": protocol, "port": pty.path} | settings},
        )
    assert pty.listen() == b""


def test_a_rate_that_the_baud_rate_cannot_carry_is_refused_with_the_arithmetic(pty):
    keys = [
        f"--set=devices.tracker.{key}" for key in (f"port={pty.path}", "baud=9600", "rate_hz=20")
    ]
    done = invoke("run", "bench-tracker", *keys)
    assert done.returncode == 2
    assert "89 bytes x 10 bits x 20 Hz = 17800 bit/s, more than 9600" in done.stderr


@pytest.mark.parametrize(
    ("frame_of", "advice"),
    [
        (lambda n: b"", "Heard nothing"),
        (lambda n: random.Random(n).randbytes(40), "garbage"),
        (lambda n: vn100.sentence("VNYMR", n), "look like vn100"),
    ],
)
def test_probe_gives_advice_when_it_hears_nothing_or_garbage(pty, frame_of, advice):
    with pty.streaming(frame_of):
        done = invoke("probe", "sagitta", "--port", pty.path, "--timeout", 0.6, "--json")
    assert (done.returncode, json.loads(done.stdout)["samples"]) == (3, [])
    assert advice in done.stderr
    assert "baud" in done.stderr or "protocol" in done.stderr


def test_the_vectornav_client_reads_our_emulator(tmp_path):
    link = tmp_path / "port"
    with served("vn100", link, "--scenario", "acquire"), VN200(str(link), timeout=5) as client:
        assert client.read_model_number() == "VN-100"
        # The scenario's tumble, with the gyro mounted upside down.
        rates = np.degrees(list(client.read_gyro().values()))
        assert rates == pytest.approx([1.2, 1.0, -1.25], abs=0.15)
        assert 0.15 < np.linalg.norm(list(client.read_mag().values())) < 0.5
        assert np.linalg.norm(list(client.read_quaternion().values())) == pytest.approx(1, abs=1e-5)
        assert (len(client.read_imu()), len(client.read_ypr_mag_accel_gyro())) == (11, 12)


def test_serve_paces_bytes_at_the_baud_rate(tmp_path):
    link = tmp_path / "port"
    with served("hmr2300", link, "--baud", 1200), serial.Serial(str(link), timeout=10) as line:
        started_s = time.monotonic()
        line.write(b"*00P\r")
        assert len(line.read(28)) == 28
        # A slow machine can only make this longer.
        assert time.monotonic() - started_s > (5 + 27) * 10 / 1200


@pytest.mark.parametrize("seed", [0, 1])
def test_any_mounting_works_and_q_and_minus_q_are_one_attitude(pty, tmp_path, seed):
    rng = np.random.default_rng(seed)
    sensor, mount = random_rotation(rng), random_rotation(rng)
    with pty.streaming(
        lambda n: solution_frame(np.multiply(wxyz(sensor), (-1) ** n), time.monotonic_ns() // 1000)
    ):
        summary = follow(tmp_path, pty.path, 2, {"devices.tracker.mount_wxyz": wxyz(mount)})
    rows = states(tmp_path)
    valid = rows[rows["est_valid"] == 1]
    assert summary.passed
    assert len(events(summary, "sensor_stuck")) == 1  # frames with no noise are told of, but used
    assert len(valid) > 12
    assert arcsec_from(valid["est_attitude_wxyz"], sensor * mount.inv()) < 1


@pytest.mark.parametrize("steers", [False, True])
def test_a_real_trackers_frozen_frames_are_dropped_only_if_they_would_steer(steers):
    keys = {"devices.tracker.port": "unopened"}
    config = flight_config(hil.load_scenario("bench-tracker", keys))
    control = config.control.model_copy(update={"enabled": steers})
    flight = Executive(config.model_copy(update={"control": control}))
    for t_ns in range(0, 2 * 10**9, 10**8):
        sent = flight.tick(t_ns, [solution_frame(Q, t_ns // 1000), b""], [t_ns, 0])
    packets = dict(space_packet.split(sent[-1]))
    assert telemetry.STATE.unpack(packets[telemetry.STATE_APID][6:])["est_valid"] != steers


def test_after_a_backlog_the_newest_sample_is_used():
    flight = Executive(flight_config(hil.load_scenario("bench-tracker")))
    attitudes = [wxyz(random_rotation(np.random.default_rng(n))) for n in range(60)]
    with wire() as carry:
        backlog = carry(b"".join(solution_frame(q, n * 100_000) for n, q in enumerate(attitudes)))
    packets = dict(space_packet.split(flight.tick(10**10, [backlog, b""], [10**10, 0])[-1]))
    state = telemetry.STATE.unpack(packets[telemetry.STATE_APID][6:])
    assert state["est_valid"]
    assert arcsec_from(state["est_attitude_wxyz"], rotation(attitudes[-1])) < 1


def test_a_port_that_vanishes_is_reopened_and_its_device_restarted(tmp_path):
    link, out, ground = tmp_path / "port", tmp_path / "run", f"ipc://{tmp_path}/g"
    keys = [f"--set=devices.tracker.port={link}", "--set=duration_s=600", "--ground", ground]

    def wait_for_stars(wanted):
        wait_for(
            lambda: hil.talk_to_flight(endpoint=ground, seconds=0.1)["state"]["stars"] == wanted
        )

    with ExitStack() as stack:
        with served("sagitta", link):
            stack.enter_context(running(*HIL, "run", "bench-tracker", *keys, "--out", out))
            wait_for((tmp_path / "g").exists)
            wait_for_stars(1)
        wait_for_stars(0)
        with served("sagitta", link, *AT_Q):
            wait_for_stars(1)
            stack.close()
    summary, rows = hil.report_run(out, tmp_path / "judged", report=False), states(out)
    story = ["stars_acquired", "port_lost", "port_reopened", "stars_acquired"]
    assert [event.name for event in summary.events if event.name in story][:4] == story
    assert summary.links["tracker"]["reconnects"] >= 1
    # Waiting on the port would have cost seconds.
    assert summary.timing.late_max_us < 1e6
    valid = rows[rows["est_valid"] == 1]
    assert np.diff(valid["t_ns"]).max() > 10**8
    assert arcsec_from(valid["est_attitude_wxyz"][-1], rotation(Q)) < 100


def test_a_device_that_reboots_is_started_again(tmp_path):
    reset = '\n[[faults]]\ndevice = "tracker"\nkind = "reset"\nstart_s = 3\n'
    (tmp_path / "reboots.toml").write_text(hil.scenario_text("bench-tracker") + reset)
    tracker = {"protocol": "st16", "rate_hz": 10} | ST16
    with served("st16", tmp_path / "port", "--scenario", tmp_path / "reboots.toml"):
        summary = follow(
            tmp_path / "run",
            tmp_path / "port",
            9,
            {f"devices.tracker.{k}": v for k, v in tracker.items()},
        )
    assert (len(events(summary, "stars_acquired")), summary.links["tracker"]["reconnects"]) == (
        2,
        1,
    )


def test_a_real_tracker_flies_among_simulated_devices_and_its_line_can_be_damaged(tmp_path):
    keys = {
        "duration_s": 7,
        "initial": {"attitude_wxyz": list(Q)},
        "devices.tracker.port": str(tmp_path / "port"),
        "devices.tracker.output": "centroids",
        "devices.tracker.centroid_units": "mm-from-centre",
        "devices.tracker.rate_hz": 10,
        "faults": [
            {
                "device": "tracker",
                "kind": "flipped_bits",
                "start_s": 5,
                "duration_s": 1,
                "probability": 0.01,
            }
        ],
    }
    with served("sagitta", tmp_path / "port", *AT_Q, "--set=centroid_units=mm-from-centre"):
        summary = fly(tmp_path / "run", keys, link="serial")
    rows = states(tmp_path / "run")
    assert summary.links["tracker"]["frames_bad"] >= 5
    assert summary.links["gyro"]["frames_bad"] == 0
    assert arcsec_from(rows["est_attitude_wxyz"][rows["stars"] > 0], rotation(Q)) < 100


def test_a_device_can_sit_behind_zeromq_directly_or_through_a_bridge(tmp_path):
    near, far = f"ipc://{tmp_path}/a", f"ipc://{tmp_path}/b"
    with (
        running(*HIL, "serve", "nos3-tracker", "--port", near, *AT_Q),
        served("nos3-tracker", tmp_path / "port", *AT_Q),
        running(*HIL, "bridge", "--port", tmp_path / "port", "--listen", far),
    ):
        for endpoint in (near, far):
            wait_for(Path(endpoint.removeprefix("ipc://")).exists)
            samples = hil.probe_device("nos3-tracker", endpoint, timeout_s=30).samples
            assert arcsec_from([sample["q_wxyz"] for sample in samples], rotation(Q)) < 60


def test_a_port_can_be_a_pyserial_url():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def device():
            with server.accept()[0] as connection:
                connection.recv(100)  # the boot command
                connection.sendall(solution_frame(Q, 1) + solution_frame(Q, 2))
                while connection.recv(100):
                    pass

        threading.Thread(target=device, daemon=True).start()
        found = hil.probe_device(
            "sagitta", f"socket://127.0.0.1:{server.getsockname()[1]}", count=2
        )
    assert [sample["q_wxyz"] for sample in found.samples] == [pytest.approx(Q)] * 2
