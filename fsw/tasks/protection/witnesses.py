"""Each sensor's own account of the attitude, read once a second with no help from an estimator."""

import math
from abc import ABC, abstractmethod
from itertools import takewhile
from typing import NamedTuple

from fsw.base.units import ARCSEC_RAD, NEVER_NS, SECOND_NS
from fsw.config.table import FlightConfig
from fsw.devices import datasheets
from fsw.kernels import lib
from fsw.maths.rotation import (
    IDENTITY,
    ZERO,
    Quat,
    Vec,
    angle_between,
    from_rotation_vector,
    multiply,
    rotate,
    scale,
    separation_rad,
    unit,
    vec_of,
)
from fsw.maths.sums import plain_sum
from fsw.tasks.navigation.acquisition import Acquisition
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.filter_setup import field_slow_sigma_t
from fsw.tasks.sensing.gyro import Gyro
from fsw.tasks.sensing.magnetometer import Field
from fsw.tasks.sensing.sensor_watch import SensorWatch

SIGMAS = 5
"""How many sigmas of a stated error a healthy sensor may be off."""
FASTEST_RAD_S = math.radians(20)
"""In a faster turn, readings a second apart say too little of the path between them."""
RECENT_NS = 5 * SECOND_NS // 2
"""The longest time between two readings that are compared as if taken together."""
REST_NS = 5 * SECOND_NS
"""The time between looks while the body is nearly still, and no sensor has disagreed."""

# The least slack: what a sound unit may be off before it is calibrated. No two add up to the
# 10 deg of the smallest set-up mistake that the vote is meant to find.
_TRACKER_SLACK_RAD = math.radians(0.5)
_SUN_SLACK_RAD = math.radians(1.5)
_FIELD_SLACK_RAD = math.radians(4)
_GYRO_SLACK_RAD = math.radians(3)
_USELESS_RAD = math.radians(30)
_PATH_MARGIN = 1.5  # a direction's path in the body is longer than its chord
_GAP_PERIODS = 3
_FIELD_TURN = 3  # the most that a dipole's field turns, for each radian along the orbit


class Reading(NamedTuple):
    """One sample, turned into the body by the stated mounting, and how far off it may be."""

    t_ns: int
    slack_rad: float
    """The largest error of a healthy sensor that does not average out."""
    noise_rad: float
    speed_rad_s: float = math.inf
    """A bound on how fast the reading is changing, from the one before."""
    body: Vec = ZERO
    inertial: Vec = ZERO
    """A direction sensor's unit vector is `body`, and this is the model's."""
    attitude: Quat | None = None
    """A tracker's attitude of the body."""


class Witness(ABC):
    """A tracker, magnetometer or Sun sensor, with its newest reading."""

    def __init__(self, name: str, sheet: datasheets.Device, bias_rad: float) -> None:
        self.name, self.sheet = name, sheet
        self.bias_rad = bias_rad
        """The sigma of its stated error that does not average out."""
        self.reading = Reading(-NEVER_NS, 0.0, 0.0)
        self.is_new = False
        """Whether the last `look` found a new reading."""
        self.implausible = False
        """Whether its reading is wrong at any attitude, as is a field of the wrong strength."""
        self._gap_ns = REST_NS + SECOND_NS + round(_GAP_PERIODS * SECOND_NS / sheet.rate_hz)

    @abstractmethod
    def look(self) -> None:
        """Takes the sensor's newest sample, if there is one since the last call."""

    def _take_direction(
        self, t_ns: int, slack_rad: float, noise_rad: float, body: Vec, inertial: Vec
    ) -> None:
        last, speed_rad_s = self.reading, math.inf
        if (span_ns := t_ns - last.t_ns) < self._gap_ns:
            speed_rad_s = _PATH_MARGIN * angle_between(last.body, body) * SECOND_NS / span_ns
        self.reading = Reading(t_ns, slack_rad, noise_rad, speed_rad_s, body, inertial)
        self.is_new = True


class TrackerWitness(Witness):
    """A star tracker, whose reading is its newest fix, used by the estimator or not."""

    def __init__(self, config: FlightConfig, acquisition: Acquisition) -> None:
        name, sheet = acquisition.driver.name, acquisition.driver.sheet
        super().__init__(name, sheet, config.navigation.tracker_alignment_sigma_arcsec * ARCSEC_RAD)
        self.acquisition = acquisition
        self._slack_rad = max(_TRACKER_SLACK_RAD, SIGMAS * self.bias_rad)
        self._noise_rad: float = sheet.solution_sigmas_rad[1]
        self._max_rate_rad_s = math.radians(sheet.max_rate_deg_s)

    def newest(self) -> Reading:
        t_ns, attitude = self.acquisition.newest_fix()
        last, speed_rad_s = self.reading, self._max_rate_rad_s
        if last.attitude and 0 < (span_ns := t_ns - last.t_ns) < self._gap_ns:
            turned_rad = _PATH_MARGIN * separation_rad(last.attitude, attitude)
            speed_rad_s = min(speed_rad_s, turned_rad * SECOND_NS / span_ns)
        return Reading(t_ns, self._slack_rad, self._noise_rad, speed_rad_s, ZERO, ZERO, attitude)

    def look(self) -> None:
        self.is_new = self.acquisition.solved_ns > self.reading.t_ns
        if self.is_new:
            self.reading = self.newest()


