"""The fixed-step executive: bytes and the time come in, bytes go out. It reads no clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fsw.config import FlightConfig
from fsw.drivers import DRIVERS
from fsw.drivers.base import Context, TrackerDriver
from fsw.drivers.guide import GuideDriver
from fsw.drivers.valves import ValveDriver
from fsw.tasks.acquisition import Acquisition
from fsw.tasks.control import Control
from fsw.tasks.ephemeris import Ephemeris
from fsw.tasks.guide_search import GuideSearch
from fsw.tasks.modes import Modes
from fsw.tasks.navigation import Navigation
from fsw.tasks.reporting import Reporting
from fsw.tasks.scheduler import Scheduler
from fsw.tasks.timeline import Timeline
from fsw.tasks.uplink import Uplink
from fsw.telemetry import Downlink
from fsw.units import period_ns

_CONTROL_HZ = 10
_SLOW_HZ = 1


@dataclass(slots=True)
class RateGroup:
    """Tasks that run in order, every whole number of ticks."""

    period_ns: int
    tasks: list[Callable[[int], None]]
    due_ns: int = 0


class Executive:
    def __init__(self, config: FlightConfig) -> None:
        tick_ns = period_ns(config.rate_hz)
        control_ns, slow_ns = (
            tick_ns * max(1, round(config.rate_hz / hz)) for hz in (_CONTROL_HZ, _SLOW_HZ)
        )
        downlink = self._downlink = Downlink()
        context = Context(downlink, config.orbit.epoch, tick_ns)
        drivers = self._drivers = [
            DRIVERS[sheet.protocol](name, sheet, context) for name, sheet in config.devices.items()
        ]
        valves = next((driver for driver in drivers if isinstance(driver, ValveDriver)), None)

        ephemeris = Ephemeris(config)
        navigation = Navigation(config, drivers, ephemeris, downlink)
        trackers = [
            Acquisition(driver, navigation, ephemeris, downlink)
            for driver in drivers
            if isinstance(driver, TrackerDriver)
        ]
        scheduler = Scheduler(config, valves, control_ns) if valves else None
        modes = Modes(config, navigation, trackers, scheduler, downlink)
        searches = [
            GuideSearch(driver, navigation, ephemeris, downlink)
            for driver in drivers
            if isinstance(driver, GuideDriver)
        ]
        star_tasks: list[Any] = [*trackers, *searches]
        reporting = self._reporting = Reporting(drivers, navigation, star_tasks, modes, downlink)

        sensing = RateGroup(
            tick_ns,
            [navigation.take_samples, *(task.step for task in star_tasks), navigation.publish],
        )
        deciding = RateGroup(
            slow_ns, [ephemeris.step, navigation.supervise, modes.step, reporting.health]
        )
        if config.guiding:
            timeline = Timeline(config.guiding, searches[0], modes, navigation, ephemeris, downlink)
            deciding.tasks.append(timeline.step)
        acting = RateGroup(control_ns, [])
        self._uplink = Uplink(config, modes, navigation, scheduler, downlink)
        self._aim: Callable[[int], None] | None = None
        if scheduler:
            control = Control(config, modes, navigation, ephemeris, scheduler)
            self._aim = control.aim
            deciding.tasks.append(control.aim)
            acting.tasks.append(control.step)
        self._groups = [sensing, deciding, acting]

    def tick(
        self, now_ns: int, received: Sequence[bytes], arrived_ns: Sequence[int]
    ) -> list[bytes]:
        """One step. All three sequences follow `FlightConfig.link_names`."""
        for link, driver in enumerate(self._drivers):
            if data := received[link]:
                driver.receive(arrived_ns[link], data)
        if commanded := received[-1]:
            self._uplink.receive(now_ns, commanded)
            if self._aim:
                self._aim(now_ns)
        for group in self._groups:
            if now_ns >= group.due_ns:
                group.due_ns = now_ns - now_ns % group.period_ns + group.period_ns
                for task in group.tasks:
                    task(now_ns)
        self._reporting.state(now_ns)
        sent = [driver.transmit(now_ns) for driver in self._drivers]
        sent.append(self._downlink.take())
        return sent

    def stop(self, now_ns: int) -> list[bytes]:
        """The last bytes on each link: every actuator off, and the final counters."""
        self._reporting.health(now_ns)
        return [*(driver.last_words() for driver in self._drivers), self._downlink.take()]
