"""Turns a wanted torque into wheel speeds, and knows the momentum that the wheels hold."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fsw.base.units import SECOND_NS
from fsw.devices.drivers.wheel import WheelDriver
from fsw.kernels import Struct, ffi, lib
from fsw.maths.rotation import ZERO, Vec, vec_of

_USABLE = 0.95  # of the top speed


class WheelDrive:
    """Steers with the wheels.

    It commands speeds, not torques, so that a wheel that gets no more commands does not run away.
    """

    def __init__(self, driver: WheelDriver, period_ns: int, recent: deque[tuple[int, Vec]]) -> None:
        self._recent = recent
        self._driver, sheet = driver, driver.sheet
        self._inertia_kg_m2, self.count = sheet.inertia_kg_m2, len(sheet.wheels)
        axes = np.array(sheet.axes_body)
        # This is pinv(axes.T) without the SVD, whose last bit differs between NumPy 2.4 and 2.5.
        shares = axes @ np.linalg.pinv(axes.T @ axes, rtol=1e-12, hermitian=True)
        nominal = np.array([one.speed_rad_s for one in sheet.wheels]) * sheet.inertia_kg_m2
        most_n_m_s = _USABLE * sheet.max_speed_rad_s * sheet.inertia_kg_m2
        self._state = ffi.new(
            "fsw_wheels *",
            {
                "count": self.count,
                "axis_body": axes.tolist(),
                "share": shares.tolist(),
                "nominal_n_m_s": nominal.tolist(),
                "max_momentum_n_m_s": most_n_m_s,
                "max_torque_n_m": sheet.max_torque_n_m,
                "period_s": period_ns / SECOND_NS,
            },
        )
        widest = float(np.linalg.norm(shares, axis=1).max())
        self.capacity_n_m_s = max(most_n_m_s - float(np.abs(nominal).max()), 1e-9) / widest
        """The momentum that the wheels can take up in any direction."""
        self.torque_n_m = sheet.max_torque_n_m / widest
        """The torque that the wheels can give in any direction."""
        self.nominal_body_n_m_s: Vec = tuple((nominal @ axes).tolist())
        self.momentum_body_n_m_s = ZERO
        self.impulse_body_n_m_s = self._state.impulse_body_n_m_s
        self.ready = self._unsure = False
        self.guessed_n_m_s = 0.0
        """The summed size of the momentum's doubtful jumps, which may be late news or not real."""

    def step(self, now_ns: int) -> None:
        """Updates the wheels' momentum.

        While the wheels follow their commands, those are used, since they are more exact than the
        tachometers.
        """
        driver, before = self._driver, self.momentum_body_n_m_s
        unsure = self._unsure or (self.ready and not driver.following)
        self.ready = driver.following
        speeds = (
            driver.goals_rad_s.values() if self.ready else (s for _, s in driver.readings.values())
        )
        self._state.momentum_n_m_s[0 : self.count] = [s * self._inertia_kg_m2 for s in speeds]
        self.momentum_body_n_m_s = vec_of(lib.fsw_wheels_momentum(self._state))
        if unsure:
            self.guessed_n_m_s += math.dist(before, self.momentum_body_n_m_s)
        self._unsure = not self.ready and any(
            now_ns - t_ns > driver.silence_ns for t_ns, _ in driver.readings.values()
        )

    def fire(self, now_ns: int, torque_body_n_m: Struct | Vec) -> None:
        state = self._state
        lib.fsw_wheels_drive(state, torque_body_n_m)
        self._recent.append((now_ns, vec_of(self.impulse_body_n_m_s)))
        momenta = state.momentum_n_m_s[0 : self.count]
        self._driver.drive([momentum / self._inertia_kg_m2 for momentum in momenta])
        self.momentum_body_n_m_s = vec_of(lib.fsw_wheels_momentum(state))

    def speeds_rad_s(self, now_ns: int) -> list[float] | None:
        answers = now_ns - self._driver.heard_ns < self._driver.silence_ns
        return [speed for _, speed in self._driver.readings.values()] if answers else None

    def set_speeds(self, speeds_rad_s: Sequence[float]) -> None:
        most = self._driver.sheet.max_speed_rad_s
        self._driver.drive(max(-most, min(most, speed)) for speed in speeds_rad_s)

    def rest(self) -> None:
        self._state.impulse_body_n_m_s = ZERO
