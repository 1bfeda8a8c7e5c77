"""The project's own valve driver. No command can open a valve without saying for how long."""

from collections import deque
from collections.abc import Iterable

from fsw.base.errors import expect_length
from fsw.base.units import NEVER_NS, SECOND_NS, to_ns
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, valves
from fsw.devices.drivers.base import REPLY_NS, Context, Script, named_commands
from fsw.devices.drivers.nsp import NSP_COMMANDS, NspDriver
from fsw.devices.drivers.valve_clock import ClockFloor

_DROP_EVENT_GAP_NS = 10 * SECOND_NS
_AWAITED_FIRES = 256
_STATUS_BYTES = nsp.OVERHEAD_BYTES + valves.STATUS_REPLY.size
_CAUSES = {
    valves.Outcome.LATE: "it missed its deadline",
    valves.Outcome.OUT_OF_SEQUENCE: "its sequence number was used up",
    valves.Outcome.WRONG_CLOCK: "the device has restarted",
}


class ValveDriver(NspDriver[datasheets.Thrusters]):
    """Sends pulses with deadlines, sets the latch valves, and tracks what the device confirms."""

    datasheet = datasheets.Thrusters
    names_of_wire_commands = NSP_COMMANDS | named_commands(
        valves, "FIRE", "ALL_OFF", "STATUS", "ISOLATE"
    )

    def __init__(self, name: str, sheet: datasheets.Thrusters, context: Context) -> None:
        super().__init__(name, sheet, context)
        self.ready = False
        """Whether the valve driver has answered since start-up."""
        self.open_mask = 0
        self.latched_mask = 0
        """The latch valves that the device says are shut, whoever shut them. Known once ready."""
        self.unanswered_ns: int | None = None
        """When the last FIRE was sent, until the device says that it fired it."""
        self.fires_dropped = 0
        """How many FIREs are known not to have fired. One lost on the line is not counted."""
        self._sequence = 0
        self._isolated: int | None = None
        self._latches_set = True
        self._clock = ClockFloor(sheet.clock_tolerance_ppm)
        self._max_late_ns = to_ns(sheet.max_late_s)
        self._awaited: deque[valves.Ticket] = deque(maxlen=_AWAITED_FIRES)
        self._last: valves.Ticket | None = None
        self._drop_event_ns = -NEVER_NS

    def start(self) -> Script:
        self.ready = False
        self.stop()
        yield REPLY_NS

    def poll(self) -> None:
        self._ask_status(self.now_ns)
        if not self._latches_set and self._isolated is not None:
            self.isolate(self._isolated)

    def _ask_status(self, t_ns: int) -> None:
        self.command(self.sheet.address, valves.STATUS, valves.TAG.pack(t_ns))

    def isolate(self, mask: int) -> None:
        """Shuts these thrusters' latch valves and opens the rest. It is repeated until answered."""
        self._isolated, self._latches_set = mask, False
        self.command(self.sheet.address, valves.ISOLATE, valves.MASK.pack(mask))

    @property
    def latches_set(self) -> bool:
        return self._latches_set

    def stop(self) -> None:
        self.command(self.sheet.address, valves.ALL_OFF)

    def fire(self, now_ns: int, pulses: Iterable[valves.Pulse]) -> None:
        """Sends the pulses as one FIRE, so that either all of them start or none does.

        Each starts after `latency_s`, the wire time and its own delay. The line may add
        `max_late_s`. A valve then takes `valve_delay_s` to move.
        """
        self.unanswered_ns = now_ns
        if self._clock.boot is None:
            self._dropped(now_ns, "the device has not answered yet")
            return
        pulses = list(pulses)
        wire_ns = (len(self._outbox) + valves.fire_bytes(len(pulses))) * self._byte_ns
        deadline_us = self._clock.at_us(now_ns + wire_ns + self._max_late_ns)
        self._sequence = (self._sequence + 1) & 0xFFFF
        self._last = valves.Ticket(self._sequence, self._clock.boot, deadline_us)
        self._awaited.append(self._last)
        self.command(self.sheet.address, valves.FIRE, valves.pack_fire(self._last, pulses))

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command == valves.FIRE:
            self._on_outcome(arrived_ns, *valves.unpack_fire_reply(reply.data))
        elif reply.command == valves.STATUS:
            self._on_status(arrived_ns, valves.unpack_status(reply.data))
        elif reply.command == valves.ISOLATE:
            expect_length(reply.data, valves.MASK.size)
            self._on_latches(*valves.MASK.unpack(reply.data))

    def _on_latches(self, mask: int) -> None:
        self.latched_mask, self._latches_set = mask, self._isolated in (None, mask)

    def _on_status(self, arrived_ns: int, status: valves.Status) -> None:
        # Counting on from the device's number survives a restart of either side.
        if self._clock.boot is None or valves.is_newer(status.sequence, self._sequence):
            self._sequence = status.sequence
        self._clock.take(status, arrived_ns - _STATUS_BYTES * self._byte_ns)
        self._on_latches(status.latched_mask)
        self.open_mask, self.heard_ns, self.ready = status.open_mask, arrived_ns, True

    def _on_outcome(self, arrived_ns: int, ticket: valves.Ticket, outcome: valves.Outcome) -> None:
        if ticket not in self._awaited:
            return
        self._awaited.remove(ticket)
        if outcome == valves.Outcome.FIRED:
            if ticket == self._last:
                self.unanswered_ns = None
            return
        self._dropped(arrived_ns, _CAUSES[outcome])
        # A fresh status cures these, and the next poll may be a second away.
        if outcome != valves.Outcome.LATE and not self._outbox:
            self._ask_status(arrived_ns)

    def _dropped(self, t_ns: int, cause: str) -> None:
        self.fires_dropped += 1
        if t_ns - self._drop_event_ns >= _DROP_EVENT_GAP_NS:
            self._drop_event_ns = t_ns
            detail = f"{self.name}: {cause} ({self.fires_dropped} so far)"
            self.context.downlink.event(t_ns, "pulse_dropped", detail)
