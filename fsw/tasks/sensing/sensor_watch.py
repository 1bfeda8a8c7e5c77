"""Finds sensors that have gone stale or stuck, and keeps a stuck one's samples from every user."""

import math
from typing import Any

from fsw.base.units import NEVER_NS, SECOND_NS, to_ns
from fsw.devices import datasheets
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import SampleDriver
from fsw.packets.telemetry import Downlink

_STALE_PERIODS = 5
_FALSE_ALARM = 1e-12  # for each sample
_QUIETER = 3  # how many times quieter than its datasheet a unit may be
_LEAST_REPEATS, _MOST_REPEATS = 3, 100
_SPIKE_GAP_NS = 10 * SECOND_NS


def stale_ns(sheet: datasheets.Device) -> int:
    return to_ns(_STALE_PERIODS / sheet.rate_hz + sheet.latency_s)


def stuck_repeats(sheet: datasheets.Device) -> float:
    """How many equal readings in a row its noise cannot explain. Infinite for a quiet sensor."""
    sigma, quantum, axes = sheet.reading_scatter or (0.0, 0.0, 0)
    if not sigma:
        return math.inf
    # The chance of the likeliest reading: a normal distribution's middle step.
    chance = math.erf(quantum * _QUIETER / sigma / math.sqrt(8)) ** axes
    repeats = math.log(_FALSE_ALARM) / min(math.log(max(chance, _FALSE_ALARM)), -1e-9)
    return max(_LEAST_REPEATS, math.ceil(repeats)) if repeats <= _MOST_REPEATS else math.inf


class Spikes:
    """Reports one sensor's spikes, at most once in a while."""

    def __init__(self, name: str, downlink: Downlink) -> None:
        self._name, self._downlink = name, downlink
        self._count, self._reported_ns = 0, -NEVER_NS

    def note(self, t_ns: int) -> None:
        self._count += 1
        if t_ns - self._reported_ns >= _SPIKE_GAP_NS:
            self._reported_ns = t_ns
            self._downlink.event(t_ns, "sensor_spike", f"{self._name}: {self._count} so far")


class SensorWatch:
    """The task that reports one sensor as stale or stuck, and drops its frozen samples."""

    def __init__(self, driver: SampleDriver[Any], downlink: Downlink, steers: bool) -> None:
        self.driver, self._name, self._downlink = driver, driver.name, downlink
        self._samples: list[tuple[int, Any]] = driver.samples
        self._stale_ns = max(SECOND_NS, stale_ns(driver.sheet), _STALE_PERIODS * driver.period_ns)
        self._limit = stuck_repeats(driver.sheet)
        is_tracker = driver.sheet.core_sensor_kind == Kind.TRACKER
        # One frozen frame can mislead the filter, and a tracker with any noise never repeats one.
        frames = is_tracker and self._limit == _LEAST_REPEATS
        self._kept_repeats = 0 if frames else self._limit - 1
        # A real tracker on a bench may hold a test pattern, and there it steers nothing.
        if is_tracker and driver.sheet.port and not steers:
            self._kept_repeats = math.inf
        self.newest: tuple[int, Any] = (NEVER_NS, None)
        self._repeats, self._stale, self.stuck = 0, False, False

    def step(self, now_ns: int) -> None:
        for sample in self._samples:
            repeated = sample[1] == self.newest[1] and sample[1] and self._limit < math.inf
            self._repeats = self._repeats + 1 if repeated else 0
            self.newest = sample
        if self._repeats or self.stuck:
            self._judge(now_ns)

    def _judge(self, now_ns: int) -> None:
        if self._repeats > self._kept_repeats:
            self._samples.clear()
        if self.stuck != (self._repeats >= self._limit):
            self.stuck = not self.stuck
            self._downlink.event(
                now_ns, "sensor_stuck" if self.stuck else "sensor_recovered", self._name
            )

    def supervise(self, now_ns: int) -> None:
        """Once a second: reports that the sensor has gone stale, or has recovered."""
        if self._stale != (now_ns - self.newest[0] > self._stale_ns):
            self._stale = not self._stale
            self._downlink.event(
                now_ns, "sensor_stale" if self._stale else "sensor_recovered", self._name
            )
