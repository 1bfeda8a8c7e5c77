"""Gathers the directions from which an outvoted sensor's true mounting is fitted."""

import math
from collections.abc import Sequence

from fsw.base.units import SECOND_NS
from fsw.devices import datasheets
from fsw.maths.rotation import (
    UNIT_MATRIX,
    Quat,
    conjugate,
    from_rotation_vector,
    multiply,
    quat_of,
    rotate,
    rotation_vector,
    scale,
    unit,
    vec_of,
)
from fsw.tasks.navigation.navigation import Navigation
from fsw.tasks.protection.mounting import MountingFit
from fsw.tasks.protection.pairs import allowed_rad
from fsw.tasks.protection.witnesses import SIGMAS, GyroWitness, Reading, Witness

_TURN_RAD = math.radians(5)  # of the gyro, for one pair of axes
_LONGEST_TURN_NS = 30 * SECOND_NS
_ESTIMATE_SIGMAS = 3


class Inquest:
    """Compares one dropped sensor with the trusted ones, for as long as it is dropped."""

    def __init__(self, name: str, sheet: datasheets.Device, navigation: Navigation) -> None:
        self.fit = MountingFit(name, sheet)
        self._navigation, self._mount = navigation, sheet.mount_wxyz
        self._turn_from: tuple[int, Quat, Quat] | None = None
        self._first_round = True

    def gather(self, now_ns: int, own: Witness | GyroWitness, trusted: Sequence[Witness]) -> None:
        if self._first_round:  # the estimate may still be the one that the sensor misled
            self._first_round = False
        elif isinstance(own, GyroWitness):
            self._gather_turn(now_ns, own)
        elif own.is_new and own.reading.attitude:
            for other in trusted:
                self._gather_fix(own.reading, own.reading.attitude, other)
        elif own.is_new and (known := self._attitude_at(now_ns, own.reading.t_ns)):
            reading, (attitude, sigma_rad) = own.reading, known
            slack_rad = reading.slack_rad + _ESTIMATE_SIGMAS * sigma_rad
            errors_rad = (slack_rad, reading.noise_rad, math.hypot(own.bias_rad, sigma_rad))
            self.fit.add(reading.body, rotate(conjugate(attitude), reading.inertial), errors_rad)

    def _attitude_at(self, now_ns: int, t_ns: int) -> tuple[Quat, float] | None:
        """The estimated attitude at a recent time, and its sigma, if it is valid."""
        if not self._navigation.attitude_valid:
            return None
        estimate = self._navigation.estimate
        back_rad = scale(vec_of(estimate.rate_body_rad_s), (t_ns - now_ns) / SECOND_NS)
        attitude = multiply(quat_of(estimate.attitude), from_rotation_vector(back_rad))
        return attitude, math.hypot(*vec_of(estimate.sigma_body_rad))

    def _gather_fix(self, fix: Reading, attitude: Quat, other: Witness) -> None:
        reading = other.reading
        if not other.is_new or (slack_rad := allowed_rad(fix, reading, 0)) == math.inf:
            return
        directions = [(reading.body, reading.inertial)]
        if reading.attitude:
            directions = [(axis, rotate(reading.attitude, axis)) for axis in UNIT_MATRIX]
        skew_rad = fix.speed_rad_s * abs(fix.t_ns - reading.t_ns) / SECOND_NS
        errors_rad = (slack_rad, reading.noise_rad, math.hypot(other.bias_rad, skew_rad))
        # If the tracker's quaternion is really inertial to sensor, this is inertial to body.
        as_sent = multiply(self._mount, multiply(attitude, self._mount))
        for body, inertial in directions:
            stated_body = rotate(conjugate(attitude), inertial)
            self.fit.add(stated_body, body, errors_rad, rotate(as_sent, inertial))

    def _gather_turn(self, now_ns: int, gyro: GyroWitness) -> None:
        known, reckoned = self._attitude_at(now_ns, now_ns), gyro.attitude_at(now_ns)
        if not (known and reckoned):
            self._turn_from = None
            return
        attitude, sigma_rad = known
        from_ns, was_reckoned, was = self._turn_from or (now_ns, reckoned, attitude)
        stated_rad = rotation_vector(multiply(conjugate(was_reckoned), reckoned))
        true_rad = rotation_vector(multiply(conjugate(was), attitude))
        turn_rad = min(math.hypot(*stated_rad), math.hypot(*true_rad))
        enough = turn_rad > max(_TURN_RAD, 10 * sigma_rad)
        if enough and from_ns >= gyro.unbroken_ns:
            drift = gyro.drift_rad(now_ns, now_ns - from_ns) / turn_rad
            errors_rad = (
                gyro.slack_rad + gyro.scale_error + drift,
                sigma_rad / turn_rad,
                drift / SIGMAS,
            )
            self.fit.add(unit(stated_rad), unit(true_rad), errors_rad)
        if enough or not self._turn_from or now_ns - from_ns > _LONGEST_TURN_NS:
            self._turn_from = (now_ns, reckoned, attitude)
