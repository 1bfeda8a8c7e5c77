"""The contingency estimators' error models and gains, from the flight table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fsw.base.units import SECOND_NS
from fsw.config.navigation import CONTINGENCY_KINDS
from fsw.config.table import FlightConfig
from fsw.devices.drivers.base import SampleDriver
from fsw.kernels import Struct, ffi, lib
from fsw.maths.harmonics import IGRF_RADIUS_M
from fsw.tasks.navigation.filter_setup import vector_sensor

_SURFACE_FIELD_T = 40e-6  # a typical strength, to turn the field's errors into angles
_MEAN_SINE_SQUARED = 2 / 3  # of the angle between two directions at random
_PAIR_PERIODS = 1.5


@dataclass(slots=True)
class BudgetedSensor:
    """A magnetometer or Sun sensor, with its error budget.

    Sigmas are for each axis: in T for the field, and of the unit vector for the Sun.
    """

    driver: SampleDriver[Any]
    is_field: bool
    vector: Struct
    period_s: float
    noise_sigma: float
    model_sigma: float
    """The sigma of the onboard reference that the sensor is compared with."""
    bias_sigma: float

    @property
    def total_sigma(self) -> float:
        return math.hypot(self.noise_sigma, self.model_sigma, self.bias_sigma)


def budgeted(config: FlightConfig, driver: SampleDriver[Any]) -> BudgetedSensor:
    sensor, tuning = vector_sensor(config, driver), config.navigation
    if sensor.is_field:
        noise, bias = driver.sheet.noise_nt * 1e-9, tuning.field_bias_sigma_nt * 1e-9
    else:
        noise, bias = math.radians(driver.sheet.noise_deg), math.radians(tuning.sun_bias_sigma_deg)
    model = math.sqrt(max(0.0, sensor.model.sigma**2 - noise**2))
    period_s = driver.period_ns / SECOND_NS
    return BudgetedSensor(driver, sensor.is_field, sensor.model, period_s, noise, model, bias)


def _field_memory_s(config: FlightConfig) -> float:
    """The time to cross a radian of the longest wave that the onboard model omits."""
    orbit_rad_s = math.hypot(*config.orbit.velocity_m_s) / math.hypot(*config.orbit.position_m)
    return 1 / max(orbit_rad_s * (config.navigation.field_degree + 1), 1e-6)


def _white_equivalent(config: FlightConfig, sensor: BudgetedSensor) -> float:
    """The white noise that would average down as slowly as the field's errors do."""
    if not sensor.is_field:
        return sensor.total_sigma
    samples = max(1, 2 * _field_memory_s(config) / sensor.period_s)
    slow = math.hypot(sensor.model_sigma, sensor.bias_sigma)
    return math.hypot(sensor.noise_sigma, slow * math.sqrt(samples))


def _weight_sigma(config: FlightConfig, sensor: BudgetedSensor) -> float:
    """The sigma by which the estimator weighs the sensor's samples.

    Only the full filter inflates it for slow errors. The isotropic filter's one variance cannot
    show that the Sun leaves an axis unobserved, so there a magnetometer with any less weight would
    never correct that axis.
    """
    is_full = config.navigation.estimator == "full"
    return _white_equivalent(config, sensor) if is_full else sensor.total_sigma


def sensor_model(config: FlightConfig, sensor: BudgetedSensor) -> Struct:
    fields = (sensor.vector[0], sensor.noise_sigma, _weight_sigma(config, sensor))
    return ffi.new("fsw_contingency_sensor *", fields)


def _gains(
    config: FlightConfig, reckoner: Struct, field: BudgetedSensor, sun: BudgetedSensor | None
) -> dict[str, float]:
    strength_t = _SURFACE_FIELD_T * (IGRF_RADIUS_M / math.hypot(*config.orbit.position_m)) ** 3
    drift_rad_s = reckoner.bias_model[lib.FSW_GYRO_BIAS].initial_sigma

    def rate_per_s(sensor: BudgetedSensor, length: float) -> float:
        """The correction rate that balances sensor noise, averaged over 1/rate, and gyro error."""
        density = (_white_equivalent(config, sensor) / length) ** 2 * sensor.period_s
        against_drift: float = (4 * drift_rad_s**2 / density) ** (1 / 3)
        return max(against_drift, float(reckoner.gyro_noise_rad_root_s) / math.sqrt(density))

    def variance_rad2(sensor: BudgetedSensor, length: float) -> float:
        gain = min(0.5, rate_per_s(sensor, length) * sensor.period_s)
        return gain * (sensor.total_sigma / length) ** 2

    given, square_deg = config.navigation.contingency, math.radians(1) ** 2
    about_sun_rad2 = variance_rad2(field, strength_t) / _MEAN_SINE_SQUARED
    p_eye = variance_rad2(sun, 1) if sun else about_sun_rad2
    p_eye = given.p_eye_deg2 * square_deg if given.p_eye_deg2 else p_eye
    p_sun = max(0.0, about_sun_rad2 - p_eye)
    period_s = max(field.period_s, sun.period_s if sun else 0)
    blend = min(1.0, rate_per_s(field, strength_t) * period_s / _MEAN_SINE_SQUARED)
    return {
        "p_eye_rad2": p_eye,
        "p_sun_rad2": p_sun if given.p_sun_deg2 is None else given.p_sun_deg2 * square_deg,
        "blend_gain": given.blend_gain or blend,
        "pair_s": _PAIR_PERIODS * period_s,
    }


def new_estimator(
    config: FlightConfig, reckoner: Struct, sensors: Sequence[BudgetedSensor]
) -> Struct:
    """A new fsw_contingency struct. It points at `reckoner`, which the caller must keep alive."""
    field = next(sensor for sensor in sensors if sensor.is_field)
    sun = next((sensor for sensor in sensors if not sensor.is_field), None)
    error_sigma = [
        0,
        reckoner.bias_model[lib.FSW_GYRO_BIAS].initial_sigma,
        config.navigation.gyro_scale_sigma,
        field.model_sigma,
        field.bias_sigma,
        math.hypot(sun.model_sigma, sun.bias_sigma) if sun else 0,
    ]
    settings = {
        "kind": CONTINGENCY_KINDS[config.navigation.estimator],
        "reckoner": reckoner,
        "error_sigma": error_sigma,
        "field_memory_s": _field_memory_s(config),
    }
    return ffi.new("fsw_contingency *", settings | _gains(config, reckoner, field, sun))
