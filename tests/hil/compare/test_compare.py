import json
import math
import os
import re
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import hil
from fsw.executive import Executive
from fsw.packets import space_packet, telemetry
from hil.cli import compare
from hil.compare.comparer import Comparer
from hil.compare.overlay import Overlay
from hil.compare.sizes import size_of
from hil.log.reader import read_header
from hil.log.ticks import Ticks
from tests.support import fly, invoke, random_rotation, rotation, states, wxyz
from tests.support.ptys import served

SHORT = {"duration_s": 60}
FAILING = """
import os, sys, time
from fsw import cli, executive
how, tick = sys.argv.pop(1), executive.Executive.tick
def failing(self, t_ns, *rest):
    if t_ns == 2 * 10**9:
        print("last words", flush=True)
        time.sleep(60) if how == "hang" else os._exit(9)
    return tick(self, t_ns, *rest)
executive.Executive.tick = failing
cli.main()
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("run"), SHORT).out


@pytest.fixture(scope="module")
def weak(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("weak"), SHORT | {"devices.thrusters.efficiency": 0.8}).out


def first(comparison):
    return comparison.first_difference.t_s, comparison.first_difference.channel


def by_channel(comparison):
    return {difference.channel: difference for difference in comparison.differences}


def alter(monkeypatch, change):
    """The installed flight software, with `change(t_ns, sent)` applied to all it sends."""
    tick = Executive.tick
    monkeypatch.setattr(Executive, "tick", lambda self, t, *rest: change(t, tick(self, t, *rest)))


def with_state(sent, name, change):
    packets = []
    for apid, packet in space_packet.split(sent[-1]):
        if apid == telemetry.STATE_APID:
            row = np.frombuffer(packet[6:], telemetry.STATE.dtype).copy()
            row[name] = change(row[name])
            packet = packet[:6] + row.tobytes()
        packets.append(packet)
    return [*sent[:-1], b"".join(packets)]


def test_the_commands_give_their_json_and_status(run, weak):
    done = invoke("replay", run, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["identical"], found["first_difference"]) == (0, True, None)
    assert (found["ticks"], found["complete"]) == (600, True)
    words = [str(run), str(weak)]
    done = CliRunner().invoke(compare.diff, [*words, "--json"], standalone_mode=False)
    found = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (done.return_value, found["identical"]) == (1, False)
    assert found["first_difference"]["channel"].startswith("true_")
    text = CliRunner().invoke(compare.diff, words).output
    assert f"at {found['first_difference']['t_s']:g} s" in text and "DIFFERENT" in text


def test_times_and_sizes_agree_with_numpy_and_scipy(run, weak, tmp_path, monkeypatch):
    monkeypatch.setattr("hil.compare.page._MAX_PLOTS", 2)
    found, a, b = hil.diff_runs(run, weak, html=tmp_path / "d.html"), states(run), states(weak)
    sizes = by_channel(found)
    for name in a.dtype.names[2:]:
        gaps = np.abs(a[name].astype(float) - b[name]).reshape(len(a), -1).max(axis=1)
        assert (name in sizes) == gaps.any()
        if gaps.any():
            assert sizes[name].first.t_s == a["t_ns"][gaps > 0][0] / 1e9
            assert name.endswith("wxyz") or sizes[name].size == gaps.max()
    turns = rotation(a["true_attitude_wxyz"]).inv() * rotation(b["true_attitude_wxyz"])
    assert sizes["true_attitude_wxyz"].size == pytest.approx(turns.magnitude().max())
    assert {"thrusters.sent.fire", "gyro.received"} <= sizes.keys()
    assert any(name.startswith("pulses.") for name in sizes)
    page = (tmp_path / "d.html").read_text()
    assert page.count("<svg") == 3 and not re.search(r"https?:|<script|src=", page)


def test_tolerances_hold_to_the_size_and_the_last_pattern_wins(run, weak):
    name = "true_rate_body_rad_s"
    size = by_channel(hil.diff_runs(run, weak))[name].size
    loose = hil.diff_runs(run, weak, tolerances={"*": math.inf, "true_rate*": size})
    assert loose.within_tolerance and not loose.identical
    tight = hil.diff_runs(run, weak, tolerances={"*": math.inf, name: 0.999 * size})
    assert tight.first_beyond_tolerance.channel == name
    assert tight.first_beyond_tolerance.t_s > tight.first_difference.t_s
    for bad in ({"true_rat": 1}, {name: -1}, {name: math.nan}):
        with pytest.raises(hil.InputError, match="tolerance"):
            hil.diff_runs(run, weak, tolerances=bad)


def test_sizes_of_awkward_values():
    q, other = (tuple(wxyz(random_rotation(np.random.default_rng(n)))) for n in (1, 2))
    angle = (rotation(q).inv() * rotation(other)).magnitude()
    assert size_of("a_wxyz", q, other) == pytest.approx(angle)
    assert size_of("a_wxyz", q, tuple(-part for part in q)) == 0
    assert 0 < size_of("a_wxyz", q, (math.nextafter(q[0], 2), *q[1:])) < 1e-15
    assert size_of("a_wxyz", q, (math.nan,) * 4) == size_of("a", (1, 2), (1, math.nan)) == math.inf
    assert size_of("a", (math.nan,), (math.nan,)) == 0
    assert size_of("pulses.0", (1.0, 0.02), None) == 0.02


@pytest.mark.parametrize(
    ("change", "channel", "t_s"),
    [
        ({"duration_s": 50}, "run.length", 50),
        ({"duration_s": 5, "rate_hz": 20}, "run.rate_hz", 0),
        ({"duration_s": 5, "devices.sun.enabled": False}, "run.devices", 0),
    ],
)
def test_no_tolerance_covers_another_shape_of_run(run, tmp_path, change, channel, t_s):
    other = fly(tmp_path, change).out
    for pair in ((run, other), (other, run)):
        found = hil.diff_runs(*pair, tolerances={"*": math.inf})
        assert first(found) == (t_s, channel) and not found.within_tolerance


def test_a_fault_that_changes_no_byte_shows_as_an_event(run, tmp_path):
    fault = {"device": "gyro", "kind": "flipped_bits", "probability": 0, "start_s": 7}
    found = hil.diff_runs(run, fly(tmp_path, SHORT | {"faults": [fault]}).out)
    assert first(found) == (7, "event.fault_started") and len(found.differences) == 1


def test_no_flipped_bit_on_any_link_is_passed_over(run):
    log = Ticks(read_header(run))
    ticks = list(log)
    for tick in (ticks[0], ticks[20], ticks[51], ticks[-1]):
        for way in ("received", "sent"):
            for link, data in enumerate(getattr(tick, way)):
                for at in range(0, len(data), 1 + len(data) // 150):
                    changed = list(getattr(tick, way))
                    changed[link] = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
                    comparer = Comparer((log, log), None, None)
                    comparer.feed(tick, tick._replace(**{way: changed}))
                    assert comparer.differs, (tick.t_ns, way, link, at)


def test_a_replay_names_the_field_and_takes_q_for_minus_q(run, monkeypatch):
    def change(t_ns, sent):
        sent = with_state(sent, "est_attitude_wxyz", np.negative)
        return with_state(sent, "est_rate_body_rad_s", lambda w: w + 1e-9 * (t_ns >= 3e10))

    alter(monkeypatch, change)
    found = hil.replay_run(run, link="inproc")
    assert first(found) == (30, "est_rate_body_rad_s") and len(found.differences) == 1
    assert hil.replay_run(run, link="inproc", tolerances={"est_*": 2e-9}).within_tolerance


def test_a_replay_names_the_kind_of_command(run, monkeypatch):
    link, held = read_header(run).link_names.index("thrusters"), []

    def late(t_ns, sent):
        if t_ns >= 10.2e9:
            held.append(sent[link])
            sent[link] = held.pop(0) if len(held) > 1 else b""
        return sent

    alter(monkeypatch, late)
    found = hil.replay_run(run, link="inproc")
    assert first(found)[0] == 10.2 and first(found)[1].startswith("thrusters.sent.")
    assert "thrusters.sent.fire" in by_channel(found)
    assert all(name.startswith("thrusters.sent") for name in by_channel(found))


def test_a_log_that_was_cut_short_says_so(run, tmp_path):
    data, cut = (run / "run.mcap").read_bytes(), tmp_path / "cut.mcap"
    cut.write_bytes(data[: int(0.88 * len(data))])
    found = hil.replay_run(cut, link="inproc")
    assert (found.identical, found.complete, found.ticks) == (True, False, len(states(cut)))
    assert "cut short" in found.notes[0]
    assert first(hil.diff_runs(run, cut)) == (found.ticks / 10, "run.length")
    cut.write_bytes(data[: data.index(b"\0lz4")])
    for attempt in (lambda: hil.replay_run(cut, link="inproc"), lambda: hil.diff_runs(cut, cut)):
        with pytest.raises(hil.InputError, match="tick"):
            attempt()
    with pytest.raises(hil.InputError, match="the log itself"):
        hil.diff_runs(run, cut, html=cut)


def test_a_crash_is_repeated_from_its_log_and_a_hang_is_named(tmp_path):
    crash, hang = ([sys.executable, "-c", FAILING, how] for how in ("crash", "hang"))
    with pytest.raises(hil.FlightError):
        fly(tmp_path, {"link_timeout_s": 1}, build=crash)
    for build in (crash, hang):
        with pytest.raises(hil.FlightError) as caught:
            hil.replay_run(tmp_path, build=build)
        error = caught.value
        assert (error.status, error.t_s, error.hung) == (3, 2, build is hang)
        assert error.last_output == "last words"
    mended = hil.replay_run(tmp_path, link="inproc")
    assert mended.identical and not mended.complete and "answered the tick" in mended.notes[-1]


def test_a_real_time_log_of_a_real_port_replays_without_the_port(tmp_path):
    port = tmp_path / "port"
    with served("sagitta", port, "--attitude", "0.8,0.2,-0.4,0.4"):
        real = {"duration_s": 3.5, "devices.tracker.port": str(port)}
        summary = fly(tmp_path / "run", real, "bench-tracker")
    assert summary.links["tracker"]["frames_ok"] and states(summary.out)["est_valid"].any()
    assert not os.path.lexists(port)
    assert hil.replay_run(summary.out, link="inproc").identical
    with pytest.raises(hil.FlightError) as caught:
        hil.replay_run(summary.out, build=["sh", "-c", 'grep "^port" "$0"'])
    assert caught.value.last_output == 'port = "/dev/null/replayed-0"'


def test_nothing_that_a_log_names_is_run_or_opened(run, tmp_path, monkeypatch):
    header, mark = read_header(run), tmp_path / "mark"
    header.build["command"] = f"touch {mark}"
    monkeypatch.setattr("hil.compare.replay.read_header", lambda _: header)
    assert hil.replay_run(run, link="inproc").identical and not mark.exists()
    os.mkfifo(mark)
    table = header.flight_table.replace(
        "[devices.tracker]\n", f'[devices.tracker]\ncatalog = "{mark}"\n'
    )
    object.__setattr__(header, "flight_table", table)
    with pytest.raises(hil.InputError, match="is no file here"):
        hil.replay_run(run, link="inproc")


def test_an_overlay_is_bounded_and_keeps_a_lone_spike():
    overlay = Overlay()
    for tick in range(20_000):
        overlay.enters_slice(tick / 10)
        overlay.add(tick / 10, "x", 5.0 if tick == 77 else 1.0, (0.0,), (1.0,))
    points = overlay.points["x"].values()
    assert 300 <= len(points) <= 600 and max(points, key=lambda p: p.size)[:2] == (7.7, 5)
