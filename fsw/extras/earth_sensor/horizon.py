"""The horizon of an oblate Earth, and the nadir from two, three or four points of it.

After Keat, Challa, Tracewell and Galal, "Earth Horizon Modeling and Application to Static Earth
Sensors on TRMM". Vectors are in the sensor's frame, whose +z looks down.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from fsw.extension.api import rotation
from fsw.extras._shared import FLATTENING, Vec, Z

SIDES: dict[int, Vec] = {1: (1, 0, 0), 2: (-1, 0, 0), 3: (0, -1, 0), 4: (0, 1, 0)}
"""The direction towards which each detector leans from +z, by the detector's number."""
ALPHA = (1 - FLATTENING) ** -2 - 1
_ITERATIONS, _SETTLED_RAD = 20, 1e-7


class Earth(NamedTuple):
    """The Earth's size, shape and pole, as seen from the spacecraft."""

    size: float
    """The horizon's equatorial radius over the orbit's radius."""
    sin_latitude: float
    pole: Vec
    alpha: float = ALPHA
    """The squared ratio of equatorial to polar radius, less one. It is zero for a sphere."""


class Nadir(NamedTuple):
    """The measured geocentric nadir, and how well the horizons fit the model of the Earth."""

    direction: Vec
    swell_rad: float
    """How much larger the Earth looks than its model. Zero with two detectors."""
    misfit_rad: float
    """How much larger the Earth looks along x than along y. Zero with under four detectors."""


def ray(detector: int, from_z_rad: float) -> Vec:
    x, y, _ = rotation.scale(SIDES[detector], math.sin(from_z_rad))
    return x, y, math.cos(from_z_rad)


def horizon_rad(size: float, sin_latitude: float, sin_azimuth: float, alpha: float) -> float:
    """The horizon's exact angle from the geocentric nadir. Azimuth runs from east to north."""
    c, secant2 = sin_latitude**2, 1 / (1 - size**2)
    k1, k2 = c * (1 + secant2 * (1 + alpha * c)), (1 - c) * (1 + alpha * c * secant2)
    lean = alpha * sin_latitude * math.sqrt(max(0.0, 1 - c)) * sin_azimuth
    spread = math.sqrt((1 + alpha * (k1 + k2 * sin_azimuth**2)) / secant2) / size
    return math.atan2(1 + alpha * c, lean + spread)


def _excess_rad(seen: Vec, nadir: Vec, earth: Earth) -> float:
    east, across = rotation.normal_to(nadir, earth.pole), rotation.normal_to(nadir, seen)
    sin_azimuth = rotation.dot(across, east)
    model_rad = horizon_rad(earth.size, earth.sin_latitude, sin_azimuth, earth.alpha)
    return rotation.angle_between(seen, nadir) - model_rad


def find_nadir(from_z_rad: Mapping[int, float], earth: Earth) -> Nadir | None:
    """The nadir from the working detectors' horizon angles. None unless each axis has a detector.

    The paper's formulae are linear, so they are applied until nothing is left to correct.
    """
    if not (from_z_rad.keys() & {1, 2} and from_z_rad.keys() & {3, 4} and 0 < earth.size < 1):
        return None
    rays, nadir = {n: ray(n, angle) for n, angle in from_z_rad.items()}, Z
    for _ in range(_ITERATIONS):
        x = {n: _excess_rad(seen, nadir, earth) for n, seen in rays.items()}
        means = [(x[a] + x[b]) / 2 for a, b in ((1, 2), (3, 4)) if a in x and b in x]
        swell = math.fsum(means) / len(means) if means else 0.0
        # A missing detector would have read the opposite of its partner, about the swell.
        x1, x2, x3, x4 = (
            x[n] if n in x else 2 * swell - x[other]
            for n, other in ((1, 2), (2, 1), (3, 4), (4, 3))
        )
        roll, pitch = (x4 - x3) / 2, (x2 - x1) / 2
        nadir = rotation.unit(rotation.add(nadir, (-pitch, roll, 0.0)))
        if math.hypot(roll, pitch) < _SETTLED_RAD:
            return Nadir(nadir, swell, means[0] - means[-1] if means else 0.0)
    return None


def roll_pitch_rad(nadir: Vec) -> tuple[float, float]:
    """The sensor's roll and pitch from the local vertical: pitch about y, then roll about x."""
    x, y, z = nadir
    return math.atan2(y, z), math.atan2(-x, math.hypot(y, z))
