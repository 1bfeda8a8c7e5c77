"""Tumbling bodies integrated by scipy in ppigrf's field, and the gyroless kernel run over them."""

import json
import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import ppigrf
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from fsw.config.gyroless import GyrolessSettings, new_gyroless
from fsw.kernels import ffi, lib
from tests.support import random_direction

ZERO = (0.0, 0.0, 0.0)
MU_KM3_S2, EARTH_RAD_S = 398600.44, 7.292115e-5
FLIGHT = GyrolessSettings(slow_field_sigma_nt=150, inertia_sigma=0.04, torque_sigma=0.15)


def random_orbit(rng, duration_s):
    """The nadir line and the inertial field in tesla, as one spline, and the mean motion."""
    radius_km = rng.uniform(6780, 7200)
    motion = math.sqrt(MU_KM3_S2 / radius_km**3)
    t_s = np.arange(-40, duration_s + 60, 20.0)
    angles = [(rng.uniform(0, 6.3), rng.uniform(0.3, 1.75), rng.uniform(0, 6.3))] * len(t_s)
    up = Rotation.from_euler("ZXZ", angles + np.outer(t_s, [0, 0, motion])).apply([1, 0, 0])
    longitude = np.arctan2(up[:, 1], up[:, 0]) - EARTH_RAD_S * t_s
    parts = ppigrf.igrf_gc(
        radius_km, np.degrees(np.arccos(up[:, 2])), np.degrees(longitude), datetime(2024, 1, 1)
    )
    east = np.cross([0, 0, 1], up)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    field = sum(p.T * axis for p, axis in zip(parts, (up, np.cross(east, up), east), strict=True))
    return CubicSpline(t_s, np.hstack([up, field * 1e-9])), motion


@dataclass
class Tumble:
    inertia: np.ndarray
    wheel: np.ndarray
    t_s: np.ndarray
    attitude: Rotation
    rate: np.ndarray
    field_t: np.ndarray
    impulse: np.ndarray
    """Commanded, in the interval about each time."""


def _cross(a, b):
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def random_tumble(rng, rate_deg_s, duration_s, step_s=1.0, wheel=False, damp_from_s=math.inf):
    """A body of any size, with a dipole and the gravity gradient, and thrusters up to 15% off."""
    size = 10 ** rng.uniform(-1, 3.5)
    spread = rng.uniform(0.15, 1, 3)
    axes = Rotation.random(rng=rng).as_matrix()
    inertia = axes @ np.diag(size * (spread.sum() - spread)) @ axes.T
    inverse = np.linalg.inv(inertia)
    momentum = random_direction(rng) * size * rng.uniform(0.01, 0.05) * wheel
    dipole = rng.normal(size=3) * 0.03 * size**0.6
    orbit, motion = random_orbit(rng, duration_s)
    push, pull = np.eye(3) + rng.uniform(-0.15, 0.15, (2, 3, 3)) * (0.25 + 0.75 * np.eye(3))

    def command(t_s, rate):
        ramp = min(max(t_s - damp_from_s, 0), 1)
        return -ramp * inertia @ rate / (10 + np.linalg.norm(rate) / 8e-4)

    def slope(t_s, state):
        (x, y, z, w), rate = state[:4], state[4:7]
        turn = np.array(
            [
                [0.5 - y * y - z * z, x * y - w * z, x * z + w * y],
                [x * y + w * z, 0.5 - x * x - z * z, y * z - w * x],
                [x * z - w * y, y * z + w * x, 0.5 - x * x - y * y],
            ]
        )
        up, field = 2 * orbit(t_s).reshape(2, 3) @ turn
        torque = _cross(dipole, field) + 3 * motion**2 * _cross(up, inertia @ up)
        torque -= _cross(rate, inertia @ rate + momentum)
        asked = ZERO
        if t_s > damp_from_s:
            asked = command(t_s, rate)
            torque += push @ np.maximum(asked, 0) + pull @ np.minimum(asked, 0)
        spin = (w * rate + _cross(state[:3], rate)) / 2
        return [*spin, -state[:3] @ rate / 2, *inverse @ torque, *asked]

    rate = random_direction(rng) * math.radians(rate_deg_s)
    start = [*Rotation.random(rng=rng).as_quat(), *rate, *ZERO]
    t_s = np.arange(0, duration_s + step_s / 2, step_s)
    span = (0, duration_s + step_s)
    path = solve_ivp(slope, span, start, "DOP853", dense_output=True, rtol=1e-8, atol=1e-10).sol
    states = path(t_s).T
    impulse = np.diff(path(t_s + step_s / 2)[7:].T, axis=0, prepend=0)
    attitude = Rotation.from_quat(states[:, :4])
    return Tumble(inertia, momentum, t_s, attitude, states[:, 4:7], orbit(t_s)[:, 3:], impulse)


