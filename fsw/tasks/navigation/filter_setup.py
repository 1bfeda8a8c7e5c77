"""The attitude filter's noise models, from the flight table."""

import math
from dataclasses import dataclass
from typing import Any

from fsw.base.units import ARCSEC_RAD
from fsw.config.table import FlightConfig, tracker_names
from fsw.devices import datasheets
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import SampleDriver
from fsw.kernels import Struct, ffi, lib
from fsw.maths.harmonics import field_omitted_t

# What the sensor models leave out: orbit error, scale error and misalignment.
_FIELD_MODEL_SIGMA_T = 80e-9
_FIELD_WALK_T_ROOT_S = 1e-9
_FIELD_WALK_T_ROOT_RAD = 40e-9
_SUN_MODEL_SIGMA = math.radians(0.03)
_SUN_WALK_ROOT_S = math.radians(1e-4)
_SUN_WALK_ROOT_RAD = math.radians(0.05)
_FINE_SUN_BIAS_DEG = 0.1
_LEAST_GYRO_NOISE_DEG_ROOT_S = 1e-5


@dataclass
class VectorSensor:
    """A magnetometer or a Sun sensor, with the filter's model of it."""

    driver: SampleDriver[Any]
    model: Struct
    is_field: bool


def field_omitted_t_here(config: FlightConfig) -> float:
    radius_m = math.hypot(*config.orbit.position_m)
    return field_omitted_t(config.navigation.field_degree, radius_m)


def field_slow_sigma_t(config: FlightConfig) -> float:
    """The sigma, on each axis, of the field's errors that do not average out."""
    return math.hypot(_field_bias_model(config)[0], _FIELD_MODEL_SIGMA_T)


def _field_bias_model(config: FlightConfig) -> tuple[float, float, float]:
    """The field bias's initial sigma, and its random walks with time and with rotation.

    The degrees that the onboard model omits act as a bias, which changes as each wave passes.
    """
    omitted_t, orbit = field_omitted_t_here(config), config.orbit
    orbit_rad_s = math.hypot(*orbit.velocity_m_s) / math.hypot(*orbit.position_m)
    change_per_s = 2 * (config.navigation.field_degree + 1) * orbit_rad_s
    return (
        math.hypot(config.navigation.field_bias_sigma_nt * 1e-9, omitted_t),
        math.hypot(_FIELD_WALK_T_ROOT_S, omitted_t * math.sqrt(change_per_s)),
        math.hypot(_FIELD_WALK_T_ROOT_RAD, omitted_t),
    )


def _sun_coarseness(config: FlightConfig) -> float:
    """How many times worse the Sun sensor is than the one that the model's constants describe.

    Each head has a bias of its own, so a larger bias also changes by more as the body turns.
    """
    return max(1.0, config.navigation.sun_bias_sigma_deg / _FINE_SUN_BIAS_DEG)


def vector_sensor(config: FlightConfig, driver: SampleDriver[Any]) -> VectorSensor:
    sheet = driver.sheet
    is_field = sheet.core_sensor_kind == Kind.MAGNETOMETER
    if is_field:
        sigma_t = math.hypot(
            sheet.noise_nt * 1e-9, _FIELD_MODEL_SIGMA_T, field_omitted_t_here(config)
        )
        noise = (sigma_t, lib.FSW_FIELD_BIAS)
    else:
        model_rad = _SUN_MODEL_SIGMA * _sun_coarseness(config)
        noise = (math.hypot(math.radians(sheet.noise_deg), model_rad), lib.FSW_SUN_BIAS)
    model = ffi.new("fsw_vector_sensor *", (sheet.mount_wxyz, *noise))
    return VectorSensor(driver, model, is_field)


def star_sensors(config: FlightConfig) -> dict[str, Struct]:
    """The filter's model of each tracker, by name.

    A lone tracker defines the body's axes, so its mounting is not estimated.
    """
    names, timed = tracker_names(config.devices), config.navigation.timetag_tracker
    return {
        name: ffi.new("fsw_star_sensor *", (block if len(names) > 1 else 0, name == timed))
        for block, name in enumerate(names, lib.FSW_MOUNT_BIAS)
    }


def new_filter(config: FlightConfig, gyro: datasheets.Gyro) -> Struct:
    tuning = config.navigation
    alignment_rad = tuning.tracker_alignment_sigma_arcsec * ARCSEC_RAD
    mounts = [(alignment_rad, 0, 0) for one in star_sensors(config).values() if one.mount_block]
    timed = tuning.timetag_tracker is not None
    timetag = (tuning.timetag_sigma_s, tuning.timetag_walk_s_root_s, 0) if timed else (0, 0, 0)
    gyro_bias = (tuning.gyro_bias_sigma_deg_h / 3600, gyro.bias_walk_deg_s_root_s, 0)
    noise_deg_root_s = max(gyro.noise_deg_root_s, _LEAST_GYRO_NOISE_DEG_ROOT_S)
    sun_walk_root_rad = _SUN_WALK_ROOT_RAD * _sun_coarseness(config)
    state = ffi.new(
        "fsw_filter *",
        {
            "gyro_mount": gyro.mount_wxyz,
            "gyro_period_s": 1 / gyro.rate_hz,
            "gyro_noise_rad_root_s": math.radians(noise_deg_root_s),
            "gyro_latency_s": gyro.latency_s,
            "gyro_scale_sigma": tuning.gyro_scale_sigma,
            "unseen_accel_rad_s2": 2 * math.radians(config.control.max_accel_deg_s2),
            "alignment_sigma_rad": 0 if mounts else alignment_rad,
            "ungated": not config.protection.enabled,
            "tracker_blocks": 1 + len(mounts) if timed or mounts else 0,
            "bias_model": [
                (0, 0, 0),
                tuple(map(math.radians, gyro_bias)),
                _field_bias_model(config),
                (math.radians(tuning.sun_bias_sigma_deg), _SUN_WALK_ROOT_S, sun_walk_root_rad),
                timetag,
                *mounts,
            ],
        },
    )
    lib.fsw_filter_reset(state)
    return state
