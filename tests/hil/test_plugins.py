"""Plug-ins, each in a process of its own, since a loaded one stays."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.support import HIL, ROOT, fly, rotation, states, wait_for
from tests.support.ptys import running

EXAMPLE = ROOT / "examples/plugin"
SHORT = ("--set", "duration_s=20", "--no-report")
WILD = """
from hil import plugin
class Wild(plugin.Task):
    controls = True
    def step(self, now_ns):
        self.flight.steer((float("nan"), 0, 0) if now_ns < 5e9 else (0.01, 0, 0))
PLUGIN = plugin.Plugin(tasks={"wild": Wild})
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The example, built and installed by pip, far from the checkout."""
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(EXAMPLE, folder / "source")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--target", folder / "site", source], check=True)
    shutil.copy(EXAMPLE / "seek.toml", folder)
    shutil.rmtree(source)
    return folder


def hil(folder, *words, site=None):
    env = os.environ | {"PYTHONPATH": f"{site or folder / 'site'}:{ROOT}"}
    return subprocess.run(
        [*HIL, *map(str, words)], capture_output=True, text=True, cwd=folder, env=env, timeout=120
    )


def as_json(done):
    assert done.returncode in (0, 1), done.stderr
    return json.loads(done.stdout)


def test_the_installed_example_flies_is_plotted_and_replays(installed):
    assert as_json(hil(installed, "run", "seek.toml", "--out", "whole", "--json"))["passed"]
    assert "Channels from plug-ins" in (installed / "whole/report.html").read_text()
    assert as_json(hil(installed, "replay", "whole", "--json"))["identical"]


def test_its_device_has_faults_and_every_link(installed):
    faults = (
        "faults=[{device='seeker', kind='flipped_bits', probability=0.002}, "
        "{device='seeker', kind='dropout', start_s=5, duration_s=5}, "
        "{device='seeker', kind='bias_step', size=0.1}]"
    )
    runs = [
        as_json(
            hil(installed, "run", "seek.toml", *SHORT, "--set", faults, "--link", link, "--json")
        )
        for link in ("inproc", "zmq", "serial")
    ]
    assert len({run["digest"] for run in runs}) == 1
    assert (
        runs[0]["links"]["seeker"]["frames_bad"] and runs[0]["links"]["seeker"]["reconnects"] == 1
    )
    assert {"sensor_stale", "sun_lost"} <= {event["name"] for event in runs[0]["events"]}


def test_its_device_can_be_served_and_probed_with_no_install(tmp_path):
    named, port = [*HIL, "--plugin", EXAMPLE / "sun_seeker.py"], tmp_path / "port"
    with running(*named, "serve", "sun-lines", "--pty", port):
        wait_for(port.exists)
        probed = as_json(
            hil(tmp_path, *named[len(HIL) :], "probe", "sun-lines", "--port", port, "--json")
        )
    assert len(probed["samples"]) == 5 and probed["frames_bad"] == 0


def test_a_scenario_may_name_a_file_but_its_log_runs_no_code(tmp_path):
    (tmp_path / "sub").mkdir()
    shutil.copy(EXAMPLE / "sun_seeker.py", tmp_path / "sub")
    (tmp_path / "sub/s.toml").write_text(
        (EXAMPLE / "seek.toml").read_text().replace("# plugins =", "plugins =")
    )
    assert (
        as_json(
            hil(tmp_path, "run", "sub/s.toml", *SHORT, "--link", "zmq", "--out", "r", "--json")
        )["ticks"]
        == 200
    )
    refused = hil(tmp_path, "replay", "r")
    assert refused.returncode == 2 and "--plugin" in refused.stderr
    assert hil(tmp_path, "--plugin", "sub/sun_seeker.py", "replay", "r").returncode == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("import no_such_module", "ModuleNotFoundError: No module named 'no_such_module'"),
        ("x = (", "SyntaxError"),
        ("x = 1", "it has no PLUGIN"),
        (WILD.replace("def step", "def stpe"), "wild: Wild lacks step"),
        (
            WILD.replace("tasks={", "channels={'rate_deg_s': len}, tasks={"),
            "the channel 'rate_deg_s' already exists",
        ),
    ],
)
def test_a_plug_in_that_fails_is_named_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.py").write_text(text)
    done = hil(tmp_path, "--plugin", "bad.py", "plugins")
    assert done.returncode == 2 and "bad.py failed to load" in done.stderr and cause in done.stderr


def test_a_broken_installed_one_stops_only_what_needs_it(installed, tmp_path):
    site = shutil.copytree(installed / "site", tmp_path / "site")
    (site / "sun_seeker.py").write_text("raise RuntimeError('no licence')")
    done = hil(installed, "run", "seek.toml", site=site)
    assert (
        done.returncode == 2
        and "plug-in sun_seeker failed to load: RuntimeError: no licence" in done.stderr
    )
    assert hil(installed, "new", "acquire", site=site).returncode == 0


def test_a_controller_fires_nothing_for_nan_or_in_standby(tmp_path):
    (tmp_path / "wild.py").write_text(WILD)
    keys = ("tasks.wild={}", "commands=[{t_s=10, send='mode standby'}]", "plugins=['wild.py']")
    hil(tmp_path, "run", "acquire", *SHORT, *(f"--set={key}" for key in keys), "--out", "r")
    used_kg = states(tmp_path / "r")["true_propellant_used_kg"]
    assert used_kg[50] == 0 < used_kg[102] == used_kg[-1]


def test_a_target_in_the_orbits_frame_keeps_z_on_the_nadir(tmp_path):
    keys = {
        "target": {"frame": "orbit"},
        "initial.rate_deg_s": [0, 0, 0],
        "devices.tracker.enabled": False,
    }
    summary = fly(tmp_path, keys | {"duration_s": 900, "checks.final_pointing.from_s": -100})
    rows = states(tmp_path)[-1000:]
    body, position = rotation(rows["true_attitude_wxyz"]), rows["true_position_m"]
    up, ahead = (
        v / np.linalg.norm(v, axis=1, keepdims=True) for v in (position, rows["true_velocity_m_s"])
    )
    worst_deg = np.degrees(np.arccos(-(body.apply([0, 0, 1]) * up).sum(axis=1).max()))
    assert worst_deg < next(c.value for c in summary.checks if c.name == "final_pointing") < 1
    assert (body.apply([1, 0, 0]) * ahead).sum(axis=1).min() > np.cos(np.radians(1))


def test_a_task_whose_wheels_stop_following_raises_an_alarm(installed):
    fault = 'faults=[{device="wheels", kind="dropout", start_s=10}]'
    summary = as_json(hil(installed, "run", "seek.toml", *SHORT, "--set", fault, "--json"))
    (lost,) = (event for event in summary["events"] if event["name"] == "pointing_lost")
    assert 10 < lost["t_s"] < 15 and lost["detail"].startswith("wheels: ")