def sense(rng, tumble, noise_nt, bias_nt=0, model_nt=0):
    """Readings, with a constant bias and an error of the field model that turns along the orbit."""
    waves = rng.uniform(0.002, 0.012, (4, 1, 3)) * tumble.t_s[:, None]
    model = np.sin(waves + rng.uniform(0, 6.3, (4, 1, 3))).sum(axis=0) * model_nt / math.sqrt(2)
    error = rng.normal(size=model.shape) * noise_nt + rng.normal(size=3) * bias_nt
    return tumble.attitude.inv().apply(tumble.field_t + model * 1e-9) + error * 1e-9


def sense_real(rng, tumble, noise_nt, bias_nt=50):
    """Readings in a disturbed field, which is not of the form that the estimator assumes.

    A ring current adds up to 150 nT along the Earth's axis, and the model is 30 nT off. Every 15 to
    30 minutes a pair of auroral current sheets adds 200 to 1000 nT across the field, for a minute
    or two, with fine structure. That last part leaves the field's strength almost as it was.
    """
    t_s, extra_nt = tumble.t_s, np.tile([0, 0, -rng.uniform(20, 150)], (len(tumble.t_s), 1))
    crossing_s = rng.uniform(0, 900)
    while crossing_s < t_s[-1]:
        across = np.cross(tumble.field_t, random_direction(rng))
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        shape = np.exp(-(((t_s - crossing_s) / rng.uniform(25, 70)) ** 2))
        ripple = np.sin(rng.uniform(0.1, 1.5, (6, 1)) * t_s + rng.uniform(0, 6.3, (6, 1))).sum(
            axis=0
        )
        extra_nt += across * (rng.uniform(200, 1000) * shape * (1 + 0.03 * ripple))[:, None]
        crossing_s += rng.uniform(900, 1800)
    disturbed = replace(tumble, field_t=tumble.field_t + extra_nt * 1e-9)
    return sense(rng, disturbed, noise_nt, bias_nt, model_nt=30)


def spoil(rng, tumble, readings):
    """Two gaps, and 3% of wild values, half of which have the right strength."""
    readings = readings.copy()
    for row in np.flatnonzero(rng.random(len(readings)) < 0.03):
        strength = np.linalg.norm(readings[row]) * rng.choice([1, rng.uniform(0, 3)])
        readings[row] = random_direction(rng) * strength
    for start_s in rng.uniform(0, tumble.t_s[-1], 2):
        readings[(tumble.t_s > start_s) & (tumble.t_s < start_s + rng.uniform(20, 300))] = np.nan
    return readings


def wrong_inertia(rng, inertia):
    scale = np.sqrt(1 + rng.uniform(-0.05, 0.05, 3))
    return inertia * np.outer(scale, scale)


class Score(NamedTuple):
    valid: np.ndarray
    rate_valid: np.ndarray
    error_deg: np.ndarray
    sigma_deg: np.ndarray
    rate_error_deg_s: np.ndarray
    rate_sigma_deg_s: np.ndarray

    @property
    def wrong(self):
        """Valid, but beyond four total sigmas."""
        return self.valid & (self.error_deg > 4 * self.sigma_deg)

    @property
    def rate_wrong(self):
        return self.rate_valid & (self.rate_error_deg_s > 4 * self.rate_sigma_deg_s)


def xyz(vector):
    return vector.x, vector.y, vector.z


