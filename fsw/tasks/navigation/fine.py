"""Feeds the fine filter, starts it from nothing, and restarts it when it has gone wrong."""

import math
from collections.abc import Sequence
from typing import Any

from fsw.base.units import NEVER_NS, SECOND_NS, period_ns
from fsw.config.table import FlightConfig
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import Driver, sensors_of
from fsw.kernels import OK, Struct, ffi, lib
from fsw.maths.rotation import IDENTITY, Vec, angle_between, quat_of, rotate, vec_of
from fsw.packets.telemetry import FIX_APID, Downlink
from fsw.tasks.navigation.biased import biased_sigma_rad
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.estimator import COARSE_SIGMA_RAD, DIVERGED_NS
from fsw.tasks.navigation.filter_setup import VectorSensor, new_filter, star_sensors, vector_sensor
from fsw.tasks.navigation.tracker_rate import TrackerRate
from fsw.tasks.navigation.tracker_vote import TrackerVote
from fsw.tasks.sensing.sensor_watch import Spikes, stale_ns

_LOST_SIGMA_RAD = math.radians(45)
_LONGEST_SPIKE = 3
_HEAD_SIGMAS = 6 * math.sqrt(2)  # two heads, each three sigmas off on both axes
_AGAIN_NS, _DOUBT_STEP, _MOST_DOUBT = 30 * SECOND_NS, 10.0, 1000.0


