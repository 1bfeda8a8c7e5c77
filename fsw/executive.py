"""The fixed-step executive: bytes and the time come in, bytes go out. It reads no clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

from fsw.assembly import assemble
from fsw.base.registry import cause_of
from fsw.base.units import NEVER_NS, period_ns
from fsw.config.table import FlightConfig
from fsw.config.tasks import taken_events
from fsw.devices import datasheets
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import Context, Driver
from fsw.maths.sums import plain_sum
from fsw.packets.telemetry import Downlink

_CONTROL_HZ = 10
_SLOW_HZ = 1


@dataclass(slots=True)
class RateGroup:
    """Tasks that run in order, every whole number of ticks."""

    period_ns: int
    """The time between runs, or zero to run in every tick."""
    tasks: list[Callable[[int], None]]
    due_ns: int = 0


class Executive:
    """Owns the drivers and the tasks, and runs them one tick at a time."""

    def __init__(self, config: FlightConfig) -> None:
        tick_ns = period_ns(config.rate_hz)
        control_ns, slow_ns = (
            tick_ns * max(1, round(config.rate_hz / hz)) for hz in (_CONTROL_HZ, _SLOW_HZ)
        )
        downlink = self._downlink = Downlink(taken_events(config.tasks))
        sheets = config.devices.values()
        stray_nt = plain_sum(s.stray_field_nt for s in sheets if isinstance(s, datasheets.Torquers))
        stray_t = stray_nt * 1e-9 if config.protection.enabled else math.inf
        context = Context(downlink, config.orbit.epoch, tick_ns, stray_t)
        drivers = self._drivers = [
            DRIVERS[sheet.protocol](name, sheet, context) for name, sheet in config.devices.items()
        ]
        tasks = assemble(config, drivers, downlink, control_ns, slow_ns)
        self._uplink, self._reporting, self._aim = tasks.uplink, tasks.reporting, tasks.aim
        self.listened_to = tasks.listened_to
        """The devices whose samples tasks from plug-ins have asked for so far."""
        self.not_stopped: list[str] = []
        """Each device whose driver failed in `stop`, and why."""
        self._groups = [
            RateGroup(NEVER_NS, tasks.starting),
            RateGroup(tick_ns, tasks.sensing),
            RateGroup(slow_ns, tasks.deciding),
            *(RateGroup(period, [step]) for period, step in tasks.added),
            RateGroup(control_ns, tasks.acting),
        ]
        for group in self._groups:
            if group.period_ns == tick_ns:
                group.period_ns = 0  # spares the tick a comparison
        self._links = range(len(drivers))

    def tick(
        self, now_ns: int, received: Sequence[bytes], arrived_ns: Sequence[int]
    ) -> list[bytes]:
        """Runs one tick, and returns the bytes to send on each link.

        `received`, `arrived_ns` and the result are in the order of `FlightConfig.link_names`.
        """
        drivers = self._drivers
        for link in compress(self._links, received):
            drivers[link].receive(arrived_ns[link], received[link])
        if commanded := received[-1]:
            self._uplink.receive(now_ns, commanded)
            self._aim(now_ns)
        for group in self._groups:
            if group.period_ns:
                if now_ns < group.due_ns:
                    continue
                group.due_ns = now_ns - now_ns % group.period_ns + group.period_ns
            for task in group.tasks:
                task(now_ns)
        self._reporting.state(now_ns)
        sent = []
        for driver in drivers:
            sent.append(driver.transmit(now_ns) if now_ns >= driver.transmit_ns else b"")
        sent.append(self._downlink.take())
        return sent

    def stop(self, now_ns: int) -> list[bytes]:
        """The last bytes on each link: every actuator off, and the final counters."""
        self._reporting.health(now_ns)
        return [*(self._last_words(now_ns, one) for one in self._drivers), self._downlink.take()]

    def _last_words(self, now_ns: int, driver: Driver[Any]) -> bytes:
        """One driver's stop bytes.

        Its failure is only recorded, so the other actuators still stop.
        """
        try:
            return driver.last_words()
        except Exception as error:
            self.not_stopped.append(f"{driver.name}: {cause_of(error)}")
            self._downlink.event(now_ns, "stop_failed", self.not_stopped[-1])
            return b""
