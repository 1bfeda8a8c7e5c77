"""`hil probe` has status 0 only for a sound line on which every unit answers."""

import json
import time

import pytest
from click.testing import CliRunner

import hil
from hil.cli import main
from tests.support.ptys import served, solution_frame


def frame(n, valid=1, noise=1e-5):
    return solution_frame((0.8, 0.2, -0.4, 0.4 + noise * n), time.monotonic_ns() // 1000, valid)


def damaged(n):
    whole = frame(n)
    return whole[:20] + bytes([whole[20] ^ 1]) + whole[21:]


@pytest.mark.parametrize(
    ("frame_of", "advice"),
    [
        (frame, None),
        (lambda n: damaged(n) if n == 2 else frame(n), "If that goes on"),
        (lambda n: frame(n, valid=n > 2), None),
        (lambda n: damaged(n) * 6 + frame(n), "Check the grounding"),
        (lambda n: b"" if n % 5 else frame(n), "where 50 Hz is due"),
        (lambda n: frame(n, valid=0), "sees nothing"),
        (lambda n: frame(n, noise=0), "readings are the same"),
    ],
)
def test_a_poor_line_has_status_1_and_each_doubt_its_advice(pty, frame_of, advice):
    is_healthy = advice != "Check the grounding"
    options = ["--timeout", "5" if is_healthy else "1", "--set", "rate_hz=50", "--json"]
    with pty.streaming(frame_of, 0.02):
        done = CliRunner().invoke(main, ["probe", "sagitta", "--port", pty.path, *options])
    found = json.loads(done.stdout)
    assert (done.exit_code, found["healthy"]) == (0 if is_healthy else 1, is_healthy)
    assert advice in done.stderr if advice else not found["advice"]


def test_every_listed_wheel_must_answer(tmp_path):
    def probe(*addresses):
        wheels = {"wheels": [{"address": address} for address in addresses], "rate_hz": 50}
        port = str(tmp_path / "port")
        return hil.probe_device("nsp-wheel", port, count=1, timeout_s=2, settings=wheels)

    with served("nsp-wheel", tmp_path / "port", "--set=wheels=[{address=32},{address=33}]"):
        assert probe(0x20, 0x21).healthy
        found = probe(0x20, 0x22, 0x23)
    assert not found.healthy
    assert "1 of 3 wheels answered: nothing came from 0x22, 0x23" in found.advice[0]
