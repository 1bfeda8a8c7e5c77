"""Feeds one of the contingency estimators, starts it from nothing, and judges its validity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.config.table import FlightConfig
from fsw.devices import datasheets
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import Driver, SampleDriver, sensors_of
from fsw.extras.contingency.setup import budgeted, new_estimator, sensor_model
from fsw.kernels import OK, Struct, ffi, lib
from fsw.maths.rotation import Vec
from fsw.packets.telemetry import Downlink
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.estimator import COARSE_SIGMA_RAD, DIVERGED_NS
from fsw.tasks.navigation.filter_setup import new_filter
from fsw.tasks.sensing.sensor_watch import stale_ns

_REGAINED = 0.9  # of the valid sigma, so that a sigma near it does not chatter
_DOUBTED_NS = 3 * SECOND_NS
_PROBATION_NS = 60 * SECOND_NS


@dataclass(slots=True)
class _Sensor:
    """A magnetometer or Sun sensor, with its error model and its record of refused samples."""

    driver: SampleDriver[Any]
    model: Struct
    is_field: bool
    refused_ns: int = 0
    """The time covered by refused samples, less that covered by samples accepted since."""
    seen_ns: int = -NEVER_NS


class Contingency:
    """An attitude estimator that uses the gyro, magnetometers and Sun sensors, but no stars."""

    timetag_poorly_observed = False

    def __init__(
        self,
        config: FlightConfig,
        drivers: Sequence[Driver[Any]],
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        self._ephemeris, self._downlink = ephemeris.state, downlink
        (self._gyro,) = sensors_of(drivers, Kind.GYRO)
        gyro: datasheets.Gyro = self._gyro.sheet
        budgets = [
            budgeted(config, driver)
            for driver in sensors_of(drivers, Kind.MAGNETOMETER, Kind.SUN_SENSOR)
        ]
        self._sensors = [_Sensor(b.driver, sensor_model(config, b), b.is_field) for b in budgets]
        self._reckoner = new_filter(config, gyro)
        self._state = new_estimator(config, self._reckoner, budgets)
        self._valid_sigma_rad = math.radians(config.navigation.valid_sigma_deg)
        self._stale_ns = stale_ns(gyro)
        self._gyro_ns = self._trusted_from_ns = -NEVER_NS
        self._valid = self._diverged = False

        self.estimate = ffi.new("fsw_estimate *")
        self.rate_fresh = False

    def adopt(self, t_ns: int, fix: Struct) -> bool:
        """Continues from another estimator's attitude. Returns whether the fix was accepted."""
        return bool(lib.fsw_contingency_anchor(self._state, fix) == OK)

    def take_fix(self, t_ns: int, fix: Struct, tracker: str) -> bool:
        """Refuses the fix, since the contingency estimators use no star tracker."""
        return False

    def take_direction(
        self,
        t_ns: int,
        measured_body: Vec,
        reference_inertial: Vec,
        sigma_rad: float,
        bias_rad: float,
    ) -> bool:
        """Refuses the direction, since the gains are fixed for the field and the Sun alone."""
        return False

    def attitude_at(self, t_ns: int, attitude: Struct) -> bool:
        """Returns False, since the contingency estimators keep no history of the attitude."""
        return False

    def take_samples(self, now_ns: int) -> None:
        for t_ns, rate in self._gyro.samples:
            if rate and lib.fsw_contingency_gyro(self._state, t_ns, rate) == OK:
                self._gyro_ns = t_ns
        self._gyro.samples.clear()
        for sensor in self._sensors:
            for t_ns, measured in sensor.driver.samples:
                if measured is not None:
                    self._take_vector(sensor, t_ns, measured)
            sensor.driver.samples.clear()

    def _take_vector(self, sensor: _Sensor, t_ns: int, measured: Vec) -> None:
        sun = self._ephemeris.sun_inertial
        reference = lib.fsw_ephemeris_field(self._ephemeris, t_ns) if sensor.is_field else sun
        status = lib.fsw_contingency_vector(
            self._state, sensor.model, t_ns, measured, reference, sun
        )
        # However slow the sensor, one wild sample must not be enough.
        span_ns = min(sensor.driver.period_ns, SECOND_NS)
        sensor.seen_ns = t_ns
        if status == lib.FH_REJECTED:
            sensor.refused_ns = min(DIVERGED_NS, sensor.refused_ns + span_ns)
        elif status == OK:
            sensor.refused_ns = max(0, sensor.refused_ns - span_ns)

    def widen(self, sigma_rad: float) -> None:
        """Does nothing, since these estimators give up their validity when a sensor disagrees."""

    def reset(self, t_ns: int, why: str) -> None:
        lib.fsw_contingency_reset(self._state)
        for sensor in self._sensors:
            sensor.refused_ns = 0
        self._downlink.event(t_ns, "filter_reset", why)

    def publish(self, now_ns: int) -> bool:
        self.rate_fresh = now_ns - self._gyro_ns <= self._stale_ns
        limit_rad = self._valid_sigma_rad * (1 if self._valid else _REGAINED)
        status = lib.fsw_contingency_estimate(self._state, now_ns, limit_rad, self.estimate)
        valid = status == OK and self.rate_fresh and now_ns >= self._trusted_from_ns
        for sensor in self._sensors:
            valid = valid and sensor.refused_ns < _DOUBTED_NS
        self._valid = bool(valid)
        return self._valid

    def supervise(self, now_ns: int) -> None:
        """Once a second: drops an attitude that nothing agrees with, or finds a better one."""
        state, refusals_ns = self._state, []
        for sensor in self._sensors:
            if now_ns - sensor.seen_ns > sensor.driver.silence_ns:
                sensor.refused_ns = 0
            else:
                refusals_ns.append(sensor.refused_ns)
        # While one sensor agrees, the other may be at fault, and a fresh start would believe it.
        if state.started and min(refusals_ns, default=0) >= DIVERGED_NS:
            self._diverged = True
            self.reset(now_ns, "the sensors keep disagreeing")
        used_sun = state.coarse.count[lib.FSW_SUN_BIAS] > 0
        if lib.fsw_contingency_start(state, COARSE_SIGMA_RAD) == OK:
            # Any fresh start fits its own samples, so after a divergence it is not trusted yet.
            if self._diverged:
                self._diverged, self._trusted_from_ns = False, now_ns + _PROBATION_NS
            source = "magnetometer and Sun" if used_sun else "magnetometer"
            self._downlink.event(now_ns, "coarse_attitude", source)
