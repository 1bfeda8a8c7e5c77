"""What one estimator leaves to the next."""

import math
from functools import reduce

import numpy as np

from fsw.base.units import SECOND_NS, to_ns
from fsw.kernels import Struct, ffi
from fsw.maths.rotation import UNIT_MATRIX, ZERO, Vec, add, quat_of, rotate, scale, subtract, vec_of
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.navigation.estimator import Estimator
from fsw.tasks.sensing.gyro import Gyro

_WINDOWS_S = (0.0, 0.5, 2.0, 8.0)
_MODEL_SIGMA = 0.2  # of what the known torques should have done
_LEAST_SIGMA_RAD_S = 1e-6


def fix_of(estimate: Struct) -> Struct:
    """An estimate as a fix. Each variance is tripled, to cover any correlation between the axes."""
    attitude = quat_of(estimate.attitude)
    axes = np.array([rotate(attitude, axis) for axis in UNIT_MATRIX])
    covariance = axes.T * (3 * np.square(vec_of(estimate.sigma_body_rad))) @ axes
    return ffi.new("fh_fix *", (attitude, covariance.tolist()))


def bridge(
    now_ns: int, main: Estimator, gyro: Gyro, rate_body_rad_s: Vec, sigma_rad_s: float
) -> bool:
    """Fills in the estimate from the gyro's last good sample. False if it was not valid then.

    A slow gyro takes seconds to count as failed. The estimator allows for any torque meanwhile, so
    it has lost its validity by then; here the rate now, from `last_rate`, bounds the drift.
    """
    estimate, last_ns = main.estimate, gyro.recent[-1][0]
    valid = main.publish(last_ns)
    sigmas_rad, span_s = vec_of(estimate.sigma_body_rad), (now_ns - last_ns) / SECOND_NS
    main.publish(now_ns)
    if valid:
        changed_rad_s = math.dist(rate_body_rad_s, vec_of(estimate.rate_body_rad_s))
        drift_rad = (changed_rad_s + sigma_rad_s) * span_s
        # The body has turned, so the widest axis may now be any of them.
        estimate.sigma_body_rad = [math.hypot(max(sigmas_rad), drift_rad)] * 3
    return valid


def last_rate(
    now_ns: int,
    gyro: Gyro,
    bias_body_rad_s: Vec,
    actuators: Actuators,
    inertia_kg_m2: tuple[Vec, Vec, Vec],
) -> tuple[Vec, float]:
    """The body's rate now, and its sigma, from the gyro's last good samples.

    A longer mean has less noise, but more of the known torques to add. The best one is taken.
    """
    sheet, inertia, end_ns = gyro.sheet, np.array(inertia_kg_m2), gyro.recent[-1][0]
    period_ns, found = to_ns(1 / sheet.rate_hz), []
    for window_s in _WINDOWS_S:
        window = [one for one in gyro.recent if one[0] >= end_ns - to_ns(window_s)]
        start_ns = window[0][0] - period_ns
        mean = scale(reduce(add, (rate for _, rate in window)), 1 / len(window))
        rate = subtract(rotate(sheet.mount_wxyz, mean), bias_body_rad_s)

        pushed, pushed_size = ZERO, 0.0
        for t_ns, impulse in actuators.recent:
            unseen = min(1.0, max(0.0, (t_ns - start_ns) / (end_ns - start_ns)))
            pushed = add(pushed, scale(impulse, unseen))
            pushed_size += unseen * math.hypot(*impulse)
        momentum = inertia @ rate + actuators.wheel_momentum_body_n_m_s
        coupled = np.cross(momentum, rate) * (now_ns - (start_ns + end_ns) / 2) / SECOND_NS
        change = np.linalg.solve(inertia, coupled + pushed)

        noise_rad_s = math.radians(sheet.noise_deg_root_s) * math.sqrt(sheet.rate_hz / len(window))
        model_rad_s = _MODEL_SIGMA * (pushed_size + math.hypot(*coupled)) / inertia.diagonal().min()
        sigma_rad_s = math.hypot(noise_rad_s, model_rad_s, _LEAST_SIGMA_RAD_S)
        found.append((sigma_rad_s, add(rate, tuple(change.tolist()))))
    sigma_rad_s, rate = min(found)
    return rate, sigma_rad_s
