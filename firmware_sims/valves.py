"""The project's own valve driver, and the thrusters behind it."""

from collections import deque

from firmware_sims.kernels import lib
from firmware_sims.nsp import NspEmulator
from firmware_sims.symptoms import Symptoms
from firmware_sims.thrusters import ValveUnit
from firmware_sims.world import World
from fsw.base.errors import FrameError
from fsw.base.units import NEVER_NS, to_ns
from fsw.devices.codecs import nsp, slip, valves

_REMEMBERED_FIRES = 64


class ValveEmulator(NspEmulator[ValveUnit]):
    """Emulates the valve driver: its checks on FIRE commands, latch valves and watchdog."""

    settings = ValveUnit
    faults = frozenset({"dropout", "reset", "stuck_open", "stuck_shut", "weak"})
    acts_on_the_world = True

    def __init__(self, name: str, unit: ValveUnit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        unit.fit(world)
        self._efficiencies = [error.efficiency for error in unit.errors]
        self._valve_delay_ns = to_ns(unit.valve_delay_s)
        self._boot = 0
        """The number of boots so far, which survives a loss of power."""
        self._strengths = [1.0] * len(unit.layout)
        self._scatter = self.noise("thrust")
        self._open_ns = [range(0)] * len(unit.layout)
        """The times for which each valve's coil is energised by its latest pulse."""
        self._jammed: set[int] = set()
        self._isolated: set[int] = set()
        """The thrusters whose latch valves are shut. They stay shut with the power off."""

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._close_all(t_ns)
        self._sequence: int | None = None
        self._accepted, self._watchdog_ns = 0, NEVER_NS
        self._boot, self._boot_ns = (self._boot + 1) & 0xFFFFFFFF, t_ns
        self._fired: deque[valves.Ticket] = deque(maxlen=_REMEMBERED_FIRES)

    def _clock_us(self, t_ns: int) -> int:
        elapsed_ns = t_ns - self._boot_ns
        return (elapsed_ns + round(elapsed_ns * self.unit.clock_drift_ppm * 1e-6)) // 1000

    def receive(self, t_ns: int, data: bytes) -> None:
        """Takes the host's bytes frame by frame, so that later bytes do not make a FIRE late."""
        while cut := data.find(slip.END * 2) + 1:
            super().receive(t_ns, data[:cut])
            data = data[cut:]
        super().receive(t_ns, data)

    def show(self, t_ns: int, symptoms: Symptoms | None) -> None:
        super().show(t_ns, symptoms)
        self._jam(t_ns)

    def _jam(self, t_ns: int) -> None:
        jammed = self.symptoms.stuck_open - self._isolated if self.symptoms else set()
        for valve in sorted(jammed ^ self._jammed):
            self.world.close_valve(valve, t_ns)
            self._open_ns[valve] = range(0)
            if valve in jammed:
                self.world.open_valve(valve, t_ns, NEVER_NS, self._efficiencies[valve])
        self._jammed = jammed

    def run_until(self, t_ns: int) -> bytes:
        if t_ns >= self._watchdog_ns:
            self._watchdog_ns = NEVER_NS
            self._close_all(t_ns)
        return NspEmulator.run_until(self, t_ns)  # super() would cost as much as the call

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        self._watchdog_ns = t_ns + to_ns(self.unit.watchdog_s)
        if request.command == valves.FIRE:
            return self._fire(t_ns, request.data)
        if request.command == valves.ALL_OFF:
            self._close_all(t_ns + self.latency_ns)
            return b""
        if request.command == valves.ISOLATE and len(request.data) == valves.MASK.size:
            (mask,) = valves.MASK.unpack(request.data)
            self._isolated = {valve for valve in range(mask.bit_length()) if mask >> valve & 1}
            for valve in sorted(self._isolated - self._jammed):
                self.world.close_valve(valve, t_ns + self.latency_ns)
            self._jam(t_ns + self.latency_ns)
            return request.data
        if request.command == valves.STATUS and len(request.data) == valves.TAG.size:
            return valves.STATUS_REPLY.pack(*self._status(t_ns, *valves.TAG.unpack(request.data)))
        return b"fsw-hil valve driver" if request.command == nsp.PING else None

    def _status(self, t_ns: int, tag: int) -> valves.Status:
        return valves.Status(
            open_mask=sum(1 << valve for valve, span in enumerate(self._open_ns) if t_ns in span),
            sequence=self._sequence or 0,
            accepted=self._accepted & 0xFFFFFFFF,
            latched_mask=sum(1 << valve for valve in self._isolated),
            boot=self._boot,
            clock_us=self._clock_us(t_ns + self.latency_ns),
            tag=tag,
        )

    def _close_all(self, t_ns: int) -> None:
        for valve, span in enumerate(self._open_ns):
            if valve not in self._jammed:
                self.world.close_valve(valve, t_ns + self._valve_delay_ns)
            self._open_ns[valve] = range(span.start, min(span.stop, t_ns))

    def _fire(self, t_ns: int, data: bytes) -> bytes | None:
        try:
            ticket, pulses = valves.unpack_fire(data)
        except FrameError:
            return None
        if any(pulse.valve >= len(self._open_ns) for pulse in pulses):
            return None
        # A repeated frame is answered as the first was, but never fired again.
        if ticket in self._fired:
            return valves.FIRE_REPLY.pack(*ticket, valves.Outcome.FIRED)
        if (outcome := self._admit(t_ns, ticket)) == valves.Outcome.FIRED:
            self._fired.append(ticket)
            start_ns = t_ns + self.latency_ns
            for pulse in pulses:
                self._open(pulse.valve, start_ns + pulse.delay_us * 1000, pulse.width_us * 1000)
        return valves.FIRE_REPLY.pack(*ticket, outcome)

    def _admit(self, t_ns: int, ticket: valves.Ticket) -> valves.Outcome:
        if ticket.boot != self._boot:
            return valves.Outcome.WRONG_CLOCK
        if (ahead_us := ticket.deadline_us - self._clock_us(t_ns)) < 0:
            return valves.Outcome.LATE
        if self._sequence is not None and not valves.is_newer(ticket.sequence, self._sequence):
            return valves.Outcome.OUT_OF_SEQUENCE
        # The sequence number is spent even if the deadline is too far ahead. Otherwise a copy of
        # the refused frame could fire later, when that deadline is near.
        self._sequence = ticket.sequence
        too_far = ahead_us > valves.MAX_AHEAD_US
        return valves.Outcome.WRONG_CLOCK if too_far else valves.Outcome.FIRED

    def _open(self, valve: int, start_ns: int, width_ns: int) -> None:
        width_ns -= width_ns % self.unit.quantum_ns
        if width_ns < to_ns(self.unit.min_pulse_s):
            return
        scatter = max(0.0, 1 + self.unit.thrust_noise * lib.sim_random_normal(self._scatter))
        # A valve that stays open from one pulse to the next keeps the same strength.
        if start_ns > self._open_ns[valve].stop:
            self._strengths[valve] = scatter
        start_ns = max(start_ns, self._open_ns[valve].stop)
        share = 1.0
        if self.symptoms:
            share = self.symptoms.strengths.get(valve, 1.0)
            self.symptoms.commanded.add(valve)
        # The electronics cannot tell that a valve is stuck, and report the pulse as fired.
        stuck = valve in self._jammed or valve in self._isolated or share == 0
        strength = self._strengths[valve] * self._efficiencies[valve] * share
        moves_ns = start_ns + self._valve_delay_ns
        if stuck or self.world.open_valve(valve, moves_ns, moves_ns + width_ns, strength):
            self._open_ns[valve] = range(start_ns, start_ns + width_ns)
            self._accepted += 1
