"""What all drivers share: a start-up script, restart on silence, and link counters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from types import ModuleType
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

from fsw.base.errors import FrameError, InputError
from fsw.base.units import MILLISECOND_NS, NEVER_NS, SECOND_NS, period_ns, to_ns
from fsw.devices import datasheets
from fsw.devices.codecs.wire import ffi, lib
from fsw.maths.rotation import Quat
from fsw.packets.telemetry import Downlink

Sheet = TypeVar("Sheet", bound=datasheets.Device)

Script: TypeAlias = Iterator[int]
"""A generator that sends what is due, then yields the nanoseconds to wait."""

REPLY_NS = 50 * MILLISECOND_NS
"""A pause for a reply, since most of these lines are half duplex."""
_SILENT_PERIODS = 3
_MIN_SILENCE_NS = 2 * SECOND_NS
_COMPLAINT_GAP_NS = 10 * SECOND_NS
_UNIT_TOLERANCE = 0.01


class Context(NamedTuple):
    """What a driver may know of the rest of the flight software."""

    downlink: Downlink
    epoch: datetime
    tick_ns: int
    stray_field_t: float = 0.0
    """The most that torquers add to the field. Infinity lets any step through."""


class Driver(ABC, Generic[Sheet]):
    """The base of every driver. It starts its device, polls it, and restarts it on silence."""

    datasheet: ClassVar[type[datasheets.Device]]
    streams: ClassVar[bool] = False
    names_of_wire_commands: ClassVar[Mapping[int, str]] = {}
    """The device's commands by code. `hil diff` shows the bytes of each as a channel."""

    def __init__(self, name: str, sheet: Sheet, context: Context) -> None:
        self.name, self.sheet, self.context = name, sheet, context
        self.frames_ok = self.frames_bad = self.reconnects = 0
        self.period_ns = period_ns(sheet.rate_hz)
        if not self.streams:
            self.period_ns = max(self.period_ns, context.tick_ns)
        self.now_ns = 0
        self.heard_ns = -NEVER_NS
        """When the device last showed that it is running, and not merely answering."""
        self._byte_ns, self._latency_ns = sheet.byte_ns, to_ns(sheet.latency_s)
        self.silence_ns = max(_MIN_SILENCE_NS, _SILENT_PERIODS * self.period_ns + self._latency_ns)
        """How long the device may go unheard before it is started again."""
        self._outbox = b""
        self._wake_ns = 0
        self.transmit_ns = 0
        """The earliest time at which `transmit` can have bytes to send."""
        self._complained_ns = -NEVER_NS
        self._may_join_midway = bool(sheet.port) and self.streams
        self._script = self._run()

    @abstractmethod
    def receive(self, arrived_ns: int, data: bytes) -> None:
        """Takes any stretch of the stream, whose last byte came at `arrived_ns`."""

    @abstractmethod
    def start(self) -> Script:
        """The start-up sequence. It must work whatever state the device is in."""

    @classmethod
    def wire_commands_in(cls, sent: bytes) -> Iterator[tuple[int, bytes]]:
        """The code and the bytes of each whole command among what was sent to such a device."""
        return iter(())

    @classmethod
    def recognise_bytes(cls, heard: bytes) -> str | None:
        """Names the sender, if these bytes have a checksum or markers that garbage would not have.

        `hil probe` asks every driver, when the one that it was given understands nothing.
        """
        return None

    def poll(self) -> None:
        """Runs after start-up: once a period, or once a second for a device that streams."""

    def on_drive(self, values: tuple[float, ...]) -> None:
        """Takes the values that an added task commands for this actuator. They are finite."""

    def stop(self) -> None:
        """Leaves the device safe."""

    def send(self, data: bytes) -> None:
        self._outbox += data
        self.transmit_ns = 0

    def transmit(self, now_ns: int) -> bytes:
        """The bytes to write in this tick."""
        if now_ns >= self._wake_ns:
            self.now_ns = now_ns
            self._wake_ns = now_ns + next(self._script)
        data, self._outbox, self.transmit_ns = self._outbox, b"", self._wake_ns
        return data

    def last_words(self) -> bytes:
        """The bytes that leave the device safe, in place of any that were waiting."""
        self._outbox, self._wake_ns = b"", NEVER_NS
        self.stop()
        return self.transmit(self.now_ns)

    def measured_ns(self, arrived_ns: int, wire_bytes: int) -> int:
        """When a frame that has just arrived was measured, by the datasheet's latency."""
        return arrived_ns - wire_bytes * self._byte_ns - self._latency_ns

    def reject(self, t_ns: int, error: FrameError) -> None:
        # A port that is opened on a running stream starts in the middle of a frame.
        excused = self._may_join_midway and not self.frames_ok and not error.framed
        self._may_join_midway = False
        if excused:
            return
        self.frames_bad += 1
        if t_ns - self._complained_ns >= _COMPLAINT_GAP_NS:
            self._complained_ns = t_ns
            self.context.downlink.event(t_ns, "bad_frame", f"{self.name}: {error}")

    def _run(self) -> Script:
        silence_ns = self.silence_ns
        pause_ns = SECOND_NS if self.streams else self.period_ns
        silent = False
        while True:
            yield from self.start()
            started_ns = due_ns = self.now_ns
            while (heard := self.now_ns - self.heard_ns < silence_ns) or (
                self.now_ns - started_ns < silence_ns
            ):
                if silent and heard:
                    silent = False
                    self.reconnects += 1
                    self.context.downlink.event(self.now_ns, "device_back", self.name)
                self.poll()
                # Keeps the mean rate when the period is no whole number of ticks.
                if (due_ns := due_ns + pause_ns) < self.now_ns:
                    due_ns = self.now_ns
                yield due_ns - self.now_ns
            if not silent:
                self.context.downlink.event(self.now_ns, "device_silent", self.name)
            silent = True


