"""Helpers that several test modules share."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

import hil
from hil.log.reader import read_header, scan

ROOT = Path(__file__).parent.parent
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


def fly(out, overrides=None, scenario="acquire", **options):
    return hil.run(hil.load_scenario(scenario, overrides), out, **{"report": False} | options)


def states(run):
    blocks = []
    scan(read_header(run), blocks.append)
    return np.concatenate(blocks)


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
