"""The pulse scheduler: hands a wanted torque to its kernel, and the pulses to the valve driver."""

from collections import deque
from collections.abc import Callable, Collection

import numpy as np

from fsw.codecs.valves import Pulse
from fsw.config import FlightConfig
from fsw.drivers.valves import ValveDriver
from fsw.kernels import Struct, ffi, lib
from fsw.maths.allocation import cheapest_triples, uncontrolled_axes
from fsw.maths.rotation import ZERO, Vec, vec_of
from fsw.units import MILLISECOND_NS, SECOND_NS, to_ns

# Longer than the spread in a command's time on the wire, so pulses on one valve never overlap.
_MIN_OFF_NS = 5 * MILLISECOND_NS


class Scheduler:
    def __init__(
        self,
        config: FlightConfig,
        valves: ValveDriver,
        period_ns: int,
        recent: deque[tuple[int, Vec]],
    ) -> None:
        self._recent = recent
        self.on_pulses: Callable[[int, list[Pulse]], None] = lambda _now_ns, _pulses: None
        """Told of every pulse that is commanded."""
        self.valves, self.period_ns = valves, period_ns
        sheet = valves.sheet
        quantum_ns = sheet.quantum_ns
        min_pulse_ns = -(-to_ns(sheet.min_pulse_s) // quantum_ns) * quantum_ns
        self.min_pulse_ns = min_pulse_ns
        within_period_ns = (period_ns - _MIN_OFF_NS) // quantum_ns * quantum_ns
        triples = [(rows.tolist(), who) for rows, who in cheapest_triples(sheet.torques_body_n_m)]
        self._triples = ffi.new("fsw_thruster_triple[]", triples)
        self._state = ffi.new(
            "fsw_scheduler *",
            {
                "torque_body_n_m": sheet.torques_body_n_m,
                "triples": self._triples,
                "triple_count": len(triples),
                "period_s": period_ns / SECOND_NS,
                "quantum_ns": quantum_ns,
                "min_pulse_ns": min_pulse_ns,
                "max_pulse_ns": max(min_pulse_ns, within_period_ns),
                "min_off_ns": _MIN_OFF_NS,
            },
        )
        self._firing = ffi.new("fsw_firing *")
        self.impulse_body_n_m_s = self._firing.impulse_body_n_m_s
        """What the last period's pulses should have given."""
        self.summed_impulse_body_n_m_s = self._state.summed_impulse_body_n_m_s
        accel_rad_s2 = np.linalg.solve(config.inertia_kg_m2, np.transpose(sheet.torques_body_n_m))
        self.kick_rad_s = float(np.abs(accel_rad_s2).max()) * min_pulse_ns / SECOND_NS
        """The most that a minimum pulse changes the rate about any body axis."""

    @property
    def ready(self) -> bool:
        return self.valves.ready

    def fire(self, now_ns: int, torque_body_n_m: Struct | Vec) -> list[Pulse]:
        firing = self._firing
        lib.fsw_pulses_schedule(self._state, now_ns, torque_body_n_m, firing)
        if not (count := firing.count):
            return []
        pulses = [Pulse(firing.thruster[k], 0, firing.width_ns[k] // 1000) for k in range(count)]
        self._send(now_ns, pulses)
        return pulses

    def _send(self, now_ns: int, pulses: list[Pulse]) -> None:
        self.valves.fire(now_ns, pulses)
        self.on_pulses(now_ns, pulses)
        self._recent.append((now_ns, vec_of(self.impulse_body_n_m_s)))

    def push(self, now_ns: int, thrusters: list[int], wanted_ns: int) -> list[Pulse]:
        """Fires these together for up to `wanted_ns`, in place of this period's torque."""
        width_ns = lib.fsw_pulses_push(
            self._state, now_ns, thrusters, len(thrusters), wanted_ns, self._firing
        )
        pulses = [Pulse(thruster, 0, width_ns // 1000) for thruster in thrusters if width_ns]
        if pulses:
            self._send(now_ns, pulses)
        return pulses

    def exclude(self, thrusters: Collection[int]) -> list[str]:
        """From now on it fires all but these. Returns the signed axes that are then lost."""
        sheet = self.valves.sheet
        torques = [ZERO if n in thrusters else t for n, t in enumerate(sheet.torques_body_n_m)]
        triples = [(rows.tolist(), who) for rows, who in cheapest_triples(torques)]
        self._state.triples = self._triples = ffi.new("fsw_thruster_triple[]", triples)
        self._state.triple_count = len(triples)
        self.rest()
        return uncontrolled_axes(torques)

    def rest(self) -> None:
        """Fires nothing, and forgets what is owed."""
        self._state.owed_body_n_m_s = self._firing.impulse_body_n_m_s = ZERO
