"""Random spacecraft for the sensors' vote, healthy or with one mistake in their set-up."""

import itertools
import math

import numpy as np

from tests.support import random_case, random_direction, random_rotation, rotation, wxyz

SENSORS = ("tracker", "magnetometer", "sun", "gyro")
WIRINGS = [
    ",".join(sign + axis for sign, axis in zip(signs, order, strict=True))
    for order in itertools.permutations("xyz")
    for signs in itertools.product(("", "-"), repeat=3)
][1:]
SECOND_TRACKER = {"protocol": "st16"}


def turned(axis, angle_deg):
    """A value for `misalignment_arcsec`."""
    return (np.divide(axis, np.linalg.norm(axis)) * angle_deg * 3600).tolist()


def _within_3_sigma(rng, count):
    return np.clip(rng.normal(size=count), -3, 3)


def random_spacecraft(seed):
    """Overrides for `acquire`: a `random_case` whose sensors vary within their stated errors."""
    rng = np.random.default_rng([seed, 1])
    field_sigma_nt, sun_sigma_deg = rng.choice([150, 150, 800]), rng.choice([0.1, 0.1, 0.7])
    keys = random_case(seed) | {
        "navigation.field_bias_sigma_nt": float(field_sigma_nt),
        "navigation.sun_bias_sigma_deg": float(sun_sigma_deg),
        "devices.magnetometer.bias_nt": (field_sigma_nt * _within_3_sigma(rng, 3)).tolist(),
        "devices.magnetometer.noise_nt": float(rng.choice([20, 100])),
        "devices.magnetometer.rate_hz": float(rng.choice([1, 5, 10])),
        "devices.sun.bias_deg": (sun_sigma_deg * _within_3_sigma(rng, 2)).tolist(),
        "devices.sun.noise_deg": float(rng.choice([0.03, 0.5, 2])),
        "devices.sun.rate_hz": float(rng.choice([1, 2])),
        "devices.tracker.output": str(rng.choice(["centroids", "solution"])),
        "control.enabled": bool(rng.random() < 0.85),
    }
    keys |= {f"devices.{name}.mount_wxyz": wxyz(random_rotation(rng)) for name in SENSORS}
    if rng.random() < 0.2:
        keys["devices.second"] = SECOND_TRACKER | {"mount_wxyz": wxyz(random_rotation(rng))}
    if rng.random() < 0.15:
        keys["devices.gyro.enabled"] = False
    return keys


def random_mistake(seed):
    """The wrong sensor's name, and the overrides of a `random_spacecraft` with that mistake."""
    rng, keys = np.random.default_rng([seed, 2]), random_spacecraft(seed)
    name = str(rng.choice(SENSORS if keys.get("devices.gyro.enabled", True) else SENSORS[:3]))
    if rng.random() < 0.6:
        turn = turned(random_direction(rng), rng.uniform(10, 180))
        return name, keys | {f"devices.{name}.misalignment_arcsec": turn}
    axes = str(rng.choice(WIRINGS))
    if name == "tracker":
        keys["devices.tracker.output"] = "solution"
        axes = "-x,-y,-z" if rng.random() < 0.6 else axes
    return name, keys | {f"devices.{name}.sent_axes": axes}


def confidently_wrong(rows):
    """For each tick: whether the estimate is valid, yet over both 1 deg and 5 sigmas wrong."""
    error = rotation(rows["true_attitude_wxyz"]).inv() * rotation(rows["est_attitude_wxyz"])
    beyond = (np.abs(error.as_rotvec()) > 5 * rows["est_sigma_body_rad"]).any(axis=1)
    return (rows["est_valid"] == 1) & (error.magnitude() > math.radians(1)) & beyond
