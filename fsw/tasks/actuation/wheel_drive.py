"""Turns a wanted torque into wheel speeds, and knows the momentum that the wheels hold."""

import math
from collections import deque
from collections.abc import Sequence

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.devices.drivers.wheel import WheelDriver
from fsw.kernels import Struct, ffi, lib
from fsw.maths.rotation import ZERO, Vec, add, dot, scale, subtract, vec_of
from fsw.tasks.actuation.wheel_layout import WheelLayout

_REPAID_WITHIN_S = 10.0  # what the wheels cannot take up by then is left to the controller


class WheelDrive:
    """Steers with the wheels that have not been dropped.

    It commands speeds, not torques, so that a wheel that gets no more commands does not run away.
    """

    def __init__(self, driver: WheelDriver, period_ns: int, recent: deque[tuple[int, Vec]]) -> None:
        self._recent, self.driver = recent, driver
        self.count, self.axes_body = len(driver.records), driver.sheet.axes_body
        self._period_s = period_ns / SECOND_NS
        self._state = ffi.new("fsw_wheels *", {"period_s": self._period_s})
        self.momentum_body_n_m_s = ZERO
        """The momentum of all the wheels, the dropped ones included."""
        self.impulse_body_n_m_s = self._state.impulse_body_n_m_s
        self.ready = self._unsure = False
        self.guessed_n_m_s = 0.0
        """The summed size of the momentum's doubtful jumps, which may be late news or not real."""
        self.patience_ns = 0
        """How long to steer on with a wheel that does not follow, while the watch judges it."""
        self.spin_up_n_m = 0.0
        """The torque with which wheels that do not steer are brought to their `speed_rad_s`."""
        self.least_axes = 3
        """How many directions the wheels must span: two, if torquers can stand in for the third."""
        self.dropped_n_m_s: dict[int, float] = {}
        """By its number, the momentum that each dropped wheel is thought to hold."""
        self._owed_body_n_m_s = ZERO
        """What dropped wheels have shed into the body, and the others have yet to take up."""
        self._followed_ns = -NEVER_NS
        self._arrange()

    def _arrange(self) -> None:
        used = [number for number in range(self.count) if number not in self.dropped_n_m_s]
        self._used = [self.driver.records[number] for number in used]
        layout, state = WheelLayout(self.driver.sheet, used), self._state
        state.count, state.axis_body = len(used), layout.axes.tolist()
        state.share, state.nominal_n_m_s = layout.shares.tolist(), layout.nominal_n_m_s.tolist()
        state.max_momentum_n_m_s = layout.max_momentum_n_m_s.tolist()
        state.max_torque_n_m = layout.max_torque_n_m.tolist()
        self.capacity_n_m_s = layout.capacity_n_m_s
        """The momentum that the wheels in use can take up, in any direction that they span."""
        self.torque_n_m = layout.torque_n_m
        """The torque that the wheels in use can give, in any direction that they span."""
        self.nominal_body_n_m_s = layout.nominal_body_n_m_s
        self.missed_axes_body = layout.missed_axes_body
        """The directions about which the wheels in use give no torque."""

    @property
    def in_doubt(self) -> bool:
        """Whether the drive is steering on with a wheel that does not follow."""
        return self.ready and not self.driver.following

    def drop(self, number: int) -> None:
        """Stops using a wheel. It counts as holding its last command, until `shed` says more."""
        one = self.driver.records[number]
        held_rad_s = (
            self.driver.readings[one.address][1] if self.driver.starting else one.goal_rad_s
        )
        self.dropped_n_m_s.setdefault(number, held_rad_s * one.rating.inertia_kg_m2)
        self.driver.drop(one)
        self._arrange()

    def shed(self, number: int, held_n_m_s: float) -> None:
        """Notes a dropped wheel's new momentum. The other wheels then take up the change."""
        lost = scale(self.axes_body[number], self.dropped_n_m_s[number] - held_n_m_s)
        self._owed_body_n_m_s = add(self._owed_body_n_m_s, lost)
        self.dropped_n_m_s[number] = held_n_m_s

    def step(self, now_ns: int) -> None:
        """Updates the wheels' momentum.

        While the wheels follow their commands, those are used, since they are more exact than the
        tachometers.
        """
        driver, before = self.driver, self.momentum_body_n_m_s
        self._take_back()
        if driver.following:
            self._followed_ns = now_ns
        following = not driver.starting and now_ns - self._followed_ns <= self.patience_ns
        unsure = self._unsure or (self.ready and not following)
        spans = not self.dropped_n_m_s or 3 - len(self.missed_axes_body) >= self.least_axes
        self.ready = following and spans
        if following and self.spin_up_n_m:
            self._spin_up()
        self._state.momentum_n_m_s[0 : len(self._used)] = [
            (one.goal_rad_s if following else driver.readings[one.address][1])
            * one.rating.inertia_kg_m2
            for one in self._used
        ]
        self._sum_momentum()
        if unsure:
            self.guessed_n_m_s += math.dist(before, self.momentum_body_n_m_s)
        self._unsure = not following and any(
            now_ns - driver.readings[one.address][0] > driver.silence_ns for one in self._used
        )

    def _spin_up(self) -> None:
        wanted = {one.address: one.speed_rad_s for one in self.driver.sheet.wheels}
        speeds_rad_s = []
        for one in self._used:
            reach_n_m_s = (
                min(self.spin_up_n_m / self.count, one.rating.max_torque_n_m) * self._period_s
            )
            reach_rad_s, now_rad_s = reach_n_m_s / one.rating.inertia_kg_m2, one.goal_rad_s
            speeds_rad_s.append(
                max(now_rad_s - reach_rad_s, min(now_rad_s + reach_rad_s, wanted[one.address]))
            )
        if speeds_rad_s != [one.goal_rad_s for one in self._used]:
            self.driver.drive(speeds_rad_s)

    def _take_back(self) -> None:
        """Uses each dropped wheel again that has answered since it was restored."""
        for number in list(self.dropped_n_m_s):
            if not self.driver.records[number].dropped:
                del self.dropped_n_m_s[number]
                self._arrange()

    def _sum_momentum(self) -> None:
        momentum = vec_of(lib.fsw_wheels_momentum(self._state))
        for number, held_n_m_s in self.dropped_n_m_s.items():
            momentum = add(momentum, scale(self.axes_body[number], held_n_m_s))
        self.momentum_body_n_m_s = momentum

    def fire(self, now_ns: int, torque_body_n_m: Struct | Vec) -> None:
        state, owed = self._state, self._owed_body_n_m_s
        if owed != ZERO:
            # This only undoes what the failed wheel did, so the controller is not told of it.
            wanted = (
                torque_body_n_m if isinstance(torque_body_n_m, tuple) else vec_of(torque_body_n_m)
            )
            owed = self._within_span(owed)
            lib.fsw_wheels_drive(state, subtract(wanted, scale(owed, 1 / self._period_s)))
            self._recent.append((now_ns, vec_of(self.impulse_body_n_m_s)))
            state.impulse_body_n_m_s = add(
                vec_of(self.impulse_body_n_m_s), scale(owed, state.given)
            )
            left = (1 - state.given) * math.exp(-self._period_s / _REPAID_WITHIN_S)
            self._owed_body_n_m_s = scale(owed, left)
        else:
            lib.fsw_wheels_drive(state, torque_body_n_m)
            self._recent.append((now_ns, vec_of(self.impulse_body_n_m_s)))
        self.driver.drive(
            [state.momentum_n_m_s[i] / one.rating.inertia_kg_m2 for i, one in enumerate(self._used)]
        )
        self._sum_momentum()

    def _within_span(self, vector_body: Vec) -> Vec:
        for axis in self.missed_axes_body:
            vector_body = subtract(vector_body, scale(axis, dot(axis, vector_body)))
        return vector_body

    def speeds_rad_s(self, now_ns: int) -> list[float] | None:
        """Each wheel's last reading, or for a dropped wheel what it is thought to turn at."""
        driver = self.driver
        if now_ns - driver.heard_ns >= driver.silence_ns:
            return None
        speeds = [speed for _, speed in driver.readings.values()]
        for number, held_n_m_s in self.dropped_n_m_s.items():
            speeds[number] = held_n_m_s / driver.records[number].rating.inertia_kg_m2
        return speeds

    def set_speeds(self, speeds_rad_s: Sequence[float]) -> None:
        """Commands a speed for every wheel. A dropped wheel stays idle."""
        self.spin_up_n_m = 0.0
        self.driver.drive(
            max(-one.rating.max_speed_rad_s, min(one.rating.max_speed_rad_s, speed))
            for one, speed in zip(self.driver.records, speeds_rad_s, strict=True)
            if not one.dropped
        )

    def rest(self) -> None:
        self._state.impulse_body_n_m_s = self._owed_body_n_m_s = ZERO
