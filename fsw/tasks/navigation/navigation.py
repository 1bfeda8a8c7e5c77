"""The estimate that all other tasks use, from the main estimator or else the gyroless one."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from fsw.base.units import ARCSEC_RAD, SECOND_NS
from fsw.config.table import FlightConfig
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import Driver, SampleDriver, sensors_of
from fsw.kernels import Struct, view
from fsw.maths.rotation import Vec, vec_of
from fsw.packets.telemetry import Downlink
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.estimator import Estimator
from fsw.tasks.navigation.gyroless import Gyroless
from fsw.tasks.navigation.handover import bridge, fix_of, last_rate
from fsw.tasks.sensing.gyro import Gyro

_PATIENCE_NS = 3 * SECOND_NS
"""How long a gyro has to start up, and to prove itself after a failure."""


class Navigation:
    """Publishes the estimate, and switches estimators when the gyro fails or recovers."""

    def __init__(
        self,
        config: FlightConfig,
        drivers: Sequence[Driver[Any]],
        main: Estimator,
        gyro: Gyro | None,
        actuators: Actuators,
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        self._gyro, self._actuators, self._downlink = gyro, actuators, downlink
        self._inertia_kg_m2 = config.inertia_kg_m2
        self._alignment_rad = config.navigation.tracker_alignment_sigma_arcsec * ARCSEC_RAD
        self.main = main
        has_field = sensors_of(drivers, Kind.MAGNETOMETER)
        wanted = has_field and config.navigation.gyroless.enabled
        self._spare = Gyroless(config, drivers, ephemeris, actuators) if wanted else None
        self.gyroless: Gyroless | None = None
        """The gyroless estimator while it is in charge, and otherwise None."""
        self._healthy = self._saturated = False
        self._changed_ns = 0
        self._left_out: list[list[Any]] = []
        """The sample lists of the outvoted magnetometers and Sun sensors."""
        self.disputed = False
        """Whether sensors disagree and it cannot be told which is wrong. No attitude is valid."""
        self.substitute: Callable[[int, Struct], bool] | None = None
        """An added task that fills in the estimate, and says whether it is valid."""

        self.estimate = self.main.estimate
        self._rate = view(self.estimate, "rate_body_rad_s")
        self.attitude_valid = self._rate_known = False
        self.rate_valid = False
        """Whether the estimated rate is good enough to steer by."""

    @property
    def rate_rad_s(self) -> float:
        """The size of the estimated rate, or zero when it is not known."""
        return math.hypot(*self._rate()) if self._rate_known else 0.0

    @property
    def rate_clipped(self) -> bool:
        """Whether the rate is a saturated gyro's, which shows only which way the body turns."""
        return self._saturated and not (self.gyroless and self.gyroless.state.rate_valid)

    def trusts(self, driver: SampleDriver[Any]) -> bool:
        """Whether this magnetometer or Sun sensor has not been outvoted."""
        return not any(samples is driver.samples for samples in self._left_out)

    def attitude_at(self, t_ns: int, attitude: Struct) -> bool:
        """Fills in the best guess at a recent time, valid or not. False if there is none."""
        return (self.gyroless or self.main).attitude_at(t_ns, attitude)

    def take_fix(self, t_ns: int, fix: Struct, tracker: str) -> bool:
        """Uses a star fix of the body's attitude. Returns whether it was accepted."""
        if self.gyroless:
            return self.gyroless.take_fix(t_ns, fix)
        return not self._saturated and self.main.take_fix(t_ns, fix, tracker)

    def take_direction(
        self, t_ns: int, measured_body: Vec, reference: Vec, sigma_rad: float, bias_rad: float
    ) -> bool:
        """Uses one unit vector from an added task. Returns whether it was accepted."""
        if not (0 < sigma_rad < 1 and 0 <= bias_rad < 1):
            return False
        source = self.gyroless or self.main
        return source.take_direction(t_ns, measured_body, reference, sigma_rad, bias_rad)

    def start(self, now_ns: int) -> None:
        """Gives the gyro its time to start up, counted from the first tick."""
        self._changed_ns = now_ns

    def trust_gyro(self, now_ns: int) -> None:
        if self._gyro and self._gyro.screen:
            self._gyro.screen.trust(now_ns)

    def leave_out(self, drivers: Sequence[SampleDriver[Any]]) -> None:
        """Keeps just these gyros, magnetometers and Sun sensors from the estimators."""
        vectors = sensors_of(drivers, Kind.MAGNETOMETER, Kind.SUN_SENSOR)
        self._left_out = [one.samples for one in vectors]
        if self._gyro:
            self._gyro.dropped = bool(sensors_of(drivers, Kind.GYRO))

    def dispute(self, now_ns: int, disputed: bool) -> None:
        self.disputed = disputed
        self.settle(now_ns, self.attitude_valid)

    def start_again(self, now_ns: int, why: str) -> None:
        """Makes both estimators forget the attitude."""
        self.main.reset(now_ns, why)
        if self.gyroless:
            self.gyroless.start(now_ns)
        self.settle(now_ns, False)

    def take_samples(self, now_ns: int) -> None:
        if self._left_out:
            for samples in self._left_out:
                samples.clear()
        if (gyro := self._gyro) and (
            gyro.healthy != self._healthy or gyro.saturated != self._saturated
        ):
            self._gyro_changed(now_ns, gyro)
        if self.gyroless:
            self.gyroless.take_samples(now_ns)
        self.main.take_samples(now_ns)

    def _gyro_changed(self, now_ns: int, gyro: Gyro) -> None:
        lost = self._healthy and not gyro.healthy
        if gyro.healthy != self._healthy:
            self._healthy, self._changed_ns = gyro.healthy, now_ns
        if lost and gyro.recent and self._spare and not self.gyroless:
            self.main.publish(now_ns)
            bias = vec_of(self.estimate.gyro_bias_body_rad_s)
            rate = last_rate(now_ns, gyro, bias, self._actuators, self._inertia_kg_m2)
            if self.attitude_valid or bridge(now_ns, self.main, gyro, *rate):
                why = "is saturated" if gyro.saturated else "has failed"
                self._switch(now_ns, self._spare, why)
                self._spare.seed(now_ns, fix_of(self.estimate), *rate)
        if gyro.saturated and not self._saturated:
            self.main.reset(now_ns, "the gyro is saturated")
        self._saturated = gyro.saturated

    def _switch(self, now_ns: int, spare: Gyroless, why: str) -> None:
        self.gyroless = spare
        spare.start(now_ns)
        self._downlink.event(now_ns, "gyroless_started", f"the gyro {why}")

    def publish(self, now_ns: int) -> None:
        valid, gyro, estimate = self.main.publish(now_ns), self._gyro, self.estimate
        if gyro:
            valid = valid and gyro.healthy
            self.rate_valid = self._rate_known = gyro.fresh
            if gyro.saturated:
                estimate.rate_body_rad_s = gyro.newest_body_rad_s
        else:
            self.rate_valid, self._rate_known = False, self.main.rate_fresh
        if self.gyroless:
            valid = self._publish_gyroless(now_ns, self.gyroless)
        if self.substitute or valid != self.attitude_valid:
            self.settle(now_ns, valid)

    def settle(self, now_ns: int, valid: bool) -> None:
        """Sets the attitude's validity, and reports a change.

        An added task's estimate overrides.
        """
        valid = valid and not self.disputed
        if self.substitute:
            valid = self.rate_valid = self._rate_known = self.substitute(now_ns, self.estimate)
        if valid != self.attitude_valid:
            self.attitude_valid = valid
            self._downlink.event(now_ns, "attitude_valid" if valid else "attitude_lost")

    def _publish_gyroless(self, now_ns: int, gyroless: Gyroless) -> bool:
        gyroless.update(now_ns)
        state, estimate = gyroless.state, self.estimate
        estimate.attitude = state.attitude
        estimate.sigma_body_rad = [
            math.hypot(s, self._alignment_rad) for s in vec_of(state.sigma_body_rad)
        ]
        if state.rate_valid or not self.rate_valid:
            estimate.rate_body_rad_s = state.rate_body_rad_s
            self.rate_valid = self._rate_known = bool(state.rate_valid)
        return bool(state.attitude_valid)

    def supervise(self, now_ns: int) -> None:
        """Once a second: checks the main estimator, and hands over to or from the gyroless one."""
        self.main.supervise(now_ns)
        if (gyro := self._gyro) and gyro.screen and gyro.screen.failed and self.gyroless:
            state = self.gyroless.state
            sigma_rad_s = math.hypot(*vec_of(state.rate_sigma_body_rad_s))
            sharp = state.rate_valid and sigma_rad_s < gyro.screen.jump_rad_s / 3
            if sharp and gyro.agrees_with(vec_of(state.rate_body_rad_s), gyro.screen.jump_rad_s):
                gyro.screen.trust(now_ns)
        if self._gyro and now_ns - self._changed_ns < _PATIENCE_NS:
            return
        if self._spare and not self.gyroless and not self._healthy:
            self._switch(
                now_ns, self._spare, "gives no usable rate" if self._gyro else "is not fitted"
            )
        elif self.gyroless and self._healthy:
            if self.attitude_valid and not self.main.adopt(now_ns, fix_of(self.estimate)):
                return
            self.gyroless = None
            self._downlink.event(now_ns, "gyroless_ended")
