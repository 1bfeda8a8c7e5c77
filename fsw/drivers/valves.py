"""The project's own valve driver. No command can open a valve without saying for how long."""

from collections.abc import Iterable

from fsw import datasheets
from fsw.codecs import nsp, valves
from fsw.codecs.errors import expect_length
from fsw.drivers.base import Context, Script
from fsw.drivers.nsp import NspDriver
from fsw.units import MILLISECOND_NS

_REPLY_NS = 50 * MILLISECOND_NS


class ValveDriver(NspDriver[datasheets.Thrusters]):
    datasheet = datasheets.Thrusters

    def __init__(self, name: str, sheet: datasheets.Thrusters, context: Context) -> None:
        super().__init__(name, sheet, context)
        self.ready = False
        """Whether the valve driver has answered since start-up."""
        self.request = self.command(valves.STATUS)
        self._sequence = 0

    @property
    def address(self) -> int:
        return self.sheet.address

    def start(self) -> Script:
        self.ready = False
        self.stop()
        yield _REPLY_NS

    def stop(self) -> None:
        self.send(self.command(valves.ALL_OFF))

    def fire(self, pulses: Iterable[valves.Pulse]) -> None:
        self._sequence = (self._sequence + 1) & 0xFFFF
        self.send(self.command(valves.FIRE, valves.pack_fire(self._sequence, pulses)))

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command != valves.STATUS:
            return
        expect_length(reply.data, valves.STATUS_REPLY.size)
        self.heard_ns = arrived_ns
        if not self.ready:
            # Counting on from the device's number survives a restart of either side.
            _, self._sequence, _ = valves.STATUS_REPLY.unpack(reply.data)
            self.ready = True
