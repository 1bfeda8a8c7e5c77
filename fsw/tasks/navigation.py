"""Feeds the attitude filter, starts it from nothing, and restarts it when it has gone wrong."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fsw import datasheets
from fsw.config import FlightConfig
from fsw.drivers.base import Driver, VectorDriver
from fsw.kernels import OK, Struct, ffi, lib
from fsw.maths.rotation import vec_of
from fsw.tasks.ephemeris import Ephemeris
from fsw.telemetry import Downlink
from fsw.units import ARCSEC_RAD, NEVER_NS, SECOND_NS

_COARSE_SIGMA_RAD = math.radians(15)
_GYRO_STALE_PERIODS = 5
_DIVERGED_NS = 10 * SECOND_NS
_FIXES_TO_OVERRULE = 5

# What the sensor models leave out: the field beyond its degree, orbit error and misalignment.
_FIELD_MODEL_SIGMA_T = 80e-9
_FIELD_WALK_T_ROOT_S = 1.5e-9
_FIELD_WALK_T_ROOT_RAD = 40e-9
_SUN_MODEL_SIGMA = math.radians(0.03)
_SUN_WALK_ROOT_S = math.radians(1e-4)
_SUN_WALK_ROOT_RAD = math.radians(0.05)
_LEAST_GYRO_NOISE_DEG_ROOT_S = 1e-5


@dataclass
class _VectorSensor:
    driver: VectorDriver[Any]
    model: Struct
    is_field: bool


def _vector_sensor(driver: VectorDriver[Any]) -> _VectorSensor:
    sheet = driver.sheet
    is_field = isinstance(sheet, datasheets.Magnetometer)
    if is_field:
        noise = (math.hypot(sheet.noise_nt * 1e-9, _FIELD_MODEL_SIGMA_T), lib.FSW_FIELD_BIAS)
    else:
        noise = (math.hypot(math.radians(sheet.noise_deg), _SUN_MODEL_SIGMA), lib.FSW_SUN_BIAS)
    model = ffi.new("fsw_vector_sensor *", (sheet.mount_wxyz, *noise))
    return _VectorSensor(driver, model, is_field)


def _new_filter(config: FlightConfig, gyro: datasheets.Gyro) -> Struct:
    tuning = config.navigation
    gyro_bias = (tuning.gyro_bias_sigma_deg_h / 3600, gyro.bias_walk_deg_s_root_s, 0)
    noise_deg_root_s = max(gyro.noise_deg_root_s, _LEAST_GYRO_NOISE_DEG_ROOT_S)
    state = ffi.new(
        "fsw_filter *",
        {
            "gyro_mount": gyro.mount_wxyz,
            "gyro_period_s": 1 / gyro.rate_hz,
            "gyro_noise_rad_root_s": math.radians(noise_deg_root_s),
            "gyro_scale_sigma": tuning.gyro_scale_sigma,
            "unseen_accel_rad_s2": 2 * math.radians(config.control.max_accel_deg_s2),
            "alignment_sigma_rad": tuning.tracker_alignment_sigma_arcsec * ARCSEC_RAD,
            "bias_model": [
                (0, 0, 0),
                tuple(map(math.radians, gyro_bias)),
                (tuning.field_bias_sigma_nt * 1e-9, _FIELD_WALK_T_ROOT_S, _FIELD_WALK_T_ROOT_RAD),
                (math.radians(tuning.sun_bias_sigma_deg), _SUN_WALK_ROOT_S, _SUN_WALK_ROOT_RAD),
            ],
        },
    )
    lib.fsw_filter_reset(state)
    return state


class Navigation:
    def __init__(
        self,
        config: FlightConfig,
        drivers: Iterable[Driver[Any]],
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        self._ephemeris, self._downlink = ephemeris.state, downlink
        sensors = [driver for driver in drivers if isinstance(driver, VectorDriver)]
        self._gyro = next((d for d in sensors if isinstance(d.sheet, datasheets.Gyro)), None)
        self._sensors = [_vector_sensor(driver) for driver in sensors if driver is not self._gyro]
        # With no gyro the filter never gets a sample, and so never claims an attitude.
        gyro = self._gyro.sheet if self._gyro else datasheets.Vn100(protocol="vn100")
        self.filter = _new_filter(config, gyro)
        self._coarse = ffi.new("fsw_coarse *")
        self._valid_sigma_rad = math.radians(config.navigation.valid_sigma_deg)
        self._stale_ns = round((_GYRO_STALE_PERIODS / gyro.rate_hz + gyro.latency_s) * SECOND_NS)
        self._gyro_ns = self._agreed_ns = self._disagreed_ns = -NEVER_NS
        self._rejected_fixes = 0

        self.estimate = ffi.new("fsw_estimate *")
        self.attitude_valid = self.rate_valid = False

    @property
    def rate_rad_s(self) -> float:
        return math.hypot(*vec_of(self.estimate.rate_body_rad_s))

    def take_samples(self, now_ns: int) -> None:
        if self._gyro is not None:
            for t_ns, rate in self._gyro.samples:
                if lib.fsw_filter_gyro(self.filter, t_ns, rate) == OK:
                    self._gyro_ns = t_ns
            self._gyro.samples.clear()
        self.rate_valid = now_ns - self._gyro_ns <= self._stale_ns
        for sensor in self._sensors:
            if samples := sensor.driver.samples:
                for t_ns, measured in samples:
                    self._take_vector(sensor, t_ns, measured)
                samples.clear()

    def _take_vector(self, sensor: _VectorSensor, t_ns: int, measured: object) -> None:
        if sensor.is_field:
            reference = lib.fsw_ephemeris_field(self._ephemeris, t_ns)
        else:
            reference = self._ephemeris.sun_inertial
        status = lib.fsw_filter_vector(self.filter, sensor.model, t_ns, measured, reference)
        if status == lib.FH_NO_SOLUTION:
            lib.fsw_coarse_add(self._coarse, self.filter, sensor.model, t_ns, measured, reference)
        elif status == lib.FH_REJECTED:
            self._disagreed_ns = t_ns
        elif status == OK and sensor.is_field:
            self._agreed_ns = t_ns

    def take_fix(self, t_ns: int, fix: Struct) -> bool:
        """Uses a star fix of the body's attitude. Returns whether the filter accepted it."""
        status = lib.fsw_filter_fix(self.filter, t_ns, fix)
        self._rejected_fixes = self._rejected_fixes + 1 if status == lib.FH_REJECTED else 0
        overruled = self._rejected_fixes >= _FIXES_TO_OVERRULE
        if overruled:
            self._rejected_fixes = 0
            self._downlink.event(t_ns, "filter_reset", "the stars keep disagreeing")
        if overruled or status == lib.FH_NO_SOLUTION:
            status = lib.fsw_filter_anchor(self.filter, t_ns, fix)
        if status == OK:
            self._agreed_ns = t_ns
        return bool(status == OK)

    def publish(self, now_ns: int) -> None:
        status = lib.fsw_filter_estimate(self.filter, now_ns, self._valid_sigma_rad, self.estimate)
        valid = status == OK and self.rate_valid
        if valid != self.attitude_valid:
            self.attitude_valid = valid
            name = "attitude_valid" if valid else "attitude_lost"
            self._downlink.event(now_ns, name)

    def supervise(self, now_ns: int) -> None:
        """Once a second: finds a first attitude, or drops one that nothing agrees with."""
        if not self.filter.anchored:
            used_sun = self._coarse.count[lib.FSW_SUN_BIAS] > 0
            if lib.fsw_coarse_solve(self._coarse, self.filter, _COARSE_SIGMA_RAD) == OK:
                self._agreed_ns = now_ns
                source = "magnetometer and Sun" if used_sun else "magnetometer"
                self._downlink.event(now_ns, "coarse_attitude", source)
        elif self._disagreed_ns - self._agreed_ns > _DIVERGED_NS:
            lib.fsw_filter_reset(self.filter)
            self._downlink.event(now_ns, "filter_reset", "the sensors keep disagreeing")
