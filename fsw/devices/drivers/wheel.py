"""Sinclair reaction wheels on one NSP line: started, driven to their speeds, and read in turn."""

import itertools
from collections.abc import Iterable

from fsw.base.errors import FrameError, expect_length
from fsw.base.units import MILLISECOND_NS, NEVER_NS, SECOND_NS
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, wheel
from fsw.devices.drivers.base import REPLY_NS, Context, Script
from fsw.devices.drivers.nsp import NSP_COMMANDS, NspDriver

_APPLICATION_NS = 200 * MILLISECOND_NS
_OVERSPEED = 1.5
_FOLLOWS_WITHIN = 0.002  # of the top speed


class WheelDriver(NspDriver[datasheets.Wheels]):
    """Commands each wheel's speed, and checks that the wheels follow."""

    datasheet = datasheets.Wheels
    names_of_wire_commands = NSP_COMMANDS

    def __init__(self, name: str, sheet: datasheets.Wheels, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._model = wheel.MODELS[sheet.model]
        self._turns = itertools.cycle(sheet.wheels)
        self.readings = {one.address: (-NEVER_NS, 0.0) for one in sheet.wheels}
        """By address: when the wheel last answered, and its speed in rad/s."""
        self.goals_rad_s = {one.address: one.speed_rad_s for one in sheet.wheels}
        self._unconfirmed: set[int] = set()
        self._not_following = set(self.goals_rad_s)
        # A reading is a tick old when it comes, and the wheel may be speeding up.
        lag_s = 3 * max(context.tick_ns, 100 * MILLISECOND_NS) / SECOND_NS
        self._slack_rad_s = lag_s * sheet.max_torque_n_m / sheet.inertia_kg_m2
        self.silence_ns += 2 * len(sheet.wheels) * self.period_ns

    def addresses(self) -> tuple[int, list[int]]:
        return self.sheet.host_address, [one.address for one in self.sheet.wheels]

    @property
    def following(self) -> bool:
        """Whether every wheel answers, and turns at its commanded speed."""
        return not self._not_following

    def start(self) -> Script:
        self._not_following = set(self.goals_rad_s)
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
            self._set(one.address, self.goals_rad_s[one.address], poll=True)
        else:
            self.command(one.address, nsp.READ_FILE, bytes([self._model.speed_file]))

    def drive(self, speeds_rad_s: Iterable[float]) -> None:
        for address, speed_rad_s in zip(self.goals_rad_s, speeds_rad_s, strict=True):
            self.goals_rad_s[address] = speed_rad_s
            self._set(address, speed_rad_s)

    def stop(self) -> None:
        for one in self.sheet.wheels:
            self._set(one.address, 0.0)

    def _set(self, address: int, speed_rad_s: float, *, poll: bool = False) -> None:
        """Commands a speed.

        By default it asks for no reply, which could collide with the next wheel's command.
        """
        mode = self._model.speed_mode if speed_rad_s else wheel.IDLE
        self.command(address, nsp.WRITE_FILE, wheel.COMMAND.pack(0, mode, speed_rad_s), poll=poll)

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
        off_rad_s = abs(speed_rad_s - self.goals_rad_s[reply.source])
        near_rad_s = _FOLLOWS_WITHIN * self.sheet.max_speed_rad_s
        if off_rad_s <= near_rad_s:
            self._not_following.discard(reply.source)
        elif off_rad_s > near_rad_s + self._slack_rad_s:
            self._not_following.add(reply.source)
        # One silent wheel is reason enough to start the line again.
        self.heard_ns = min(t_ns for t_ns, _ in self.readings.values())
