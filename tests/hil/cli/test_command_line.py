"""What all commands share: a lean start, and no traceback."""

import io
import json
import re
import subprocess
import sys

import pytest

import hil
from hil.cli import main
from tests.support import command

FAULTY = """
from hil import plugin
class Faulty(plugin.Task):
    def step(self, now_ns):
        1 / 0
PLUGIN = plugin.Plugin(tasks={"faulty": Faulty})
"""


def imported_by(*words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", *map(str, words)], capture_output=True, text=True
    )
    assert done.returncode in (0, 1) and done.stdout
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("program", ["hil", "fsw"])
def test_help_imports_no_heavy_library(program):
    assert not imported_by(program, "--help") & {"numpy", "pydantic", "rich", "zmq"}


def test_a_run_imports_only_the_libraries_that_it_uses(tmp_path):
    found = imported_by(
        *("hil", "run", "acquire", "--no-report", "--set", "duration_s=1", "--out", tmp_path)
    )
    assert "numpy" in found
    assert not found & {"asyncio", "matplotlib", "numpy.random", "rich", "scipy", "tomlkit", "zmq"}


@pytest.mark.parametrize("link", ["inproc", "zmq"])
def test_a_plug_ins_exception_names_its_line(tmp_path, link):
    (tmp_path / "faulty.py").write_text(FAULTY)
    done = command(
        *("--plugin", "faulty.py", "run", "acquire", "--set", "tasks.faulty={}"),
        *("--link", link, "--json"),
        cwd=tmp_path,
    )
    assert done.returncode == 3 and "Traceback" not in done.stderr
    wanted = r"a plug-in failed: ZeroDivisionError.*faulty\.py, line 5"
    assert re.search(wanted, json.loads(done.stdout)["error"])


@pytest.mark.parametrize("asked", ["", "1"])
def test_our_own_exception_is_no_failed_check(monkeypatch, capsys, asked):
    monkeypatch.setattr("hil.cli.exit_on_signals", lambda _: None)
    monkeypatch.setattr(hil, "list_scenarios", lambda: 1 / 0)
    monkeypatch.setenv("FSW_HIL_TRACEBACK", asked)
    with pytest.raises(SystemExit, match="3"):
        main(["list"])
    assert ("Traceback" if asked else "internal error: Zero") in capsys.readouterr().err


def live_error(tmp_path, name, overrides):
    view = io.StringIO()
    scenario = hil.load_scenario(
        name, {"duration_s": 0.3, "initial.rate_deg_s": [0, 0, 0]} | overrides
    )
    hil.run(scenario, tmp_path, realtime=True, live=view, report=False, overwrite=True)
    return re.search("error +(.*)", view.getvalue())[1]


def test_the_live_view_measures_pointing_in_the_targets_frame_or_not_at_all(tmp_path):
    assert "pointing" not in live_error(tmp_path, "spinner", {})
    check = {"channel": "pointing_error_deg", "statistic": "max", "to_s": 0.05, "max": 1}
    shown = live_error(tmp_path, "acquire", {"target.frame": "orbit", "checks": {"at": check}})
    (logged,) = json.loads((tmp_path / "summary.json").read_text())["checks"]
    assert float(shown.split()[1]) == pytest.approx(logged["value"], abs=0.02)