class Fine:
    """The main estimator: a filter that integrates the gyro and corrects it with other sensors."""

    def __init__(
        self,
        config: FlightConfig,
        drivers: Sequence[Driver[Any]],
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        self._ephemeris, self._downlink = ephemeris.state, downlink
        self._gyro = next(iter(sensors_of(drivers, Kind.GYRO)), None)
        vectors = sensors_of(drivers, Kind.MAGNETOMETER, Kind.SUN_SENSOR)
        self._sensors = [vector_sensor(config, driver) for driver in vectors]
        stand_in = TrackerRate(config.devices.values())
        self._follower = None if self._gyro else stand_in
        gyro = self._gyro.sheet if self._gyro else stand_in.datasheet
        self.filter = new_filter(config, gyro)
        self._alignment_rad = self.filter.alignment_sigma_rad
        self._coarse = ffi.new("fsw_coarse *")
        self._valid_sigma_rad = math.radians(config.navigation.valid_sigma_deg)
        self._head_bias_rad = _HEAD_SIGMAS * math.radians(config.navigation.sun_bias_sigma_deg)
        self._stale_ns = stale_ns(gyro)
        self._gyro_ns = self._agreed_ns = self._disagreed_ns = -NEVER_NS
        self._trackers, self._plain = star_sensors(config), ffi.new("fsw_star_sensor *")
        self._vote = TrackerVote({n: period_ns(config.devices[n].rate_hz) for n in self._trackers})
        self._spikes = {name: Spikes(name, downlink) for name in config.devices}
        self._refused: dict[str, int] = {}
        """By sensor: how many of its samples in a row the filter has refused."""
        self._restarted_ns, self._doubt = -NEVER_NS, 1.0
        self._followed, self._surprises = "", 0
        # Fixes go to the ground only where there is another tracker to compare them with.
        reported = self._trackers if len(self._trackers) > 1 else {}
        self._links = {name: config.link_names.index(name) for name in reported}
        self._direction = ffi.new("fsw_vector_sensor *", (IDENTITY, 0, lib.FSW_ATTITUDE))
        self._record = ffi.new("fsw_fix_record *")
        self._timed = config.navigation.timetag_tracker
        self._observed_sigma_s = config.navigation.timetag_tolerance_s / 3

        self.estimate = ffi.new("fsw_estimate *")
        self.rate_fresh = False
        self.timetag_poorly_observed = self._timed is not None

    def attitude_at(self, t_ns: int, attitude: Struct) -> bool:
        return bool(lib.fsw_filter_attitude(self.filter, t_ns, attitude) == OK)

    def adopt(self, t_ns: int, fix: Struct) -> bool:
        """Goes on from another estimator's attitude."""
        self._agreed_ns = t_ns
        return bool(lib.fsw_filter_anchor(self.filter, t_ns, fix) == OK)

    def take_samples(self, now_ns: int) -> None:
        if self._gyro is not None:
            for t_ns, rate in self._gyro.samples:
                if lib.fsw_filter_gyro(self.filter, t_ns, rate) == OK:
                    self._gyro_ns = t_ns
            self._gyro.samples.clear()
        for sensor in self._sensors:
            if samples := sensor.driver.samples:
                t_ns, measured = samples[-1]
                samples.clear()
                if measured is not None:
                    self._take_vector(sensor, t_ns, measured)

    def widen(self, sigma_rad: float) -> None:
        self.filter.alignment_sigma_rad = math.hypot(self._alignment_rad, sigma_rad)

    def reset(self, t_ns: int, why: str) -> None:
        self._downlink.event(t_ns, "filter_reset", why)
        lib.fsw_filter_reset(self.filter)
        self._coarse = ffi.new("fsw_coarse *")

    def _take_vector(self, sensor: VectorSensor, t_ns: int, measured: Vec) -> None:
        if sensor.is_field:
            reference = lib.fsw_ephemeris_field(self._ephemeris, t_ns)
        else:
            reference = self._ephemeris.sun_inertial
        status = lib.fsw_filter_vector(self.filter, sensor.model, t_ns, measured, reference)
        if (status != OK or self._refused) and not (
            status == lib.FH_REJECTED and self._is_another_head(sensor, t_ns, measured)
        ):
            self._count(t_ns, sensor.driver.name, status)
        if status == lib.FH_NO_SOLUTION:
            lib.fsw_coarse_add(self._coarse, self.filter, sensor.model, t_ns, measured, reference)
        elif status == lib.FH_REJECTED:
            self._disagreed_ns = t_ns
        elif status == OK and sensor.is_field:
            self._agreed_ns = t_ns

    def _is_another_head(self, sensor: VectorSensor, t_ns: int, measured: Vec) -> bool:
        """Whether a refused Sun sample is off by no more than the biases of two heads differ."""
        attitude = ffi.new("fh_quat *")
        if sensor.is_field or not self.attitude_at(t_ns, attitude):
            return False
        seen = rotate(quat_of(attitude), rotate(sensor.driver.sheet.mount_wxyz, measured))
        return angle_between(seen, vec_of(self._ephemeris.sun_inertial)) < self._head_bias_rad

    def take_direction(
        self,
        t_ns: int,
        measured_body: Vec,
        reference_inertial: Vec,
        sigma_rad: float,
        bias_rad: float,
    ) -> bool:
        covariance = self.filter.covariance[lib.FSW_ATTITUDE][lib.FSW_ATTITUDE]
        sigma_rad = biased_sigma_rad(covariance, reference_inertial, sigma_rad, bias_rad)
        if not sigma_rad < 1:
            return False
        self._direction.sigma = sigma_rad
        status = lib.fsw_filter_vector(
            self.filter, self._direction, t_ns, measured_body, reference_inertial
        )
        return bool(status == OK)

    def _count(self, t_ns: int, sensor: str, status: int) -> None:
        """Counts a sensor's refused samples, and reports a few between good ones as a spike."""
        refused = self._refused.pop(sensor, 0)
        if status == lib.FH_REJECTED:
            self._refused[sensor] = refused + 1
        elif status == OK and 0 < refused <= _LONGEST_SPIKE and self._gyro:
            self._spikes[sensor].note(t_ns)

    def take_fix(self, t_ns: int, fix: Struct, tracker: str) -> bool:
        """Uses a star fix of the body's attitude. Returns whether the filter accepted it."""
        sensor = self._trackers.get(tracker, self._plain)
        status = lib.fsw_filter_fix(self.filter, sensor, t_ns, fix)
        if status != OK or self._refused:
            self._count(t_ns, tracker, status)
        if self._follower:
            if tracker == self._followed or not self._vote[self._followed].agrees(t_ns):
                status = self._follow(self._follower, t_ns, fix, tracker, status)
        elif status == lib.FH_NO_SOLUTION:
            status = self._restart(sensor, t_ns, fix)
        elif status == lib.FH_REJECTED and self._vote.reject(t_ns, tracker):
            self._downlink.event(t_ns, "filter_reset", f"{tracker} keeps disagreeing")
            status = self._restart_doubting_gyro(sensor, t_ns, fix)
        accepted: bool = status == OK
        if accepted:
            self._agreed_ns = t_ns
            self._vote.accept(t_ns, tracker)
        if tracker in self._links:
            self._report(t_ns, fix, tracker, accepted)
        return accepted

    def _follow(
        self, follower: TrackerRate, t_ns: int, fix: Struct, tracker: str, status: int
    ) -> int:
        """Takes the attitude from one tracker, for lack of a gyro. A lone outlier is skipped."""
        self._surprises = self._surprises + 1 if status == lib.FH_REJECTED else 0
        if self._surprises == 1 or t_ns <= self._gyro_ns:
            return int(lib.FH_REJECTED)
        lib.fsw_filter_gyro(self.filter, t_ns, follower.update(t_ns, quat_of(fix.attitude)))
        self._gyro_ns, self._followed = t_ns, tracker
        return self._restart(self._trackers.get(tracker, self._plain), t_ns, fix)

    def _restart(self, sensor: Struct, t_ns: int, fix: Struct) -> int:
        return int(lib.fsw_filter_restart(self.filter, sensor, t_ns, fix))

    def _restart_doubting_gyro(self, sensor: Struct, t_ns: int, fix: Struct) -> int:
        """Restarts the filter from a fix.

        Restarts in quick succession mean a wrong rate, so each widens the gyro bias's prior.
        """
        again, self._restarted_ns = t_ns - self._restarted_ns < _AGAIN_NS, t_ns
        self._doubt = min(_MOST_DOUBT, _DOUBT_STEP * self._doubt) if again else 1.0
        prior = self.filter.bias_model[lib.FSW_GYRO_BIAS]
        stated_rad_s = prior.initial_sigma
        prior.initial_sigma *= self._doubt
        status = self._restart(sensor, t_ns, fix)
        prior.initial_sigma = stated_rad_s
        return status

    def _report(self, t_ns: int, fix: Struct, tracker: str, accepted: bool) -> None:
        record = self._record
        if lib.fsw_filter_record(self.filter, self._trackers[tracker], t_ns, fix, record) == OK:
            tail = bytes((self._links[tracker], accepted))
            self._downlink.send(FIX_APID, ffi.buffer(record)[:] + tail)

    def publish(self, now_ns: int) -> bool:
        """Fills in the estimate. Returns whether its attitude is valid."""
        self.rate_fresh = now_ns - self._gyro_ns <= self._stale_ns
        status = lib.fsw_filter_estimate(self.filter, now_ns, self._valid_sigma_rad, self.estimate)
        if self._timed:
            # Another tracker's own timing or mounting error would pass for this one's timetag.
            wide = self.estimate.timetag_sigma_s > self._observed_sigma_s
            self.timetag_poorly_observed = wide or len(self._trackers) > 1
        return bool(status == OK and self.rate_fresh)

    def supervise(self, now_ns: int) -> None:
        """Once a second: finds a first attitude, or drops one that nothing agrees with."""
        if not self.filter.anchored:
            used_sun = self._coarse.count[lib.FSW_SUN_BIAS] > 0
            if lib.fsw_coarse_solve(self._coarse, self.filter, COARSE_SIGMA_RAD) == OK:
                self._agreed_ns = now_ns
                source = "magnetometer and Sun" if used_sun else "magnetometer"
                self._downlink.event(now_ns, "coarse_attitude", source)
        elif (
            self.rate_fresh and math.hypot(*vec_of(self.estimate.sigma_body_rad)) > _LOST_SIGMA_RAD
        ):
            self.reset(now_ns, "the attitude has drifted beyond what an update can mend")
        elif self._disagreed_ns - self._agreed_ns > DIVERGED_NS:
            self.reset(now_ns, "the sensors keep disagreeing")
