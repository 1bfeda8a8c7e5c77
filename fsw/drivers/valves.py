"""The project's own valve driver. No command can open a valve without saying for how long."""

from collections.abc import Iterable

from fsw import datasheets
from fsw.codecs import nsp, valves
from fsw.codecs.errors import expect_length
from fsw.drivers.base import REPLY_NS, Context, Script
from fsw.drivers.nsp import NspDriver


class ValveDriver(NspDriver[datasheets.Thrusters]):
    datasheet = datasheets.Thrusters

    def __init__(self, name: str, sheet: datasheets.Thrusters, context: Context) -> None:
        super().__init__(name, sheet, context)
        self.ready = False
        """Whether the valve driver has answered since start-up."""
        self.open_mask = 0
        self.unanswered_ns: int | None = None
        """When the last FIRE was sent, until the device says that it took it."""
        self._sequence = self._isolated = 0
        self._latches_set = True

    def addresses(self) -> tuple[int, list[int]]:
        return self.sheet.host_address, [self.sheet.address]

    def start(self) -> Script:
        self.ready = False
        self.stop()
        yield REPLY_NS

    def poll(self) -> None:
        self.command(self.sheet.address, valves.STATUS)
        if not self._latches_set:
            self.isolate(self._isolated)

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
        self.unanswered_ns = now_ns
        self._sequence = (self._sequence + 1) & 0xFFFF
        self.command(self.sheet.address, valves.FIRE, valves.pack_fire(self._sequence, pulses))

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command == valves.FIRE and reply.data == valves.SEQUENCE.pack(self._sequence):
            self.unanswered_ns = None
        if reply.command == valves.ISOLATE:
            self._latches_set = reply.data == valves.MASK.pack(self._isolated)
        if reply.command != valves.STATUS:
            return
        expect_length(reply.data, valves.STATUS_REPLY.size)
        self.open_mask, sequence, _ = valves.STATUS_REPLY.unpack(reply.data)
        self.heard_ns = arrived_ns
        if not self.ready:
            # Counting on from the device's number survives a restart of either side.
            self._sequence, self.ready = sequence, True