class SampleDriver(Driver[Sheet]):
    """A sensor, whose samples tasks can listen to."""

    quantity: ClassVar[str] = "value"
    """What `hil probe` calls a sample."""

    def __init__(self, name: str, sheet: Sheet, context: Context) -> None:
        super().__init__(name, sheet, context)
        self.samples: list[tuple[int, Any]] = []
        """Time of measurement and value, oldest first. The value is None if it saw nothing."""

    def accept(self, arrived_ns: int, wire_bytes: int, value: Any) -> None:
        """Counts a good frame that has just arrived, and dates its sample."""
        kind = self.sheet.core_sensor_kind
        if kind and value is not None:
            try:
                value = _checked_sample(self.name, kind, value)
            except FrameError as error:
                self.reject(arrived_ns, error)
                return
        # A gyro or a magnetometer always has something to measure, so an empty sample is none.
        if value is not None or kind not in (datasheets.Kind.GYRO, datasheets.Kind.MAGNETOMETER):
            self.samples.append((self.measured_ns(arrived_ns, wire_bytes), value))
        self.frames_ok += 1
        self.heard_ns = arrived_ns


def _checked_sample(device: str, kind: datasheets.Kind, value: Any) -> tuple[float, ...]:
    """A plug-in's sample, as the estimators need it. Raises FrameError for impossible numbers."""
    count = 4 if kind == datasheets.Kind.TRACKER else 3
    try:
        numbers = tuple(map(float, value))
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) != count:
        raise InputError(
            f"devices.{device}: a {kind}'s sample is {count} numbers, not {value!r:.60}"
        )
    length = math.hypot(*numbers)
    if not math.isfinite(length):
        raise FrameError("its sample is not finite", framed=True)
    if kind in (datasheets.Kind.GYRO, datasheets.Kind.MAGNETOMETER):
        return numbers
    if abs(length - 1) > _UNIT_TOLERANCE:
        raise FrameError(f"a {kind}'s sample has length 1, not {length:.4g}", framed=True)
    return tuple(number / length for number in numbers)


def sensors_of(drivers: Iterable[Driver[Any]], *kinds: datasheets.Kind) -> list[SampleDriver[Any]]:
    """The drivers of the sensors of these kinds, in the order of the flight table."""
    return [
        one
        for one in drivers
        if isinstance(one, SampleDriver) and one.sheet.core_sensor_kind in kinds
    ]


class PassiveDriver(Driver[Sheet]):
    """The driver of hardware with no wire, which sends and receives nothing."""

    def start(self) -> Script:
        yield NEVER_NS

    def receive(self, arrived_ns: int, data: bytes) -> None:
        """Ignores the bytes, since none are expected."""


def named_commands(codec: ModuleType, *names: str) -> dict[int, str]:
    """A codec's constants of these names, by their values, for `names_of_wire_commands`."""
    return {getattr(codec, name): name.lower() for name in names}


def checked_attitude(numbers: Quat) -> Quat:
    """The quaternion at unit length, with its scalar not negative.

    Raises FrameError if it is no attitude.
    """
    attitude = ffi.new("double[4]", numbers)
    if lib.wire_attitude(attitude) != lib.FH_OK:
        raise no_attitude(numbers)
    w, x, y, z = attitude
    return w, x, y, z


def no_attitude(numbers: tuple[float, ...]) -> FrameError:
    length = math.hypot(*numbers)
    return FrameError(f"a quaternion of length {length:.4g} is flagged valid", framed=True)
