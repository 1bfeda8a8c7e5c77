"""Carries out telecommands. Each is answered by an event that starts with its sequence count."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fsw.base.errors import InputError
from fsw.base.units import to_ns
from fsw.config.control import ControlSettings
from fsw.config.table import FlightConfig
from fsw.inputs.settings import validate
from fsw.maths.rotation import quat_of
from fsw.packets import commands, space_packet
from fsw.packets.telemetry import Downlink
from fsw.packets.vocabulary import Mode
from fsw.tasks.actuation.burn import Burn
from fsw.tasks.actuation.scheduler import Scheduler
from fsw.tasks.control.magnetics import Magnetics
from fsw.tasks.control.modes import Modes
from fsw.tasks.guidance.guidance import Guidance
from fsw.tasks.navigation.navigation import Navigation
from fsw.tasks.protection.protection import Protection

_MAX_PER_TICK = 8
_LATEST_START_S = 1e9


class SpinCommands(NamedTuple):
    """How commands reach a spinner's turn, where one is flown."""

    start: Callable[[float, float], None]
    """Starts a turn, given its angle and heading in degrees. Raises ValueError to refuse."""
    abort: Callable[[str], None]
    """Aborts the turn, given the reason."""


class Uplink:
    """Decodes the bytes from the ground, and hands each command to the task that it concerns."""

    def __init__(
        self,
        config: FlightConfig,
        modes: Modes,
        guidance: Guidance,
        navigation: Navigation,
        scheduler: Scheduler | None,
        magnetics: Magnetics | None,
        protection: Protection,
        downlink: Downlink,
        spin: SpinCommands | None = None,
    ) -> None:
        self._modes, self._navigation, self._downlink = modes, navigation, downlink
        self._mass_kg, self._scheduler = config.mass_kg, scheduler
        self._magnetics, self._protection = magnetics, protection
        self._guidance, self._spin = guidance, spin
        ControlSettings.model_rebuild()  # now, and not inside a tick

    def receive(self, now_ns: int, data: bytes) -> None:
        for place, (_, packet) in enumerate(space_packet.split(data)[: _MAX_PER_TICK + 1]):
            count = space_packet.count_of(packet)
            try:
                if place == _MAX_PER_TICK:
                    raise ValueError(f"over {_MAX_PER_TICK} in one tick; the rest are dropped too")
                self._obey(now_ns, commands.decode(packet))
            except (ValueError, InputError) as error:
                self._downlink.event(now_ns, "command_rejected", f"{count}: {error}")
            else:
                self._downlink.event(now_ns, "command_accepted", f"{count}")

    def _obey(self, now_ns: int, command: commands.Command) -> None:
        modes = self._modes
        match command:
            case commands.SetMode(mode):
                modes.request(now_ns, mode)
                if self._spin:
                    self._spin.abort(f"by the command mode {mode.name.lower()}")
            case commands.SetTarget(attitude):
                if not abs(math.hypot(*attitude) - 1) < 1e-7:
                    raise ValueError("the quaternion is not of unit length")
                self._guidance.retarget(now_ns, attitude)
            case commands.AddEntry(entry):
                self._guidance.add_entry(now_ns, entry)
            case commands.ClearEntries(from_s, to_s):
                self._guidance.timeline.clear(from_s, to_s)
            case commands.StartBurn(change_m_s, start_s):
                if self._scheduler is None:
                    raise ValueError("there are no thrusters")
                if not 0 <= start_s < _LATEST_START_S or 0 < to_ns(start_s) < now_ns:
                    raise ValueError("the start must be a time to come, or 0 for as soon as it can")
                attitude = quat_of(self._navigation.estimate.attitude)
                craft = (self._scheduler, self._mass_kg, self._downlink)
                modes.begin_burn(now_ns, Burn(change_m_s, to_ns(start_s), attitude, *craft))
            case commands.SetDipole(dipole):
                if self._magnetics is None or modes.mode == Mode.STANDBY:
                    raise ValueError("it needs torquers and a magnetometer, and no standby")
                if not math.hypot(*dipole) < 1e12:
                    raise ValueError("the dipole is not finite")
                self._magnetics.commanded_body_a_m2 = dipole
            case commands.Isolate(thruster):
                self._protection.isolate(now_ns, thruster, "by command")
            case commands.Restore():
                self._protection.restore(now_ns)
                self._navigation.trust_gyro(now_ns)
            case commands.Precess(turn_deg, heading_deg):
                if self._spin is None:
                    raise ValueError("it needs the table spinning")
                self._spin.start(turn_deg, heading_deg)
            case commands.SetParameter(name, value):
                table = modes.settings.model_dump() | {name.removeprefix("control."): value}
                modes.configure(validate(ControlSettings, table, "control"))
