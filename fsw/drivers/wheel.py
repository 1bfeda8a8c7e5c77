"""Sinclair reaction wheels on one NSP line: started, held at their speeds, and read in turn."""

import itertools

from fsw import datasheets
from fsw.codecs import nsp, wheel
from fsw.codecs.errors import FrameError, expect_length
from fsw.drivers.base import REPLY_NS, Context, Script
from fsw.drivers.nsp import NspDriver
from fsw.units import MILLISECOND_NS, NEVER_NS

_APPLICATION_NS = 200 * MILLISECOND_NS
_OVERSPEED = 1.5


class WheelDriver(NspDriver[datasheets.Wheels]):
    datasheet = datasheets.Wheels

    def __init__(self, name: str, sheet: datasheets.Wheels, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._model = wheel.MODELS[sheet.model]
        self._turns = itertools.cycle(sheet.wheels)
        self.readings = {one.address: (-NEVER_NS, 0.0) for one in sheet.wheels}
        """By address: when the wheel last answered, and its speed in rad/s."""
        self._unconfirmed: set[int] = set()
        self.silence_ns += 2 * len(sheet.wheels) * self.period_ns

    def addresses(self) -> tuple[int, list[int]]:
        return self.sheet.host_address, [one.address for one in self.sheet.wheels]

    def start(self) -> Script:
        for one in self.sheet.wheels:
            self.command(one.address, nsp.PING)
            yield REPLY_NS
            self.command(one.address, nsp.INIT, self._model.application)
            yield _APPLICATION_NS
            self._unconfirmed.add(one.address)

    def poll(self) -> None:
        one = next(self._turns)
        # A command is sent in that wheel's turn until it has been acknowledged.
        if one.address in self._unconfirmed:
            mode = self._model.speed_mode if one.speed_rad_s else wheel.IDLE
            self.command(one.address, nsp.WRITE_FILE, wheel.COMMAND.pack(0, mode, one.speed_rad_s))
        else:
            self.command(one.address, nsp.READ_FILE, bytes([self._model.speed_file]))

    def stop(self) -> None:
        for one in self.sheet.wheels:
            # No reply is asked for, so that none collides with the next wheel's command.
            self.command(
                one.address, nsp.WRITE_FILE, wheel.COMMAND.pack(0, wheel.IDLE, 0), poll=False
            )

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command == nsp.WRITE_FILE:
            self._unconfirmed.discard(reply.source)
        if reply.command != nsp.READ_FILE:
            return
        expect_length(reply.data, wheel.READING.size)
        file, speed_rad_s = wheel.READING.unpack(reply.data)
        limit_rad_s = _OVERSPEED * self.sheet.max_speed_rad_s
        if file != self._model.speed_file or not abs(speed_rad_s) <= limit_rad_s:
            raise FrameError(f"file {file:#04x} with {speed_rad_s:g} is no speed")
        self.readings[reply.source] = (arrived_ns, speed_rad_s)
        # One silent wheel is reason enough to start the line again.
        self.heard_ns = min(t_ns for t_ns, _ in self.readings.values())
