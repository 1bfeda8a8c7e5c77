"""Takes the momentum that gathers in the wheels out again, by torquers or thrusters."""

import math

from fsw.base.units import SECOND_NS
from fsw.config.table import FlightConfig
from fsw.maths.rotation import ZERO, Vec, add, apply, scale, subtract, vec_of
from fsw.packets.telemetry import Downlink
from fsw.packets.vocabulary import Mode
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.actuation.wheel_drive import WheelDrive
from fsw.tasks.control.magnetics import Magnetics
from fsw.tasks.control.modes import Modes
from fsw.tasks.control.two_wheels import TwoWheels
from fsw.tasks.navigation.navigation import Navigation

_TIME_CONSTANT_S = 200.0
_TORQUE_SHARE = 0.05  # of the wheels' own, so that its errors hardly disturb the pointing
_DONE_SHARE = 0.2  # of the momentum at which it starts
_LEAST_START = 0.02  # of the wheels' capacity


class Unloading:
    """Decides when the wheels hold too much momentum, and asks for a torque that removes it."""

    def __init__(
        self,
        config: FlightConfig,
        actuators: Actuators,
        wheels: WheelDrive,
        magnetics: Magnetics | None,
        modes: Modes,
        navigation: Navigation,
        downlink: Downlink,
        two_wheels: TwoWheels | None = None,
    ) -> None:
        self._wheels, self._magnetics, self._modes = wheels, magnetics, modes
        self._navigation, self._downlink = navigation, downlink
        self._role, self._inertia_kg_m2 = actuators.roles.unloading, config.inertia_kg_m2
        self._thrusters = actuators.thrusters if self._role == "thrusters" else None
        self._period_s = actuators.period_ns / SECOND_NS
        self._active, self._wanted_body_n_m = False, ZERO
        self._two_wheels = two_wheels
        self._spinning_up = wheels.nominal_body_n_m_s != ZERO
        """Whether a bias is still to be reached. Only an outside torque can supply it."""
        self.impulse_body_n_m_s = ZERO
        """The angular impulse that torquers and thrusters gave in the last control period."""

    def step(self, now_ns: int) -> None:
        wheels, navigation = self._wheels, self._navigation
        # The body's own momentum is counted in, so that a slew does not look like a load.
        turning = apply(self._inertia_kg_m2, vec_of(navigation.estimate.rate_body_rad_s))
        excess = add(subtract(wheels.momentum_body_n_m_s, wheels.nominal_body_n_m_s), turning)
        size_n_m_s = math.hypot(*excess)
        missed = wheels.missed_axes_body
        start_n_m_s = max(self._modes.settings.unload_above, _LEAST_START) * wheels.capacity_n_m_s
        barred = self._modes.damps or self._modes.mode in (Mode.STANDBY, Mode.BURN, Mode.TASK)
        allowed = self._role and not barred
        if self._spinning_up:
            start_n_m_s = min(start_n_m_s, math.hypot(*wheels.nominal_body_n_m_s) / 4)
        if missed:  # stored momentum couples into the axis that only the weak torquers hold
            start_n_m_s = _LEAST_START * wheels.capacity_n_m_s
        going_on = self._active or self._spinning_up
        active = bool(allowed) and size_n_m_s > start_n_m_s * (_DONE_SHARE if going_on else 1)
        self._spinning_up = self._spinning_up and (active or not allowed)
        if active != self._active:
            name = "unloading_started" if active else "unloading_ended"
            self._downlink.event(now_ns, name, f"{size_n_m_s:.3g} N m s")
        self._active, self._wanted_body_n_m = active, ZERO
        if active:
            gain_per_s = min(1 / _TIME_CONSTANT_S, _TORQUE_SHARE * wheels.torque_n_m / size_n_m_s)
            self._wanted_body_n_m = scale(excess, -gain_per_s)
        if self._magnetics and self._role == "torquers":
            wanted = self._wanted_body_n_m
            if self._two_wheels and allowed and len(missed) == 1:
                wanted = self._two_wheels.torque_body_n_m(self._modes.mode, missed[0], wanted)
            self._magnetics.wanted_body_n_m = wanted

    def act(self, now_ns: int) -> Vec:
        """Unloads for one control period. Returns the mean torque that the wheels must take up."""
        torque = self._magnetics.torque_body_n_m if self._magnetics else ZERO
        self.impulse_body_n_m_s = scale(torque, self._period_s)
        if (thrusters := self._thrusters) and thrusters.ready and self._active:
            thrusters.fire(now_ns, self._wanted_body_n_m)
            self.impulse_body_n_m_s = add(
                self.impulse_body_n_m_s, vec_of(thrusters.impulse_body_n_m_s)
            )
            return add(torque, self._wanted_body_n_m)
        return torque
