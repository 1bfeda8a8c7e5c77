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
        self._sequence = 0

    def addresses(self) -> tuple[int, list[int]]:
        return self.sheet.host_address, [self.sheet.address]

    def start(self) -> Script:
        self.ready = False
        self.stop()
        yield REPLY_NS

    def poll(self) -> None:
        self.command(self.sheet.address, valves.STATUS)

    def stop(self) -> None:
        self.command(self.sheet.address, valves.ALL_OFF)

    def fire(self, pulses: Iterable[valves.Pulse]) -> None:
        self._sequence = (self._sequence + 1) & 0xFFFF
        self.command(self.sheet.address, valves.FIRE, valves.pack_fire(self._sequence, pulses))

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command != valves.STATUS:
            return
        expect_length(reply.data, valves.STATUS_REPLY.size)
        self.open_mask, sequence, _ = valves.STATUS_REPLY.unpack(reply.data)
        self.heard_ns = arrived_ns
        if not self.ready:
            # Counting on from the device's number survives a restart of either side.
            self._sequence, self.ready = sequence, True
