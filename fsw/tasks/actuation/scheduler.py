"""The pulse scheduler: hands a wanted torque to its kernel, and the pulses to the valve driver."""

from collections import deque
from collections.abc import Callable, Collection

import numpy as np

from fsw.base.units import MILLISECOND_NS, SECOND_NS, to_ns
from fsw.config.control import ControlSettings
from fsw.config.table import FlightConfig
from fsw.devices import datasheets
from fsw.devices.codecs.valves import Pulse
from fsw.devices.drivers.valves import ValveDriver
from fsw.kernels import Struct, ffi, lib
from fsw.maths.allocation import axis_torques_n_m, uncontrolled_axes
from fsw.maths.rotation import ZERO, Vec, vec_of
from fsw.maths.sums import plain_sum

_LEAST_GUARD_NS = 5 * MILLISECOND_NS
_PULSE_BYTES, _OTHER_FRAME_BYTES = 9, 20


def valve_limits(sheet: datasheets.Thrusters, period_ns: int) -> dict[str, int]:
    """The fields of the kernel's fsw_valve_limits, for these valves and this control period."""
    # A longer frame, or one behind another, arrives later. Gaps must survive that spread.
    spread_ns = sheet.byte_ns * (_PULSE_BYTES * len(sheet.layout) + _OTHER_FRAME_BYTES)
    guard_ns = max(_LEAST_GUARD_NS, spread_ns // 1000 * 1000)
    within_ns = max(period_ns - guard_ns, period_ns // 2) // sheet.quantum_ns * sheet.quantum_ns
    return {
        "period_ns": period_ns,
        "quantum_ns": sheet.quantum_ns,
        "min_pulse_ns": sheet.min_pulse_ns,
        "max_pulse_ns": max(sheet.min_pulse_ns, within_ns),
        "min_off_ns": to_ns(sheet.min_off_s),
        "guard_ns": guard_ns,
        "longest_burn_ns": to_ns(sheet.longest_burn_s or 0),
        "cool_down_ns": to_ns(sheet.cool_down_s or 0),
        "max_open": sheet.max_open,
    }


class Scheduler:
    """Turns a wanted torque into thruster pulses that keep within the valves' limits."""

    def __init__(
        self,
        config: FlightConfig,
        valves: ValveDriver,
        period_ns: int,
        recent: deque[tuple[int, Vec]],
    ) -> None:
        self._recent = recent
        self.on_pulses: Callable[[int, list[Pulse]], None] = lambda _now_ns, _pulses: None
        """Called with the time and the pulses, whenever any are commanded."""
        self.valves, self.period_ns = valves, period_ns
        sheet = valves.sheet
        self._torques_n_m, self.min_pulse_ns = sheet.torques_body_n_m, sheet.min_pulse_ns
        layout = (len(sheet.layout), self._torques_n_m, sheet.forces_body_n)
        self._state = ffi.new("fsw_scheduler *", (layout, valve_limits(sheet, period_ns)))
        self.limits = self._state.limits
        self.excluded: frozenset[int] = frozenset()
        self.on_trial: int | None = None
        self.thrust_factor = config.control.thrust_factor
        self._modulator = ffi.new("fsw_modulator *", {"period_s": period_ns / SECOND_NS})
        self._modulated, self._modulating = ffi.new("fh_vec *"), False
        self._set_levels()
        self._firing = ffi.new("fsw_firing *")
        self.busy_until_ns = 0
        """When the last of the commanded pulses ends."""
        self.impulse_body_n_m_s = self._firing.impulse_body_n_m_s
        """The angular impulse expected of the last period. A long pulse spans several periods."""
        self.summed_impulse_body_n_m_s = self._state.summed_impulse_body_n_m_s
        accel_rad_s2 = np.linalg.solve(config.inertia_kg_m2, np.transpose(self._torques_n_m))
        self.kick_rad_s = float(np.abs(accel_rad_s2).max()) * self.min_pulse_ns / SECOND_NS
        """The most that a minimum pulse changes the rate about any body axis."""

    @property
    def ready(self) -> bool:
        return self.valves.ready

    def configure(self, settings: ControlSettings, *, steering: bool) -> None:
        """Takes the thrust factor and the modulator's settings.

        Only steering is modulated, since unloading asks for less than a relay's threshold.
        """
        self.thrust_factor = settings.thrust_factor
        self._modulating = steering and settings.modulation != "carry"
        relay = self._modulator
        if settings.modulation == "schmitt":
            relay.on, relay.off, relay.time_s = settings.schmitt_on, settings.schmitt_off, 0
        elif settings.modulation == "pwpf":
            relay.on, relay.off = settings.pwpf_on, settings.pwpf_off
            relay.gain, relay.time_s = settings.pwpf_gain, settings.pwpf_time_s

    def _set_levels(self) -> None:
        """Sets the torque of a relay that is on to that of one minimum pulse each period."""
        most = axis_torques_n_m(self._torques_n_m, self.excluded)
        duty = min(1, self.min_pulse_ns / self.period_ns)
        self._modulator.level_body_n_m = [duty * max(most[f"+{a}"], most[f"-{a}"]) for a in "xyz"]

    def fire(self, now_ns: int, torque_body_n_m: Struct | Vec) -> list[Pulse]:
        if self._modulating:
            lib.fsw_modulate(self._modulator, torque_body_n_m, self._modulated)
            torque_body_n_m = self._modulated[0]
        lib.fsw_pulses_schedule(self._state, now_ns, torque_body_n_m, self._firing)
        return self._send(now_ns) if self._firing.count or now_ns < self.busy_until_ns else []

    def push(
        self, now_ns: int, angular_n_m_s: Vec, linear_n_s: Vec, pushers: int, longest_ns: int
    ) -> list[Pulse]:
        """Fires one cycle of a burn, in place of this period's torque.

        `pushers` has a bit for each thruster that pushes.
        """
        lib.fsw_pulses_push(
            self._state, now_ns, angular_n_m_s, linear_n_s, pushers, longest_ns, self._firing
        )
        return self._send(now_ns)

    def coast(self, now_ns: int) -> None:
        """Passes a period in which no pulse starts, though a long one may still run."""
        lib.fsw_pulses_coast(self._state, now_ns, self._firing)
        self._send(now_ns)

    def _send(self, now_ns: int) -> list[Pulse]:
        firing = self._firing
        pulses = [
            Pulse(firing.thruster[k], firing.delay_ns[k] // 1000, firing.width_ns[k] // 1000)
            for k in range(firing.count)
        ]
        if pulses:
            end_ns = now_ns + 1000 * max(pulse.delay_us + pulse.width_us for pulse in pulses)
            self.busy_until_ns = max(self.busy_until_ns, end_ns)
            self.valves.fire(now_ns, pulses)
            self.on_pulses(now_ns, pulses)
        if now_ns < self.busy_until_ns:
            self._recent.append((now_ns, vec_of(self.impulse_body_n_m_s)))
        return pulses

    def all_free(self, now_ns: int) -> bool:
        """Whether every valve can start in this period, as a push needs for its balance."""
        gap_ns: int = self.limits.guard_ns + self.limits.min_off_ns
        return self.busy_until_ns + gap_ns < now_ns + self.period_ns

    def allowance_ns(self, now_ns: int, thruster: int) -> int:
        """The on-time left to this thruster before it must cool down."""
        return int(lib.fsw_pulses_allowance_ns(self._state, now_ns, thruster))

    @property
    def on_s(self) -> list[float]:
        """The on-time commanded so far, for each of the 16 thruster slots."""
        return [valve.total_on_ns / SECOND_NS for valve in self._state.valves]

    @property
    def cycles(self) -> list[int]:
        return [valve.cycles for valve in self._state.valves]

    @property
    def propellant_used_kg(self) -> float:
        """The propellant used, from the on-times. A new calibration corrects the past as well."""
        return plain_sum(self.on_s) * self.valves.sheet.flow_kg_s * self.thrust_factor

    def exclude(self, thrusters: Collection[int]) -> list[str]:
        """Uses all thrusters but these from now on. Returns the signed axes that are then lost."""
        self.excluded = frozenset(thrusters)
        self._state.excluded = sum(1 << n for n in self.excluded)
        self._set_levels()
        self._forget()
        return self.lost_axes

    def put_on_trial(self, thruster: int | None) -> None:
        """Prefers this thruster to any with the same torque, so the motion shows if it fires."""
        self.on_trial = thruster
        self._state.on_trial = 0 if thruster is None else 1 << thruster

    @property
    def lost_axes(self) -> list[str]:
        return uncontrolled_axes(self._torques_n_m, self.excluded)

    def _forget(self) -> None:
        self._state.owed_body_n_m_s = ZERO
        self._modulator.lagged = self._modulator.output = (0, 0, 0)

    def rest(self) -> None:
        """Fires nothing, and forgets what is owed."""
        self._forget()
        self._firing.impulse_body_n_m_s = ZERO
