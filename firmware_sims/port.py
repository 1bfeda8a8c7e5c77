"""An emulator's paced serial line and sample timer, which run in csrc/sim/port.h."""

from collections import deque
from typing import ClassVar

from firmware_sims.kernels import OK, Struct, ffi, lib
from fsw.base.units import NEVER_NS


class Port:
    """The device's end of a link: it paces the bytes, and calls `on_bytes` and `on_sample`."""

    acts_on_the_world: ClassVar[bool] = False

    def __init__(self, byte_ns: int, latency_ns: int, period_ns: int) -> None:
        self._port = ffi.new("sim_port *", (byte_ns, latency_ns, period_ns))
        self._port.whole_frames = True
        self.latency_ns = latency_ns
        self.arrived_ns = 0
        """The time at which the last byte that `run_until` returned reached the host."""
        self.activity = 0
        """A count of the frames sent and the samples taken, leaving out a kernel's samples."""
        self._inbox: deque[tuple[int, bytes]] = deque()
        self._sampler, self._faulty = ffi.NULL, False
        self._make_room(lib.SIM_PORT_HEADROOM)
        self._reset(True)

    @property
    def period_ns(self) -> int:
        return int(self._port.period_ns)

    @period_ns.setter
    def period_ns(self, period_ns: int) -> None:
        self._port.period_ns = period_ns

    @property
    def sample_due_ns(self) -> int:
        return int(self._port.sample_due_ns)

    @sample_due_ns.setter
    def sample_due_ns(self, t_ns: int) -> None:
        self._port.sample_due_ns = t_ns

    def on_bytes(self, t_ns: int, data: bytes) -> None:
        """Handles bytes from the host, which need not be a whole frame."""

    def on_sample(self, t_ns: int) -> None:
        """Runs at `sample_due_ns`, which has already been moved on by one period."""

    def send(self, ready_ns: int, frame: bytes) -> None:
        """Queues a frame behind those already on the line. An overloaded line drops it."""
        frame = bytes(frame)
        self.activity += 1
        while lib.sim_port_send(self._port, ready_ns, frame, len(frame)) != OK:
            self._make_room(len(frame) + lib.SIM_PORT_HEADROOM)

    def receive(self, t_ns: int, data: bytes) -> None:
        """Takes bytes that the host starts to write at `t_ns`."""
        if (end_ns := lib.sim_port_receive(self._port, t_ns, data, len(data))) < 0:
            return
        # An actuator's command must reach the world before the world advances. A sensor's command
        # is queued, because the world must advance to that time before it can be measured.
        if self.acts_on_the_world:
            self.on_bytes(end_ns, data)
        else:
            self._inbox.append((end_ns, data))
            self._port.command_ns = self._inbox[0][0]

    def run_until(self, t_ns: int) -> bytes:
        """Runs the firmware up to a time that the world has reached. Returns what has arrived."""
        while (count := lib.sim_port_run(self._port, t_ns)) < 0:
            self._attend(count)
        if not count:
            return b""
        self.arrived_ns = self._port.arrived_ns
        return self._arrived[:count]  # type: ignore[no-any-return]

    def pass_single_bytes(self) -> None:
        """From now on, a frame is not held back until its last byte has arrived."""
        self._port.whole_frames = False

    def _attend(self, need: int) -> None:
        if need == lib.SIM_PORT_SAMPLE:
            self.activity += 1
            self.on_sample(self._port.sampled_ns)
        elif need == lib.SIM_PORT_COMMAND:
            command = self._inbox.popleft()
            self._port.command_ns = self._inbox[0][0] if self._inbox else NEVER_NS
            self.on_bytes(*command)
        else:
            self._make_room(lib.SIM_PORT_HEADROOM)

    def _make_room(self, size: int) -> None:
        port = self._port
        if port.capacity - port.queued < size:
            port.capacity = 2 * (port.queued + size)
            queue, arrived = (ffi.new("uint8_t[]", port.capacity) for _ in range(2))
            if port.queued:
                ffi.memmove(queue, port.queue, port.queued)
            self._queue, self._arrived = queue, ffi.buffer(arrived)
            port.queue, port.arrived = queue, arrived

    def _reset(self, powered: bool) -> None:
        port = self._port
        self._inbox.clear()
        port.powered, port.queued, port.poll_bytes = powered, 0, 0
        port.sample_due_ns = port.polled_ns = port.command_ns = NEVER_NS

    def _sample_by(self, kernel: str | None, firmware: Struct, plant: Struct) -> None:
        """Names a C kernel that replaces `on_sample`, except while a fault is injected."""
        self._sampler = ffi.addressof(lib, kernel) if kernel else ffi.NULL
        self._port.firmware, self._port.plant = firmware, plant
        self._afflict(self._faulty, self._port.mute)

    def _afflict(self, faulty: bool, mute: bool) -> None:
        self._faulty, self._port.mute = faulty, mute
        self._port.sampler = ffi.NULL if faulty else self._sampler
