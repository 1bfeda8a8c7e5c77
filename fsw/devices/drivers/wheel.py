"""Sinclair reaction wheels on one NSP line: started, driven to their speeds, and read in turn."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

from fsw.base.errors import FrameError, expect_length
from fsw.base.units import MILLISECOND_NS, NEVER_NS, SECOND_NS
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, wheel
from fsw.devices.datasheets.actuators import WheelRating
from fsw.devices.drivers.base import REPLY_NS, Context, Script
from fsw.devices.drivers.nsp import NSP_COMMANDS, NspDriver

_APPLICATION_NS = 200 * MILLISECOND_NS
_OVERSPEED = 1.5
_FOLLOWS_WITHIN = 0.002  # of the top speed
_AT_REST = 0.0005  # of the top speed
_LEAST_EFFORT = 0.25  # of its torque, with which a healthy wheel makes for a distant goal
_LOSS_WEIGHT = 0.02  # of each request, in the running mean of those that are lost


@dataclass(slots=True)
class WheelRecord:
    """What one wheel was told to do, and how it has answered."""

    address: int
    rating: WheelRating
    goal_rad_s: float
    slack_rad_s: float
    """How far a healthy wheel's reading may lag its goal."""
    following: bool = False
    dropped: bool = False
    """Whether it is left idle, and only read."""
    on_trial: bool = False
    """Whether it is dropped only until it next gives its speed."""
    needs_init: bool = False
    needs_goal: bool = False
    """Whether its next reading is to become its goal."""
    unconfirmed: bool = False
    asked: bool = False
    missed: int = 0
    """How many requests in a row it has left unanswered."""
    answered: int = 0
    """How many requests in a row it has answered."""
    exact: int = 0
    """How many of its readings in a row were on its goal."""
    astray: int = 0
    """How many of its readings in a row were far off to one side, and not making for its goal."""
    goal_when_read_rad_s: float = 0.0


