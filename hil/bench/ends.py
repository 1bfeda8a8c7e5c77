"""The far end of each link: an emulator, a real device, or the ground."""

import heapq
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Protocol

from fsw.base.errors import FrameError
from fsw.base.units import period_ns, to_ns
from fsw.config.table import FlightConfig
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import Context
from fsw.host.ports import open_port
from fsw.host.ports.base import Port
from fsw.host.realtime import Pacer
from fsw.packets import commands, space_packet
from fsw.packets.telemetry import Downlink
from hil.channels.mission import TARGET_COMMANDED
from hil.channels.schedule import text_of


class End(Protocol):
    """The far end of one link: `run_until` returns what it sent, and `receive` gives it bytes."""

    arrived_ns: int
    """When the last byte that `run_until` returned reached the flight software."""

    def run_until(self, t_ns: int) -> bytes: ...

    def receive(self, t_ns: int, data: bytes) -> None: ...


class RealEnd:
    """The far end of a link on a real port. It logs an event when the port is lost or reopens."""

    def __init__(
        self, name: str, port: Port, pacer: Pacer, event: Callable[[int, str, str], None]
    ) -> None:
        self._name, self._port, self._pacer, self._event = name, port, pacer, event
        self.arrived_ns = 0

    def run_until(self, t_ns: int) -> bytes:
        port, origin_ns = self._port, self._pacer.origin_ns
        while port.changes:
            is_open, _ = port.changes.popleft()
            self._event(t_ns, "port_reopened" if is_open else "port_lost", self._name)
        data, stamp_ns = port.read(origin_ns + t_ns)
        if data:
            self.arrived_ns = stamp_ns - origin_ns
        return data

    def receive(self, t_ns: int, data: bytes) -> None:
        self._port.write(data)


def open_real_ports(config: FlightConfig, stack: ExitStack) -> dict[str, Port]:
    """Opens each real device's port, and returns the ports by device name.

    When `stack` closes, each actuator is switched off, even if the flight software died.
    """
    context = Context(Downlink(), config.orbit.epoch, period_ns(config.rate_hz))
    ports = {}
    for name, sheet in config.devices.items():
        if sheet.port:
            ports[name] = stack.enter_context(closing(open_port(sheet.port, sheet.baud)))
            if last_words := DRIVERS[sheet.protocol](name, sheet, context).last_words():
                stack.callback(ports[name].require_up, name)
                stack.callback(ports[name].write, last_words)
    return ports


class Ground:
    """Sends the scenario's commands, and relays for a console if there is one."""

    def __init__(
        self,
        timeline: list[tuple[float, str]],
        console: End | None,
        event: Callable[[int, str, str], None],
    ) -> None:
        self._console, self._event, self._listed = console, event, len(timeline)
        self._waiting: list[tuple[int, int, bytes]] = []
        """The commands not yet sent, as a heap by time and then by sequence count."""
        self._count = self.arrived_ns = 0
        for t_s, text in timeline:
            self.add(t_s, text)

    def add(self, t_s: float, text: str) -> int:
        """Queues a command, and returns its sequence count."""
        packet = commands.encode(commands.parse(text), self._count)
        heapq.heappush(self._waiting, (to_ns(t_s), self._count, packet))
        self._count += 1
        return self._count - 1

    def run_until(self, t_ns: int) -> bytes:
        data = self._console.run_until(t_ns) if self._console else b""
        if data:
            self._note_targets(t_ns, data)
        if self._waiting and self._waiting[0][0] <= t_ns:
            _, count, packet = heapq.heappop(self._waiting)
            if count >= self._listed:
                self._note_targets(t_ns, packet)
            data += packet
        return data

    def _note_targets(self, t_ns: int, packets: bytes) -> None:
        """Logs each command on the target that the scenario lacks, for the checks to follow."""
        for _, packet in space_packet.split(packets):
            with suppress(FrameError):
                if text := text_of(commands.decode(packet)):
                    self._event(t_ns, TARGET_COMMANDED, text)

    def receive(self, t_ns: int, data: bytes) -> None:
        if self._console:
            self._console.receive(t_ns, data)
