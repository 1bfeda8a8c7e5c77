"""Feeds the gyroless estimator with the field, the Sun, the stars and the known torques."""

import math
from collections.abc import Sequence
from typing import Any

from fsw.base.units import SECOND_NS
from fsw.config.gyroless import GyrolessSettings, new_gyroless
from fsw.config.table import FlightConfig
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import Driver, sensors_of
from fsw.kernels import OK, Struct, ffi, lib
from fsw.maths.rotation import ZERO, Vec, rotate, scale, subtract
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.navigation.biased import biased_sigma_rad
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.filter_setup import field_omitted_t_here

_LEAST_NOISE_NT = 10.0
_SUN_BIASES = 10
_SHORTEST_DELAY_S = 0.4
_HARMLESS_RAD_S = 2e-5  # a tenth of a degree in 100 s
_REGAINED, _KEPT_RATE = 0.8, 3.0


def flight_tuning(config: FlightConfig) -> GyrolessSettings:
    """The table's gyroless settings, with the onboard field's omitted degrees as a slow error."""
    table = config.navigation.gyroless.model_dump(include=set(GyrolessSettings.model_fields))
    slow_nt = math.hypot(table["slow_field_sigma_nt"], field_omitted_t_here(config) * 1e9)
    return GyrolessSettings.model_validate(table | {"slow_field_sigma_nt": slow_nt})


class Gyroless:
    """The backup estimator, for flight with no gyro.

    It uses the first magnetometer, and reads the sensors' samples without clearing them.
    """

    def __init__(
        self,
        config: FlightConfig,
        drivers: Sequence[Driver[Any]],
        ephemeris: Ephemeris,
        actuators: Actuators,
    ) -> None:
        self._ephemeris, self._actuators = ephemeris.state, actuators
        self._field = sensors_of(drivers, Kind.MAGNETOMETER)[0]
        self._suns = sensors_of(drivers, Kind.SUN_SENSOR)
        self._sun_bias_deg = config.navigation.sun_bias_sigma_deg
        latest_s = max(sheet.latency_s for sheet in config.devices.values()) + 2 / config.rate_hz
        self._kernel = new_gyroless(
            flight_tuning(config),
            config.inertia_kg_m2,
            max(self._field.sheet.noise_nt, _LEAST_NOISE_NT) * 1e-9,
            delay_s=max(_SHORTEST_DELAY_S, latest_s),
        )
        self._valid_rad, self._valid_rad_s = (
            self._kernel.valid_sigma_rad,
            self._kernel.valid_rate_sigma_rad_s,
        )
        self.state = ffi.new("fsw_gyroless_state *")
        self._actuation_ns, self._summed, self._actuation = 0, (ZERO, ZERO), (ZERO, ZERO, ZERO)
        self._guessed_n_m_s, self._harmless_n_m_s = 0.0, _HARMLESS_RAD_S * actuators.lightest_kg_m2

    def start(self, now_ns: int) -> None:
        """Starts the estimator with no prior."""
        lib.fsw_gyroless_reset(self._kernel)
        self.state.attitude_valid = self.state.rate_valid = False
        self._actuation_ns, self._summed = now_ns, self._sums(now_ns)
        if wheels := self._actuators.wheels:
            self._guessed_n_m_s = wheels.guessed_n_m_s
        self._actuation = (ZERO, ZERO, self._actuators.wheel_momentum_body_n_m_s)
        lib.fsw_gyroless_actuate(self._kernel, now_ns, *self._actuation)

    def seed(self, now_ns: int, fix: Struct, rate_body_rad_s: Vec, sigma_rad_s: float) -> None:
        lib.fsw_gyroless_seed(self._kernel, now_ns, fix, rate_body_rad_s, sigma_rad_s)
        self.state.attitude_valid = self.state.rate_valid = True

    def _sums(self, now_ns: int) -> tuple[Vec, Vec]:
        torquers = self._actuators.torquers
        dipole_a_m2_s = torquers.summed_a_m2_s(now_ns) if torquers else ZERO
        return self._actuators.summed_impulse_body_n_m_s, dipole_a_m2_s

    def _feed_torques(self, now_ns: int) -> None:
        """Gives the kernel the actuation of the control period that has just ended."""
        summed, span_s = self._sums(now_ns), (now_ns - self._actuation_ns) / SECOND_NS
        impulse, dipole_a_m2_s = map(subtract, summed, self._summed)
        actuation = (
            impulse,
            scale(dipole_a_m2_s, 1 / span_s),
            self._actuators.wheel_momentum_body_n_m_s,
        )
        if impulse != ZERO or actuation[1:] != self._actuation[1:]:
            lib.fsw_gyroless_actuate(
                self._kernel, self._actuation_ns + self._actuators.lag_ns, *actuation
            )
        self._actuation_ns, self._summed, self._actuation = now_ns, summed, actuation

    def take_samples(self, now_ns: int) -> None:
        kernel, wheels = self._kernel, self._actuators.wheels
        if wheels and wheels.guessed_n_m_s - self._guessed_n_m_s > self._harmless_n_m_s:
            # A false change of rate about the field would leave no residual to give it away.
            self.start(now_ns)
        if now_ns > self._actuation_ns and now_ns % self._actuators.period_ns == 0:
            self._feed_torques(now_ns)
        for t_ns, field_t in self._field.samples:
            if field_t:
                reference = lib.fsw_ephemeris_field(self._ephemeris, t_ns)
                lib.fsw_gyroless_field(
                    kernel, t_ns, rotate(self._field.sheet.mount_wxyz, field_t), reference
                )
        for driver in self._suns:
            for t_ns, sun in driver.samples:
                if sun:
                    # The sensor's bias does not average out, so each sample's sigma is far wider.
                    sigma_rad = math.radians(
                        math.hypot(driver.sheet.noise_deg, _SUN_BIASES * self._sun_bias_deg)
                    )
                    body = rotate(driver.sheet.mount_wxyz, sun)
                    lib.fsw_gyroless_sun(
                        kernel, t_ns, body, self._ephemeris.sun_inertial, sigma_rad
                    )

    def take_direction(
        self,
        t_ns: int,
        measured_body: Vec,
        reference_inertial: Vec,
        sigma_rad: float,
        bias_rad: float,
    ) -> bool:
        covariance = self.state.covariance_inertial_rad2
        sigma_rad = biased_sigma_rad(covariance, reference_inertial, sigma_rad, bias_rad)
        return sigma_rad < 1 and bool(
            lib.fsw_gyroless_sun(self._kernel, t_ns, measured_body, reference_inertial, sigma_rad)
            == OK
        )

    def take_fix(self, t_ns: int, fix: Struct) -> bool:
        return bool(lib.fsw_gyroless_fix(self._kernel, t_ns, fix) == OK)

    def attitude_at(self, t_ns: int, attitude: Struct) -> bool:
        return bool(lib.fsw_gyroless_attitude(self._kernel, t_ns, attitude) == OK)

    def update(self, now_ns: int) -> None:
        kernel, state = self._kernel, self.state
        # Every pulse widens the sigmas, so one threshold both ways would make control chatter.
        kernel.valid_sigma_rad = self._valid_rad * (1 if state.attitude_valid else _REGAINED)
        kernel.valid_rate_sigma_rad_s = self._valid_rad_s * (_KEPT_RATE if state.rate_valid else 1)
        lib.fsw_gyroless_work(kernel)
        lib.fsw_gyroless_estimate(kernel, now_ns, state)
