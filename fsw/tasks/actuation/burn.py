"""One commanded burn: where to point, when to push, and when to stop."""

import math

from fsw.base.units import SECOND_NS
from fsw.devices.codecs.valves import Pulse
from fsw.maths.rotation import (
    ZERO,
    Quat,
    Vec,
    add,
    dot,
    multiply,
    rotate,
    scale,
    separation_rad,
    subtract,
    turn_onto,
    unit,
)
from fsw.packets.telemetry import Downlink
from fsw.tasks.actuation.burn_plan import plan_burn
from fsw.tasks.actuation.scheduler import Scheduler

_MOST_UNCONFIRMED, _ANSWER_NS = 5, SECOND_NS // 2
_RESERVE = 0.05  # of the longest burn, kept back to hold the attitude through the cool-down


class BurnAbortedError(Exception):
    """A burn cannot go on. The message gives the reason."""


class Burn:
    """Flies one velocity change, and predicts the velocity gained from the pulses it commands."""

    def __init__(
        self,
        change_inertial_m_s: Vec,
        start_ns: int,
        attitude: Quat,
        scheduler: Scheduler,
        initial_mass_kg: float,
        downlink: Downlink,
    ) -> None:
        """Plans the burn. Raises ValueError if the thrusters cannot do it."""
        self._scheduler, self._downlink = scheduler, downlink
        self._initial_mass_kg, self.start_ns = initial_mass_kg, start_ns
        self._forces_body_n = scheduler.valves.sheet.forces_body_n
        self._plan, self._excluded = plan_burn(scheduler), scheduler.excluded
        self._wanted_m_s = math.hypot(*change_inertial_m_s)
        if not self._least_n_s <= self._wanted_m_s / self._m_s_per_n_s < math.inf:
            raise ValueError("the velocity change is not finite, or less than one pulse gives")
        self.direction = unit(change_inertial_m_s)
        self._aim(attitude)
        self._gained_m_s, self._next_ns = ZERO, start_ns
        self._awaited_m_s: Vec | None = None
        """What the last FIRE should give, until the valve driver has answered for it."""
        self._taken_m_s = ZERO
        self._dropped = self._unconfirmed = 0
        self.started = self.pushing = self.done = False
        self.settled = False
        """Whether the body has arrived at the burn's attitude. The mode machine sets it."""

    def _aim(self, attitude: Quat) -> None:
        pushing = rotate(attitude, unit(self._plan.force_body_n))
        self.attitude = multiply(turn_onto(pushing, self.direction), attitude)

    @property
    def _m_s_per_n_s(self) -> float:
        """The velocity gained for each N s of impulse, as reckoned with the table's thrust."""
        mass_kg = self._initial_mass_kg - self._scheduler.propellant_used_kg
        return self._scheduler.thrust_factor / max(mass_kg, 1e-6 * self._initial_mass_kg)

    @property
    def _least_n_s(self) -> float:
        return math.hypot(*self._plan.force_body_n) * self._scheduler.min_pulse_ns / SECOND_NS

    @property
    def report(self) -> str:
        x, y, z = self._gained_m_s
        doubt = f", with {self._unconfirmed} unconfirmed firings" if self._unconfirmed else ""
        if self.started and self._scheduler.on_trial in self._plan.thrusters:
            doubt += f", but thruster {self._scheduler.on_trial} may not have fired"
        return f"predicted {x:.6f},{y:.6f},{z:.6f} m/s{doubt}"

    def step(self, now_ns: int, attitude: Quat, torque_body_n_m: Vec, limit_rad: float) -> None:
        """Runs one control period, in place of the scheduler's `fire`. Raises BurnAbortedError."""
        scheduler = self._scheduler
        if self._awaited_m_s:
            self._check_last_fire(now_ns, self._awaited_m_s)
        if scheduler.excluded != self._excluded:
            self._replan(attitude)
        error_rad = separation_rad(attitude, self.attitude)
        if self.pushing and error_rad > limit_rad:
            degrees = math.degrees(error_rad), math.degrees(limit_rad)
            raise BurnAbortedError("attitude error {:.2f} deg, over {:g}".format(*degrees))
        if now_ns >= self._next_ns and not self.pushing and self.settled and error_rad < limit_rad:
            self._begin(now_ns)
        if not self.pushing:
            pulses = scheduler.fire(now_ns, torque_body_n_m)
        elif now_ns >= self._next_ns and scheduler.all_free(now_ns) and not self._awaited_m_s:
            pulses = self._cycle(now_ns, torque_body_n_m)
        else:
            scheduler.coast(now_ns)
            return
        if pulses and self.started:
            self._count(pulses, attitude)

    def _check_last_fire(self, now_ns: int, awaited_m_s: Vec) -> None:
        """Takes back the gain of a refused FIRE. One with no answer is counted, and reported."""
        valves, self._awaited_m_s = self._scheduler.valves, None
        if valves.unanswered_ns is None:
            return
        if valves.fires_dropped > self._dropped:
            self._gained_m_s = subtract(self._gained_m_s, awaited_m_s)
            return
        if now_ns - valves.unanswered_ns < _ANSWER_NS:
            self._awaited_m_s = awaited_m_s
            return
        self._unconfirmed += 1
        if self._unconfirmed > _MOST_UNCONFIRMED:
            raise BurnAbortedError("the valve driver does not confirm its firings")

    def take_change_m_s(self) -> Vec:
        """The predicted velocity change since the last call, in GCRF."""
        change_m_s, self._taken_m_s = subtract(self._gained_m_s, self._taken_m_s), self._gained_m_s
        return change_m_s

    def _replan(self, attitude: Quat) -> None:
        scheduler = self._scheduler
        self._excluded = scheduler.excluded
        if self.started and (failed := self._excluded.intersection(self._plan.thrusters)):
            raise BurnAbortedError(f"thruster {min(failed)} is excluded")
        try:
            plan = plan_burn(scheduler)
        except ValueError as error:
            raise BurnAbortedError(str(error)) from None
        if not self.started and plan != self._plan:
            self._plan, self.settled = plan, False
            self._aim(attitude)

    def _begin(self, now_ns: int) -> None:
        late_ns = now_ns - self.start_ns
        if self.started:
            self._downlink.event(now_ns, "burn_resumed")
        else:
            late = self.start_ns and late_ns >= self._scheduler.period_ns
            detail = f"{late_ns / SECOND_NS:.1f} s late: it had not settled" if late else ""
            self._downlink.event(now_ns, "burn_started", detail)
        self.started = self.pushing = True

    def _cycle(self, now_ns: int, torque_body_n_m: Vec) -> list[Pulse]:
        scheduler, plan, limits = self._scheduler, self._plan, self._scheduler.limits
        owed_n_s = (self._wanted_m_s - dot(self._gained_m_s, self.direction)) / self._m_s_per_n_s
        if owed_n_s < self._least_n_s / 2:
            self.done = True
            return scheduler.fire(now_ns, ZERO)
        allowed_ns = min(scheduler.allowance_ns(now_ns, n) for n in plan.thrusters)
        longest_ns = min(plan.longest_ns, allowed_ns - round(_RESERVE * limits.longest_burn_ns))
        if longest_ns < limits.min_pulse_ns:
            self.pushing, self._next_ns = False, now_ns + limits.cool_down_ns
            self._downlink.event(now_ns, "burn_paused", f"to cool down; {self.report}")
            return scheduler.fire(now_ns, ZERO)
        # Widths are rounded down, so half a quantum is added.
        needed_ns = owed_n_s / math.hypot(*plan.force_body_n) * SECOND_NS
        width_ns = min(longest_ns, max(needed_ns, limits.min_pulse_ns) + limits.quantum_ns / 2)
        self._next_ns = now_ns + plan.cycle_ns - limits.period_ns // 2
        return scheduler.push(
            now_ns,
            scale(torque_body_n_m, plan.cycle_ns / SECOND_NS),
            scale(plan.force_body_n, width_ns / SECOND_NS),
            sum(1 << n for n in plan.thrusters),
            longest_ns,
        )

    def _count(self, pulses: list[Pulse], attitude: Quat) -> None:
        """Adds these pulses to the velocity gained. Attitude pulses push too, so all count."""
        impulse_n_s = ZERO
        for valve, _, width_us in pulses:
            impulse_n_s = add(impulse_n_s, scale(self._forces_body_n[valve], width_us / 1e6))
        change_m_s = rotate(attitude, scale(impulse_n_s, self._m_s_per_n_s))
        self._gained_m_s = add(self._gained_m_s, change_m_s)
        self._awaited_m_s, self._dropped = change_m_s, self._scheduler.valves.fires_dropped