class SunWitness(Witness):
    """A Sun sensor."""

    def __init__(self, config: FlightConfig, watch: SensorWatch, ephemeris: Ephemeris) -> None:
        name, sheet = watch.driver.name, watch.driver.sheet
        super().__init__(name, sheet, math.radians(config.navigation.sun_bias_sigma_deg))
        self._watch, self._ephemeris = watch, ephemeris.state
        self._slack_rad = max(_SUN_SLACK_RAD, SIGMAS * self.bias_rad)
        self._noise_rad = math.hypot(math.radians(sheet.noise_deg), sheet.quantum_rad)

    def look(self) -> None:
        (t_ns, sun), self.is_new = self._watch.newest, False
        if sun and t_ns > self.reading.t_ns and not self._watch.stuck:
            body, inertial = rotate(self.sheet.mount_wxyz, sun), self._ephemeris.sun_inertial
            self._take_direction(t_ns, self._slack_rad, self._noise_rad, body, vec_of(inertial))


class FieldWitness(Witness):
    """A magnetometer, calibrated, and read only while the torquers leave it in peace."""

    def __init__(self, config: FlightConfig, field: Field, ephemeris: Ephemeris) -> None:
        super().__init__(field.driver.name, field.driver.sheet, 0.0)
        self._field, self._ephemeris, self._orbit = field, ephemeris.state, ephemeris
        self._bias_t, self._noise_t = field_slow_sigma_t(config), field.driver.sheet.noise_nt * 1e-9

    def look(self) -> None:
        (t_ns, field_t), self.is_new = self._field.newest_body(), False
        if t_ns <= self.reading.t_ns or field_t == ZERO:
            return
        model_t = vec_of(lib.fsw_ephemeris_field(self._ephemeris, t_ns))
        strength_t = math.hypot(*model_t)
        drift_rad = _FIELD_TURN * self._orbit.drift_rad(t_ns)
        room_rad = _USELESS_RAD - drift_rad
        if not SIGMAS * math.hypot(self._bias_t, self._noise_t) < room_rad * strength_t:
            return
        self.bias_rad, noise_rad = self._bias_t / strength_t, self._noise_t / strength_t
        slack_rad = max(_FIELD_SLACK_RAD, SIGMAS * self.bias_rad) + drift_rad
        self.bias_rad += drift_rad / SIGMAS
        off = abs(math.hypot(*field_t) / strength_t - 1)
        self.implausible = off > slack_rad + SIGMAS * noise_rad
        self._take_direction(t_ns, slack_rad, noise_rad, unit(field_t), unit(model_t))


class GyroWitness:
    """The gyro's dead reckoning. It uses no estimate of the bias, which a wrong sensor spoils."""

    def __init__(self, config: FlightConfig, name: str, gyro: Gyro) -> None:
        self.name, self.sheet, self.gyro = name, gyro.sheet, gyro
        tuning, sheet = config.navigation, gyro.sheet
        self.slack_rad = _GYRO_SLACK_RAD
        self.scale_error = SIGMAS * tuning.gyro_scale_sigma
        """The largest errors of a healthy gyro's mounting, and of its scale."""
        self._drift_rad_s = math.radians(
            SIGMAS * tuning.gyro_bias_sigma_deg_h / 3600 + sheet.quantum_deg_s / 2
        )
        self._period_ns = round(SECOND_NS / sheet.rate_hz)
        self._t_ns, self._attitude, self._rate_body_rad_s = -NEVER_NS, IDENTITY, ZERO
        self.speed_rad_s = self.path_rad = 0.0
        self.unbroken_ns = NEVER_NS
        """The time since which the reckoning has had no gap."""

    def drift_rad(self, t_ns: int, span_ns: int) -> float:
        """The most that a healthy gyro's bias and noise add up to, in a span that ends then."""
        span_s, sheet = span_ns / SECOND_NS, self.sheet
        walked_deg_s = sheet.bias_walk_deg_s_root_s * math.sqrt(max(0, t_ns) / SECOND_NS)
        random_deg = math.hypot(walked_deg_s * span_s, sheet.noise_deg_root_s * math.sqrt(span_s))
        return self._drift_rad_s * span_s + SIGMAS * math.radians(random_deg)

    def look(self) -> None:
        last_ns = self._t_ns
        new = list(takewhile(lambda one: one[0] > last_ns, reversed(self.gyro.recent)))
        if not new:
            return
        self._t_ns = new[0][0]
        x, y, z = map(plain_sum, zip(*[rate for _, rate in new], strict=True))
        rate = rotate(self.sheet.mount_wxyz, scale((x, y, z), 1 / len(new)))
        self._rate_body_rad_s, self.speed_rad_s = rate, math.hypot(*rate)
        span_ns = self._t_ns - last_ns
        if span_ns > 1.5 * len(new) * self._period_ns or self.speed_rad_s > FASTEST_RAD_S:
            self.unbroken_ns = self._t_ns
            return
        turn = from_rotation_vector(scale(rate, span_ns / SECOND_NS))
        self._attitude = multiply(self._attitude, turn)
        self.path_rad += self.speed_rad_s * span_ns / SECOND_NS

    def attitude_at(self, t_ns: int) -> Quat | None:
        """The reckoned attitude, from the body to a fixed frame, or None if it has a gap then."""
        if t_ns < self.unbroken_ns or abs(t_ns - self._t_ns) > RECENT_NS:
            return None
        turn_rad = scale(self._rate_body_rad_s, (t_ns - self._t_ns) / SECOND_NS)
        return multiply(self._attitude, from_rotation_vector(turn_rad))