class WheelDriver(NspDriver[datasheets.Wheels]):
    """Commands each wheel's speed, and keeps a record of how each answers and follows."""

    datasheet = datasheets.Wheels
    names_of_wire_commands = NSP_COMMANDS

    def __init__(self, name: str, sheet: datasheets.Wheels, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._model = wheel.MODELS[sheet.model]
        self.readings = {one.address: (-NEVER_NS, 0.0) for one in sheet.wheels}
        """By address: when the wheel last answered, and its speed in rad/s."""
        # A reading is a tick old when it comes, and the wheel may be speeding up.
        lag_s = 3 * max(context.tick_ns, 100 * MILLISECOND_NS) / SECOND_NS
        self.records = [
            WheelRecord(one.address, r, one.speed_rad_s, lag_s * r.max_torque_n_m / r.inertia_kg_m2)
            for one, r in zip(sheet.wheels, sheet.wheel_ratings, strict=True)
        ]
        self._by_address = {one.address: one for one in self.records}
        self._turns = itertools.cycle(self.records)
        self.takes_over = False
        """Whether each wheel starts from the speed it is found at, and not from `speed_rad_s`."""
        self.starting = True
        """Whether the wheels have yet to be found following, since the line was last started."""
        self.loss = 0.0
        """The recent share of requests that were lost, to wheels that then answered again."""
        self.round_ns = len(sheet.wheels) * self.period_ns
        """The time in which each wheel is read once."""
        self.silence_ns += 2 * self.round_ns

    def addresses(self) -> tuple[int, list[int]]:
        return self.sheet.host_address, [one.address for one in self.sheet.wheels]

    @property
    def following(self) -> bool:
        """Whether every wheel that is in use answers, and turns at its commanded speed."""
        return all(one.following or one.dropped for one in self.records)

    def start(self) -> Script:
        self.starting = True
        for one in self.records:
            one.following, one.needs_goal = False, self.takes_over
            one.answered = one.exact = one.astray = 0
        for one in self.records:
            self.command(one.address, nsp.PING)
            yield REPLY_NS
            self.command(one.address, nsp.INIT, self._model.application)
            yield _APPLICATION_NS
            one.unconfirmed = not one.needs_goal

    def poll(self) -> None:
        one = next(self._turns)
        if one.needs_init:
            one.needs_init = one.asked = False
            self.command(one.address, nsp.INIT, self._model.application)
            return
        if one.asked:
            one.missed, one.answered, one.exact = one.missed + 1, 0, 0
        one.asked = True
        # A command is sent in that wheel's turn until it has been acknowledged.
        if one.unconfirmed:
            self._set(one.address, one.goal_rad_s, poll=True)
        else:
            self.command(one.address, nsp.READ_FILE, bytes([self._model.speed_file]))

    def drive(self, speeds_rad_s: Iterable[float]) -> None:
        """Commands the wheels that are in use. There is a speed for each of those, in order."""
        used = (one for one in self.records if not one.dropped)
        for one, speed_rad_s in zip(used, speeds_rad_s, strict=True):
            one.goal_rad_s, one.needs_goal = speed_rad_s, False
            self._set(one.address, speed_rad_s)

    def drop(self, one: WheelRecord) -> None:
        """Leaves a wheel idle. Its silence no longer starts the line again."""
        one.dropped = one.unconfirmed = True
        one.goal_rad_s, one.on_trial, one.needs_goal = 0.0, False, False
        self._note_heard()

    def restore(self) -> None:
        """Starts each dropped wheel again. It is used from the speed that it then gives."""
        for one in self.records:
            if one.dropped:
                one.on_trial = one.needs_init = True
                one.unconfirmed, one.missed = False, 0

    def stop(self) -> None:
        for one in self.records:
            self._set(one.address, 0.0)

    def _set(self, address: int, speed_rad_s: float, *, poll: bool = False) -> None:
        """Commands a speed.

        By default it asks for no reply, which could collide with the next wheel's command.
        """
        mode = self._model.speed_mode if speed_rad_s else wheel.IDLE
        self.command(address, nsp.WRITE_FILE, wheel.COMMAND.pack(0, mode, speed_rad_s), poll=poll)

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        one = self._by_address[reply.source]
        if reply.command == nsp.WRITE_FILE:
            one.unconfirmed = False
            self._note_answer(one)
        if reply.command != nsp.READ_FILE:
            return
        expect_length(reply.data, wheel.READING.size)
        file, speed_rad_s = wheel.READING.unpack(reply.data)
        top_rad_s = one.rating.max_speed_rad_s
        if file != self._model.speed_file or not abs(speed_rad_s) <= _OVERSPEED * top_rad_s:
            raise FrameError(f"file {file:#04x} with {speed_rad_s:g} is no speed")
        self._note_answer(one)
        if one.on_trial or (one.needs_goal and not one.dropped):
            one.goal_rad_s = speed_rad_s if abs(speed_rad_s) > _AT_REST * top_rad_s else 0.0
            one.dropped = one.on_trial = one.needs_goal = False
            one.unconfirmed = True
        self._judge(one, arrived_ns, speed_rad_s)
        self.readings[reply.source] = (arrived_ns, speed_rad_s)
        self._note_heard()

    def on_refusal(self, reply: nsp.Message) -> None:
        # A wheel in its bootloader refuses. It has not failed: it needs to be started again.
        one = self._by_address[reply.source]
        one.asked, one.missed, one.answered = False, 0, 0
        one.needs_init = one.on_trial and reply.command != nsp.INIT
        super().on_refusal(reply)

    def _note_answer(self, one: WheelRecord) -> None:
        # Only a gap in a running line says how lossy it is.
        if not (one.dropped or self.starting):
            self.loss = 1 - (1 - self.loss) * (1 - _LOSS_WEIGHT) ** one.missed
            self.loss *= 1 - _LOSS_WEIGHT
        one.asked, one.missed, one.answered = False, 0, one.answered + 1

    def _judge(self, one: WheelRecord, t_ns: int, speed_rad_s: float) -> None:
        """Compares a new reading with the wheel's goal, and with its last reading."""
        (last_ns, last_rad_s), rating = self.readings[one.address], one.rating
        off_rad_s = one.goal_rad_s - speed_rad_s
        near_rad_s = _FOLLOWS_WITHIN * rating.max_speed_rad_s
        moved_rad_s = min(abs(one.goal_rad_s - one.goal_when_read_rad_s), one.slack_rad_s)
        one.exact = one.exact + 1 if abs(off_rad_s) <= near_rad_s + moved_rad_s else 0
        if abs(off_rad_s) > near_rad_s + one.slack_rad_s:
            gained_rad_s = math.copysign(1, off_rad_s) * (speed_rad_s - last_rad_s)
            due_rad_s = rating.max_torque_n_m / rating.inertia_kg_m2 * (t_ns - last_ns) / SECOND_NS
            same_side = off_rad_s * (one.goal_when_read_rad_s - last_rad_s) > 0
            stalled = same_side and gained_rad_s < _LEAST_EFFORT * due_rad_s
            one.following, one.astray = False, one.astray + 1 if stalled else 1
        else:
            one.following, one.astray = one.following or one.exact > 0, 0
        one.goal_when_read_rad_s = one.goal_rad_s

    def _note_heard(self) -> None:
        # One silent wheel that is in use is reason enough to start the line again.
        times_ns = [self.readings[one.address][0] for one in self.records if not one.dropped]
        self.heard_ns = min(times_ns) if times_ns else max(t for t, _ in self.readings.values())
        self.starting = self.starting and not self.following
