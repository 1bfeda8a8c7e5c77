"""The project's own valve driver, and the thrusters behind it."""

from typing import Annotated

from pydantic import Field

from firmware_sims.base import Simulated
from firmware_sims.kernels import lib
from firmware_sims.nsp import NspEmulator
from firmware_sims.symptoms import Symptoms
from firmware_sims.world import World
from fsw import datasheets
from fsw.codecs import nsp, valves
from fsw.codecs.errors import FrameError
from fsw.maths.rotation import cross, rotate, scale
from fsw.units import NEVER_NS, to_ns

_STANDARD_GRAVITY_M_S2 = 9.80665


class ValveUnit(datasheets.Thrusters, Simulated):
    efficiency: Annotated[float, Field(ge=0, le=10)] = 1.0
    """True thrust over nominal."""
    thrust_noise: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The sigma of a pulse's strength, as a share."""
    isp_s: Annotated[float, Field(ge=1, le=1e5)] = 65.0


class ValveEmulator(NspEmulator[ValveUnit]):
    settings = ValveUnit
    faults = frozenset({"dropout", "reset", "stuck_open", "stuck_shut", "weak"})
    acts_on_the_world = True

    def __init__(self, name: str, unit: ValveUnit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        mount, thrust_n = unit.true_mount_wxyz, unit.thrust_n * unit.efficiency
        forces = [rotate(mount, scale(one.direction, thrust_n)) for one in unit.layout]
        places = [rotate(mount, one.position_m) for one in unit.layout]
        world.fit_thrusters(
            [(force, cross(place, force)) for place, force in zip(places, forces, strict=True)],
            thrust_n / (unit.isp_s * _STANDARD_GRAVITY_M_S2),
        )
        self._scatter = self.noise("thrust")
        self._open_ns = [range(0)] * len(unit.layout)
        """The span of each valve's latest pulse."""
        self._jammed: set[int] = set()
        self._isolated: set[int] = set()
        """Latch valves keep their places with the power off."""

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._close_all(t_ns)
        self._sequence: int | None = None
        self._accepted, self._watchdog_ns = 0, NEVER_NS

    def addresses(self) -> list[int]:
        return [self.unit.address]

    def show(self, t_ns: int, symptoms: Symptoms | None) -> None:
        super().show(t_ns, symptoms)
        self._jam(t_ns)

    def _jam(self, t_ns: int) -> None:
        jammed = self.symptoms.stuck_open - self._isolated if self.symptoms else set()
        for valve in sorted(jammed ^ self._jammed):
            self.world.close_valve(valve, t_ns)
            self._open_ns[valve] = range(0)
            if valve in jammed:
                self.world.open_valve(valve, t_ns, NEVER_NS, 1.0)
        self._jammed = jammed

    def run_until(self, t_ns: int) -> bytes:
        if t_ns >= self._watchdog_ns:
            self._watchdog_ns = NEVER_NS
            self._close_all(t_ns)
        return super().run_until(t_ns)

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        self._watchdog_ns = t_ns + to_ns(self.unit.watchdog_s)
        if request.command == valves.FIRE:
            return self._fire(t_ns + self.latency_ns, request.data)
        if request.command == valves.ALL_OFF:
            self._close_all(t_ns + self.latency_ns)
            return b""
        if request.command == valves.ISOLATE and len(request.data) == valves.MASK.size:
            (mask,) = valves.MASK.unpack(request.data)
            self._isolated = {valve for valve in range(len(self._open_ns)) if mask >> valve & 1}
            for valve in sorted(self._isolated - self._jammed):
                self.world.close_valve(valve, t_ns + self.latency_ns)
            self._jam(t_ns + self.latency_ns)
            return request.data
        if request.command == valves.STATUS:
            mask = sum(1 << valve for valve, span in enumerate(self._open_ns) if t_ns in span)
            return valves.STATUS_REPLY.pack(mask, self._sequence or 0, self._accepted & 0xFFFFFFFF)
        return b"fsw-hil valve driver" if request.command == nsp.PING else None

    def _close_all(self, t_ns: int) -> None:
        for valve, span in enumerate(self._open_ns):
            if valve not in self._jammed:
                self.world.close_valve(valve, t_ns)
            self._open_ns[valve] = range(span.start, min(span.stop, t_ns))

    def _fire(self, t_ns: int, data: bytes) -> bytes | None:
        try:
            sequence, pulses = valves.unpack_fire(data)
        except FrameError:
            return None
        if any(pulse.valve >= len(self._open_ns) for pulse in pulses):
            return None
        # A repeated frame is acknowledged, but never fired again.
        if self._sequence is None or valves.is_newer(sequence, self._sequence):
            self._sequence = sequence
            for pulse in pulses:
                self._open(pulse.valve, t_ns + pulse.delay_us * 1000, pulse.width_us * 1000)
        return valves.SEQUENCE.pack(sequence)

    def _open(self, valve: int, start_ns: int, width_ns: int) -> None:
        width_ns -= width_ns % self.unit.quantum_ns
        if width_ns < to_ns(self.unit.min_pulse_s):
            return
        start_ns = max(start_ns, self._open_ns[valve].stop)
        strength = max(0.0, 1 + self.unit.thrust_noise * lib.sim_random_normal(self._scatter))
        share = self.symptoms.strengths.get(valve, 1.0) if self.symptoms else 1.0
        # The electronics cannot tell that a valve is stuck, and report the pulse as fired.
        stuck = valve in self._jammed or valve in self._isolated or share == 0
        if stuck or self.world.open_valve(valve, start_ns, start_ns + width_ns, strength * share):
            self._open_ns[valve] = range(start_ns, start_ns + width_ns)
            self._accepted += 1