def estimator_for(tumble, noise_nt, settings=None, inertia=None, **options):
    inertia = tumble.inertia if inertia is None else inertia
    settings = settings or GyrolessSettings()
    estimator = new_gyroless(settings, inertia, noise_nt * 1e-9, **options)
    lib.fsw_gyroless_actuate(estimator, 0, ZERO, ZERO, tumble.wheel.tolist())
    return estimator


def fly(estimator, tumble, readings, each=None):
    """Gives the kernel ten ticks' work a second. `each(row, t_ns)` may add other inputs."""
    state, rows = ffi.new("fsw_gyroless_state *"), []
    ticks, wheel = max(round(10 * tumble.t_s[1]), 1), tumble.wheel.tolist()
    inputs = zip(readings.tolist(), tumble.field_t.tolist(), tumble.impulse.tolist(), strict=True)
    for row, (reading, reference, impulse) in enumerate(inputs):
        t_ns = round(tumble.t_s[row] * 1e9)
        lib.fsw_gyroless_field(estimator, t_ns, reading, reference)
        lib.fsw_gyroless_actuate(estimator, t_ns, impulse, ZERO, wheel)
        if each:
            each(row, t_ns)
        for _ in range(ticks):
            if lib.fsw_gyroless_work(estimator) < estimator.work_limit:
                break
        lib.fsw_gyroless_estimate(estimator, t_ns, state)
        sigmas = (math.hypot(*xyz(s)) for s in (state.sigma_body_rad, state.rate_sigma_body_rad_s))
        motion = (*xyz(state.attitude), state.attitude.w, *xyz(state.rate_body_rad_s))
        rows.append((*motion, *sigmas, state.attitude_valid, state.rate_valid))
    out = np.array(rows)
    error = (Rotation.from_quat(out[:, :4]) * tumble.attitude.inv()).magnitude()
    # An impulse acts all at once, half an interval early.
    early = tumble.impulse @ np.linalg.inv(tumble.inertia) / 2
    rate_error = np.linalg.norm(out[:, 4:7] - early - tumble.rate, axis=1)
    errors = np.degrees([error, out[:, 7], rate_error, out[:, 8]])
    return Score(out[:, 9] > 0, out[:, 10] > 0, *errors)


def write_recording(folder, tumble, readings, noise_nt, **keys):
    """The two files that `hil attitude` takes."""
    craft = {"inertia_kg_m2": tumble.inertia.tolist(), "wheel_momentum_nms": tumble.wheel.tolist()}
    (folder / "craft.json").write_text(json.dumps(craft | {"sigma_nT": noise_nt} | keys))
    rows = np.column_stack([tumble.t_s, np.nan_to_num(readings) * 1e9, tumble.field_t * 1e9])
    header = "t_s,bx_nT,by_nT,bz_nT,ref_x_nT,ref_y_nT,ref_z_nT"
    np.savetxt(folder / "field.csv", rows, "%.2f", ",", header=header, comments="")
    return folder / "field.csv", folder / "craft.json"


def draw_tumble(kind, seed, duration_s=2000):
    rng = np.random.default_rng([seed, kind == "damped"])
    if kind == "damped":
        return random_tumble(rng, 2, duration_s, 0.5, damp_from_s=rng.uniform(150, 700))
    rate_deg_s = 0.03 * 100 ** rng.random()
    return random_tumble(rng, rate_deg_s, duration_s, rng.choice([1, 2, 5.0]), rng.random() < 0.3)


def fly_kind(kind, seed, tumble):
    """clean: 300 nT of noise. spoilt: gaps and outliers too. flight, damped: errors of FLIGHT.

    real: a disturbed field, with the default settings.
    """
    rng = np.random.default_rng([seed, 2])
    if kind == "real":
        return fly(estimator_for(tumble, 20, delay_s=0), tumble, sense_real(rng, tumble, 20))
    if kind in ("flight", "damped"):
        estimator = estimator_for(tumble, 20, FLIGHT, wrong_inertia(rng, tumble.inertia))
        return fly(estimator, tumble, sense(rng, tumble, 20, 150, 100))
    readings = sense(rng, tumble, 300)
    readings = spoil(rng, tumble, readings) if kind == "spoilt" else readings
    return fly(estimator_for(tumble, 300, delay_s=0), tumble, readings)
