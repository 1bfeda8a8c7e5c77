"""Helpers that several test modules share."""

import math
import os
import subprocess
import sys
import time
from contextlib import chdir
from datetime import timedelta
from pathlib import Path
from textwrap import dedent
from unittest.mock import patch

import numpy as np
import pytest
from click.testing import CliRunner
from mcap.reader import make_reader
from scipy.spatial.transform import Rotation
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

import hil
from fsw.host.lockstep.messages import Headers, cut
from fsw.maths.rotation import vec_of
from hil import cli
from hil.bench.plant import Plant
from hil.log.reader import read_header, scan
from hil.space import tle

ROOT = Path(__file__).parents[2]
HIL = [sys.executable, "-m", "hil"]
ARCSEC = math.pi / 648_000


def rotation(wxyz):
    return Rotation.from_quat(np.array(wxyz), scalar_first=True)


def wxyz(turn):
    return turn.as_quat(scalar_first=True).tolist()


def random_rotation(rng):
    return rotation(rng.normal(size=4))


def random_direction(rng):
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


def matrix_of(struct):
    return np.array([[row.x, row.y, row.z] for row in (struct.x, struct.y, struct.z)])


def command(*arguments, cwd=None):
    words = [*HIL, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, cwd=cwd, timeout=120)


def python(code, *arguments, cwd=None):
    """Runs `code` in a process of its own, and returns what it printed."""
    words = [sys.executable, "-c", dedent(code), *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True, cwd=cwd, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def invoke(*arguments, cwd="."):
    """As `command`, but in this process, which saves most of a second. It must load no plug-in."""
    words = list(map(str, arguments))
    with chdir(cwd), patch("hil.cli.exit_on_signals"), patch.dict(os.environ):
        done = CliRunner().invoke(cli.main, words, catch_exceptions=False)
    return subprocess.CompletedProcess(words, done.exit_code, done.stdout, done.stderr)


def long_case(*values, **options):
    """A further case of a test, left to `make long`."""
    return pytest.param(*values, marks=pytest.mark.long, **options)


def fly(out, overrides=None, scenario="acquire", **options):
    return hil.run(hil.load_scenario(scenario, overrides), out, **{"report": False} | options)


def states(run):
    blocks = []
    scan(read_header(run), blocks.append)
    return np.concatenate(blocks)


def fired(run):
    return hil.read_log(run).pulses


def make_tle(altitude_km, inclination_deg, *, eccentricity=0.001, angles=(1, 2, 3), day=27000.0):
    """`altitude_km` is of the perigee, `angles` are in radians, and `day` counts from 1950."""
    motion = 60 * math.sqrt(398600.8 / ((6378.135 + altitude_km) / (1 - eccentricity)) ** 3)
    perigee, anomaly, node = angles
    satellite = Satrec()
    satellite.sgp4init(
        *(WGS72, "i", 99999, day, 1e-5, 0.0, 0.0, eccentricity),
        *(perigee, math.radians(inclination_deg), anomaly, motion, node),
    )
    return list(export_tle(satellite))


def random_case(seed):
    """Overrides for `acquire`: any attitude, target, mounting, low orbit, tumble and biases."""
    rng = np.random.default_rng(seed)
    # Equatorial orbits are the hard ones, since the field there hardly turns.
    inclination_deg = rng.uniform(0, 5) if seed % 4 == 0 else rng.uniform(0, 140)
    return {
        "seed": seed,
        "initial.attitude_wxyz": wxyz(random_rotation(rng)),
        "initial.rate_deg_s": (random_direction(rng) * min(3, rng.uniform(0, 4))).tolist(),
        "target.attitude_wxyz": wxyz(random_rotation(rng)),
        "devices.tracker.mount_wxyz": wxyz(random_rotation(rng)),
        "devices.gyro.bias_deg_h": rng.normal(0, 12, 3).tolist(),
        "devices.magnetometer.bias_nt": rng.normal(0, 100, 3).tolist(),
        "orbit.tle": make_tle(
            rng.uniform(280, 1200),
            inclination_deg,
            eccentricity=rng.uniform(0, 0.02),
            angles=rng.uniform(0, 2 * math.pi, 3),
            day=rng.uniform(20000, 29000),
        ),
    }


def aimed_at(direction):
    """An attitude whose +z lies along `direction`."""
    return Rotation.align_vectors([direction], [[0, 0, 1]])[0]


def sgp4_miss_m(scenario):
    """How far the coasting plant is from SGP4 after one revolution."""
    plant, period_s = Plant(scenario), round(86400 / float(scenario.orbit.tle[1][52:63]))
    for t_s in range(period_s + 1):
        plant.advance(t_s * 10**9)
    expected_m, _ = tle.state_at(scenario.orbit.tle, scenario.start + timedelta(seconds=period_s))
    return math.dist(vec_of(plant.at(period_s * 10**9).truth.motion.position_m), expected_m)


def acquire_errors(scenario, run):
    """The worst pointing in the last 300 s (deg), and the worst knowledge with stars (arcsec)."""
    rows = states(run)
    truth = rotation(rows["true_attitude_wxyz"])
    pointing = (rotation(scenario.target.attitude_wxyz).inv() * truth).magnitude()
    knowledge = (rotation(rows["est_attitude_wxyz"]).inv() * truth).magnitude()
    at_end = rows["t_ns"] >= (scenario.duration_s - 300) * 1e9
    return np.degrees(pointing[at_end].max()), knowledge[rows["stars"] > 0].max() / ARCSEC


def wire_bytes(run):
    """All the log's lockstep messages, read with the mcap library."""
    with (run / "run.mcap").open("rb") as file:
        return b"".join(m.data[8:] for _, _, m in make_reader(file).iter_messages("/wire"))


def worst_sigmas(rows):
    """The largest error of a valid estimate, in its own sigmas."""
    rows = rows[rows["est_valid"] == 1]
    if not len(rows):
        return 0
    error = rotation(rows["true_attitude_wxyz"]).inv() * rotation(rows["est_attitude_wxyz"])
    return np.abs(error.as_rotvec() / rows["est_sigma_body_rad"]).max()


def events(summary, name):
    return [event for event in summary.events if event.name == name]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def child_of(pid):
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(path.read_text().rpartition(")")[2].split()[1]) == pid:
                return int(path.parent.name)
        except OSError:
            continue
    return None


def link_bytes(run, name):
    """Each tick's time and what one device sent, for the ticks in which it sent anything."""
    names, data = read_header(run).link_names, memoryview(wire_bytes(run))
    headers, found = Headers(len(names)), []
    while data:
        kind, t_ns, counts, _ = headers.unpack_request(data)
        end = headers.request.size + sum(counts)
        if part := cut(data[:end], headers.request.size, counts)[names.index(name)]:
            found.append((t_ns, bytes(part)))
        data = data[end + headers.reply.size + sum(headers.unpack_reply(data[end:], kind, t_ns)) :]
    return found
