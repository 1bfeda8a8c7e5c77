"""What all emulators share: a sample timer, a paced serial line and named noise streams."""

import hashlib
import math
import struct
from abc import ABC, abstractmethod
from collections import deque
from random import Random
from typing import ClassVar, Generic, NamedTuple, TypeVar

from firmware_sims.kernels import Struct, ffi
from firmware_sims.symptoms import FaultSize, Symptoms
from firmware_sims.world import World
from fsw import datasheets
from fsw.maths.rotation import (
    ZERO,
    Quat,
    Vec,
    from_rotation_vector,
    multiply,
    quat_of,
    scale,
    vec_of,
)
from fsw.settings import Vector
from fsw.units import ARCSEC_RAD, NEVER_NS, SECOND_NS, period_ns, to_ns

_MAX_BACKLOG_NS = SECOND_NS // 2


class Simulated(datasheets.Device):
    """A datasheet, and the truths about one unit that the flight software is not told."""

    enabled: bool = True
    misalignment_arcsec: Vector = ZERO
    """A rotation vector about the device's axes."""
    extra_latency_s: datasheets.Latency = 0.0

    @property
    def true_mount_wxyz(self) -> Quat:
        error = from_rotation_vector(scale(self.misalignment_arcsec, ARCSEC_RAD))
        return multiply(self.mount_wxyz, error)


class Truth(NamedTuple):
    """Positions and velocities are in GCRF."""

    attitude_wxyz: Quat
    rate_body_rad_s: Vec
    position_m: Vec
    velocity_m_s: Vec
    field_body_t: Vec
    sun_inertial: Vec
    sunlit: float
    earth_wxyz: Quat
    """From ITRF to GCRF."""
    earth_spin_rad_s: Vec


def gain_matrix(scale_error: Vec, skew: Vec = ZERO) -> tuple[Vec, Vec, Vec]:
    (x, y, z), (yz, zx, xy) = scale_error, skew
    return (1 + x, xy, zx), (xy, 1 + y, yz), (zx, yz, 1 + z)


Unit = TypeVar("Unit", bound=Simulated)


class Emulator(ABC, Generic[Unit]):
    """Call `power_on` before any other method."""

    settings: ClassVar[type[Simulated]]
    faults: ClassVar[frozenset[str]] = frozenset({"dropout", "reset"})
    """The kinds of device fault that it can show."""
    fault_size: ClassVar[FaultSize] = FaultSize("size", 1, 1)
    acts_on_the_world: ClassVar[bool] = False

    def __init__(self, name: str, unit: Unit, world: World, seed: int) -> None:
        self.name, self.unit, self.world, self._seed = name, unit, world, seed
        self.latency_ns = to_ns(unit.latency_s + unit.extra_latency_s)
        self.period_ns = period_ns(unit.rate_hz)
        self.sample_due_ns = NEVER_NS
        self.arrived_ns = 0
        """When the last byte that `run_until` returned reached the host."""
        self.symptoms: Symptoms | None = None
        self.whole_frames = True
        """Whether a frame is held back until its last byte has arrived."""
        self._powered = True
        self._byte_ns = unit.byte_ns
        self._inbox: deque[tuple[int, bytes]] = deque()
        self._outbox: deque[tuple[int, bytes]] = deque()
        self._inbound_free_ns = self._outbound_free_ns = 0

    @abstractmethod
    def power_on(self, t_ns: int) -> None:
        """Puts the firmware in its first state."""

    def switch(self, t_ns: int, on: bool) -> None:
        """Cuts or restores the power. Either way the firmware forgets everything."""
        self._inbox.clear()
        self._outbox.clear()
        self._powered, self.sample_due_ns = on, NEVER_NS
        self.power_on(t_ns)

    def show(self, t_ns: int, symptoms: Symptoms | None) -> None:
        self.symptoms = symptoms

    def on_bytes(self, t_ns: int, data: bytes) -> None:
        """The firmware reads any stretch of the host's stream."""

    def on_sample(self, t_ns: int) -> None:
        """Runs at `sample_due_ns`, which has already been moved on by one period."""

    def noise(self, source: str) -> Struct:
        """A stream keyed by seed, device and source, so that no other source disturbs it."""
        key = hashlib.blake2b(f"{self._seed}/{self.name}/{source}".encode(), digest_size=32)
        return ffi.new("sim_random *", {"state": struct.unpack("<4Q", key.digest())})

    def random(self, source: str) -> Random:
        """The same, as Python's own generator."""
        return Random(f"{self._seed}/{self.name}/{source}")

    def truth(self, t_ns: int) -> Truth:
        """At the time that `on_sample` or `on_bytes` was given."""
        moment = self.world.at(t_ns)
        truth, motion = moment.truth, moment.truth.motion
        vectors = (
            motion.rate_body_rad_s,
            motion.position_m,
            motion.velocity_m_s,
            truth.field_body_t,
            moment.here.sun_inertial,
        )
        rate, position, velocity, field, sun = map(vec_of, vectors)
        earth = self.world.earth_rotation(t_ns)
        return Truth(
            quat_of(motion.attitude), rate, position, velocity, field, sun, truth.sunlit, *earth
        )

    def distorted(self, reading: Vec) -> Vec:
        """With the faults that are injected just now."""
        return self.symptoms.distort(reading, math.inf) if self.symptoms else reading

    def send(self, ready_ns: int, frame: bytes) -> None:
        """Queues a frame behind those already on the line. An overloaded line drops it."""
        start_ns = ready_ns if ready_ns > self._outbound_free_ns else self._outbound_free_ns
        mute = not self._powered or (self.symptoms and self.symptoms.mute)
        if start_ns - ready_ns < _MAX_BACKLOG_NS and not mute:
            self._outbound_free_ns = start_ns + len(frame) * self._byte_ns
            self._outbox.append((self._outbound_free_ns, frame))

    def receive(self, t_ns: int, data: bytes) -> None:
        """The host starts to write these bytes."""
        start_ns = max(t_ns, self._inbound_free_ns)
        if start_ns - t_ns >= _MAX_BACKLOG_NS or not self._powered:
            return
        self._inbound_free_ns = start_ns + len(data) * self._byte_ns
        # The world must know of a pulse before it moves on, but must move on before it is sensed.
        if self.acts_on_the_world:
            self.on_bytes(self._inbound_free_ns, data)
        else:
            self._inbox.append((self._inbound_free_ns, data))

    def run_until(self, t_ns: int) -> bytes:
        """Runs the firmware up to a time that the world has reached. Returns what has arrived."""
        inbox, outbox = self._inbox, self._outbox
        while True:
            due_ns = self.sample_due_ns
            if inbox and inbox[0][0] <= t_ns and inbox[0][0] <= due_ns:
                self.on_bytes(*inbox.popleft())
            elif due_ns <= t_ns:
                self.sample_due_ns = due_ns + self.period_ns
                self.on_sample(due_ns)
            else:
                break
        data = b""
        while outbox and outbox[0][0] <= t_ns:
            self.arrived_ns, frame = outbox.popleft()
            data += frame
        return data if self.whole_frames or not outbox else data + self._leading_bytes(t_ns)

    def _leading_bytes(self, t_ns: int) -> bytes:
        """What has arrived of the frame that is still on the line."""
        end_ns, frame = self._outbox[0]
        arrived = max(0, len(frame) + (t_ns - end_ns) // self._byte_ns)
        self._outbox[0] = (end_ns, frame[arrived:])
        return frame[:arrived]
