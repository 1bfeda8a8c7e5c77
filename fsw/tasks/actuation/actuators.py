"""The fitted actuators, the job that each has, and what they are known to have done."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from typing import Any, TypeAlias

import numpy as np

from fsw.base.units import MILLISECOND_NS, NEVER_NS, SECOND_NS
from fsw.config.control import roles
from fsw.config.table import FlightConfig
from fsw.devices import datasheets
from fsw.devices.drivers.base import Driver
from fsw.devices.drivers.torquers import TorquerDriver
from fsw.devices.drivers.valves import ValveDriver
from fsw.devices.drivers.wheel import WheelDriver
from fsw.maths.allocation import uncontrolled_axes
from fsw.maths.rotation import ZERO, Vec, add, apply, dot, scale, subtract, vec_of
from fsw.maths.sums import plain_sum
from fsw.tasks.actuation.scheduler import Scheduler
from fsw.tasks.actuation.wheel_drive import WheelDrive

_LAG_NS = 25 * MILLISECOND_NS  # from a command to the middle of a usual pulse
_KEPT_IMPULSES = 256
_SPIN_UP_SHARE = 0.1  # of the controller's acceleration
_CATCH_NS = 30 * SECOND_NS
_SEIZURE_TOLERANCE = 0.2  # of the jump, for errors in the inertia and the wheel's speed
_STOPPING_SHARE = 0.8  # of the wheels' capacity

Steering: TypeAlias = Scheduler | WheelDrive
"""An actuator that gives a torque in any direction."""


class Actuators:
    """The fitted thrusters, wheels and torquers, with their jobs and their recent impulses."""

    def __init__(
        self, config: FlightConfig, drivers: Sequence[Driver[Any]], period_ns: int
    ) -> None:
        self.period_ns, self.lag_ns = period_ns, min(_LAG_NS, period_ns // 2)
        self.recent: deque[tuple[int, Vec]] = deque(maxlen=_KEPT_IMPULSES)
        """When each of the latest angular impulses on the body was commanded, and its size."""
        self.thrusters: Scheduler | None = None
        self.wheels: WheelDrive | None = None
        self.torquers: TorquerDriver | None = None
        for driver in drivers:
            if isinstance(driver, ValveDriver):
                if not (config.spinning or uncontrolled_axes(driver.sheet.torques_body_n_m)):
                    self.thrusters = Scheduler(config, driver, period_ns, self.recent)
            elif isinstance(driver, WheelDriver):
                self.wheels = WheelDrive(driver, period_ns, self.recent)
            elif isinstance(driver, TorquerDriver):
                self.torquers = driver
        self.lightest_kg_m2 = float(np.linalg.eigvals(config.inertia_kg_m2).real.min())
        self.roles = roles(config.devices, config.control)
        if self.wheels and config.control.enabled:
            self._plan_start(config, self.wheels)
        self.wheel_failed_ns = -NEVER_NS
        self._inertia_kg_m2 = config.inertia_kg_m2
        steering: dict[str | None, Steering | None] = {
            "thrusters": self.thrusters,
            "wheels": self.wheels,
        }
        self.damping, self.pointing = (
            steering.get(self.roles.damping),
            steering.get(self.roles.pointing),
        )
        self._fixed_n_m_s = config.wheel_momentum_n_m_s
        torques_n_m = [0.0]
        for sheet in config.devices.values():
            if isinstance(sheet, datasheets.Thrusters):
                torques_n_m += (2 * math.hypot(*torque) for torque in sheet.torques_body_n_m)
            elif isinstance(sheet, datasheets.Wheels):
                torques_n_m.append(plain_sum(one.max_torque_n_m for one in sheet.wheel_ratings))
        self.most_accel_rad_s2 = max(torques_n_m) / self.lightest_kg_m2
        """The largest angular acceleration that failed actuators could give."""

    def _plan_start(self, config: FlightConfig, wheels: WheelDrive) -> None:
        """Decides how the wheels reach their bias, from whatever speeds they are found at."""
        biased = any(one.speed_rad_s for one in wheels.driver.sheet.wheels)
        if biased and self.roles[:2] == ("thrusters", "thrusters"):
            accel_rad_s2 = _SPIN_UP_SHARE * math.radians(config.control.max_accel_deg_s2)
            wheels.spin_up_n_m = accel_rad_s2 * self.lightest_kg_m2
        # With nothing to hold the body meanwhile, a slow start would turn it just as far.
        held = self.roles.pointing == "wheels" or wheels.spin_up_n_m > 0
        wheels.driver.takes_over = held or not biased

    def pushed_rad_s(self, since_ns: int) -> float:
        """The most that the commands since then can have changed the rate."""
        impulses = takewhile(lambda one: one[0] >= since_ns, reversed(self.recent))
        return plain_sum(math.hypot(*impulse) for _, impulse in impulses) / self.lightest_kg_m2

    def could_be_a_seizure(self, jump_body_rad_s: Vec, noise_rad_s: float) -> bool:
        """Whether one wheel could give this change of rate, by losing some or all of its speed."""
        if not (wheels := self.wheels):
            return False
        gained = apply(self._inertia_kg_m2, jump_body_rad_s)
        slack_n_m_s = _SEIZURE_TOLERANCE * math.hypot(*gained) + noise_rad_s * self.lightest_kg_m2
        for number, (one, axis) in enumerate(
            zip(wheels.driver.records, wheels.axes_body, strict=True)
        ):
            held_n_m_s = wheels.dropped_n_m_s.get(number, one.goal_rad_s * one.rating.inertia_kg_m2)
            least, most = sorted((0.0, held_n_m_s))
            lost = scale(axis, max(least, min(most, dot(axis, gained))))
            if math.dist(gained, lost) <= slack_n_m_s:
                return True
        return False

    def catching(self, now_ns: int) -> bool:
        """Whether a wheel is failing or has just failed, and the rest can take up what it sheds."""
        wheels = self.wheels
        if not wheels or wheels is not self.pointing or wheels.missed_axes_body:
            return False
        return now_ns - self.wheel_failed_ns < _CATCH_NS or wheels.in_doubt

    def coupling_rad_s2(self, rate_rad_s: float) -> float:
        """A bound on the gyroscopic acceleration at this rate."""
        wheels_rad_s = math.hypot(*self.wheel_momentum_body_n_m_s) / self.lightest_kg_m2
        return rate_rad_s * (rate_rad_s + wheels_rad_s)

    @property
    def wheel_momentum_body_n_m_s(self) -> Vec:
        wheels = self.wheels
        return add(self._fixed_n_m_s, wheels.momentum_body_n_m_s) if wheels else self._fixed_n_m_s

    @property
    def summed_impulse_body_n_m_s(self) -> Vec:
        """The total angular impulse of every thruster pulse commanded so far."""
        return vec_of(self.thrusters.summed_impulse_body_n_m_s) if self.thrusters else ZERO

    def can_damp(self, rate_valid: bool) -> bool:
        if self.damping:
            return rate_valid and self.damping.ready
        return bool(self.torquers and self.torquers.ready)

    def can_point(self, rate_valid: bool) -> bool:
        return bool(rate_valid and self.pointing and self.pointing.ready)

    def wheels_can_stop(self, rate_body_rad_s: Vec) -> bool:
        """Whether wheels point the body, and have room for its momentum at this rate."""
        if (wheels := self.wheels) is None or self.pointing is not wheels:
            return False
        held_n_m_s = subtract(wheels.momentum_body_n_m_s, wheels.nominal_body_n_m_s)
        total_n_m_s = add(held_n_m_s, apply(self._inertia_kg_m2, rate_body_rad_s))
        return math.hypot(*total_n_m_s) < _STOPPING_SHARE * wheels.capacity_n_m_s

    def stop(self, now_ns: int) -> None:
        """Switches thrusters and torquers off.

        The wheels keep their speeds, since to stop them would turn the spacecraft.
        """
        if self.thrusters:
            self.thrusters.valves.stop()
        if self.torquers:
            self.torquers.drive(now_ns, ZERO, 0)
