"""Finds a failed wheel from its replies and its speed, and follows the momentum that it sheds."""

import numpy as np

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.config.table import FlightConfig
from fsw.devices.drivers.wheel import WheelRecord
from fsw.maths.rotation import ZERO, Vec, add, apply, cross, dot, scale, subtract, vec_of
from fsw.packets.telemetry import Downlink
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.actuation.wheel_drive import WheelDrive
from fsw.tasks.actuation.wheel_layout import shares_of
from fsw.tasks.control.magnetics import Magnetics
from fsw.tasks.navigation.navigation import Navigation

_IN_A_ROW = 3  # requests or readings, since one or two may be noise on the line
_FALSE_ALARM = 1e-9  # the chance that a lossy line alone loses as many requests in a row
_SMOOTHING_S = 0.4  # of the gyro's noise, in a silent wheel's momentum
_NEARLY_STOPPED = 0.05  # of the momentum with which the wheel fell silent
_LAST_TURNS_NS = 10 * SECOND_NS
_BLIND_COAST_S = 120.0


class _Coast:
    """One silent wheel, as it runs down."""

    def __init__(self, first_n_m_s: float) -> None:
        self.first_n_m_s = first_n_m_s
        self.stopped_ns = NEVER_NS
        self.share_body = ZERO


class WheelWatch:
    """Raises `wheel_failed` and drops the wheel, if another wheel shows that the line is sound."""

    def __init__(
        self,
        config: FlightConfig,
        actuators: Actuators,
        wheels: WheelDrive,
        navigation: Navigation,
        magnetics: Magnetics | None,
        downlink: Downlink,
    ) -> None:
        self._actuators, self._wheels, self._driver = actuators, wheels, wheels.driver
        self._navigation, self._magnetics, self._downlink = navigation, magnetics, downlink
        self._inertia_kg_m2, self._period_s = config.inertia_kg_m2, actuators.period_ns / SECOND_NS
        wheels.patience_ns = (_IN_A_ROW + 2) * self._driver.round_ns
        self._coasts: dict[int, _Coast] = {}
        self._stopped: set[int] = set()
        """The silent wheels that have run down."""
        self._expected_body_n_m_s: Vec | None = None
        """The spacecraft's momentum, less its thrusters' impulses, if the wheels only trade it."""

    def step(self, now_ns: int) -> None:
        """Runs each control period, ahead of the drive."""
        records = self._driver.records
        if not any(one.missed or one.astray or one.dropped for one in records):
            self._expected_body_n_m_s, self._coasts, self._stopped = None, {}, set()
            return
        for number, one in enumerate(records):
            if (one.on_trial or not one.dropped) and (why := self._fault_of(one)):
                self._downlink.event(now_ns, "wheel_failed", f"{number}: {why}")
                self._wheels.drop(number)
                self._actuators.wheel_failed_ns = now_ns
        silent = []
        for number, held_n_m_s in self._wheels.dropped_n_m_s.items():
            one = records[number]
            t_ns, speed_rad_s = self._driver.readings[one.address]
            if now_ns - t_ns <= _IN_A_ROW * self._driver.round_ns and not one.missed:
                self._stopped.discard(number)
                self._shed(number, speed_rad_s * one.rating.inertia_kg_m2)
            elif held_n_m_s and number not in self._stopped:
                silent.append(number)
        self._follow(now_ns, silent)

    def _fault_of(self, one: WheelRecord) -> str:
        """What is wrong with this wheel alone. Empty if nothing is, or if it may be the line."""
        driver = self._driver
        others = [other for other in driver.records if other is not one]
        if one.missed >= _IN_A_ROW and driver.loss**one.missed <= _FALSE_ALARM:
            heard = any(other.answered >= _IN_A_ROW and not other.missed for other in others)
            return "it does not answer" if heard else ""
        if one.astray < _IN_A_ROW or one.dropped:
            return ""
        used = [other for other in others if not other.dropped]
        if used and not any(other.exact >= _IN_A_ROW for other in used):
            return ""
        speed_rad_s = driver.readings[one.address][1]
        return f"it turns at {speed_rad_s:.1f} rad/s, and is told {one.goal_rad_s:.1f}"

    def _shed(self, number: int, held_n_m_s: float) -> None:
        if self._navigation.gyroless:
            # The news is late, and that estimator has steered by the old value meanwhile.
            self._wheels.guessed_n_m_s += abs(held_n_m_s - self._wheels.dropped_n_m_s[number])
        self._wheels.shed(number, held_n_m_s)

    def _surprise_body_n_m_s(self) -> Vec | None:
        """The momentum that has appeared since a wheel was first in doubt. None with no gyro."""
        navigation, actuators = self._navigation, self._actuators
        if navigation.gyroless or not navigation.rate_valid:
            self._expected_body_n_m_s = None
            return None
        rate = vec_of(navigation.estimate.rate_body_rad_s)
        total = add(apply(self._inertia_kg_m2, rate), actuators.wheel_momentum_body_n_m_s)
        found = subtract(total, actuators.summed_impulse_body_n_m_s)
        expected = self._expected_body_n_m_s or found
        rods = self._magnetics.torque_body_n_m if self._magnetics else ZERO
        change = scale(subtract(rods, cross(rate, total)), self._period_s)
        self._expected_body_n_m_s = add(expected, change)
        return subtract(found, expected)

    def _follow(self, now_ns: int, silent: list[int]) -> None:
        """Works out what silent wheels still hold, from what the gyro shows the body to gain."""
        held = self._wheels.dropped_n_m_s
        if silent != list(self._coasts):
            self._coasts = {n: self._coasts.get(n) or _Coast(held[n]) for n in silent}
            axes = np.array([self._wheels.axes_body[number] for number in silent]).reshape(-1, 3)
            for number, (x, y, z) in zip(silent, shares_of(axes)[0].tolist(), strict=True):
                self._coasts[number].share_body = (x, y, z)
        if not (silent or any(one.missed and not one.dropped for one in self._driver.records)):
            self._expected_body_n_m_s = None
            return
        surprise = self._surprise_body_n_m_s()
        weight = self._period_s / (self._period_s + _SMOOTHING_S)
        for number, coast in self._coasts.items():
            left = held[number] / coast.first_n_m_s
            if surprise is None:
                # This is only a guess, so the estimator that has no gyro is told to doubt it.
                left = max(0.0, left - self._period_s / _BLIND_COAST_S)
            else:
                left -= weight * dot(coast.share_body, surprise) / coast.first_n_m_s
            self._shed(number, coast.first_n_m_s * max(-_NEARLY_STOPPED, min(1.0, left)))
            if left < _NEARLY_STOPPED:
                coast.stopped_ns = min(coast.stopped_ns, now_ns + _LAST_TURNS_NS)
            if now_ns >= coast.stopped_ns:
                # What is left is the error of the estimate, which the body never felt.
                held[number], self._expected_body_n_m_s = 0.0, None
                self._stopped.add(number)
