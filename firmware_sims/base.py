"""What all emulators share: a port, power, faults, the truth and named noise streams."""

import hashlib
import math
import struct
from abc import ABC, abstractmethod
from random import Random
from typing import Annotated, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

from pydantic import AfterValidator

from firmware_sims.kernels import Struct, ffi
from firmware_sims.port import Port
from firmware_sims.symptoms import FaultSize, Symptoms
from firmware_sims.world import World
from fsw.base.units import ARCSEC_RAD, period_ns, to_ns
from fsw.devices import datasheets
from fsw.inputs.settings import Vector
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


class Simulated(datasheets.Device):
    """A datasheet, plus one unit's true errors, which are hidden from the flight software."""

    enabled: bool = True
    misalignment_arcsec: Vector = ZERO
    """The error in the mounting, as a rotation vector about the device's axes."""
    extra_latency_s: datasheets.Latency = 0.0

    @property
    def true_mount_wxyz(self) -> Quat:
        error = from_rotation_vector(scale(self.misalignment_arcsec, ARCSEC_RAD))
        return multiply(self.mount_wxyz, error)


class Truth(NamedTuple):
    """The true state at one time. Positions and velocities are in GCRF."""

    attitude_wxyz: Quat
    rate_body_rad_s: Vec
    position_m: Vec
    velocity_m_s: Vec
    field_body_t: Vec
    sun_inertial: Vec
    sunlit: float
    earth_wxyz: Quat
    """The rotation from ITRF to GCRF."""
    earth_spin_rad_s: Vec


def _check_axes(axes: str) -> str:
    if sorted(word.strip().removeprefix("-") for word in axes.split(",")) != ["x", "y", "z"]:
        raise ValueError('it must name x, y and z once each, with any minus signs, as "y,x,-z"')
    return axes


SentAxes: TypeAlias = Annotated[str, AfterValidator(_check_axes)] | None
"""The true axes that a miswired sensor sends as its x, y and z, such as "y,x,-z"."""


def gain_matrix(
    scale_error: Vec = ZERO, skew: Vec = ZERO, sent_axes: str | None = None
) -> tuple[Vec, ...]:
    (x, y, z), (yz, zx, xy) = scale_error, skew
    rows = {"x": (1 + x, xy, zx), "y": (xy, 1 + y, yz), "z": (zx, yz, 1 + z)}
    words = (word.strip() for word in (sent_axes or "x,y,z").split(","))
    return tuple(scale(rows[word[-1]], -1 if word[0] == "-" else 1) for word in words)


Unit = TypeVar("Unit", bound=Simulated)


class Emulator(Port, ABC, Generic[Unit]):
    """The base of every simulated device. Call `power_on` before any other method."""

    settings: ClassVar[type[Simulated]]
    faults: ClassVar[frozenset[str]] = frozenset({"dropout", "reset"})
    """The kinds of device fault that it can show."""
    fault_size: ClassVar[FaultSize] = FaultSize("size", 1, 1)

    def __init__(self, name: str, unit: Unit, world: World, seed: int) -> None:
        self.name, self.unit, self.world, self._seed = name, unit, world, seed
        self.symptoms: Symptoms | None = None
        latency_ns = to_ns(unit.latency_s + unit.extra_latency_s)
        super().__init__(unit.byte_ns, latency_ns, period_ns(unit.rate_hz))

    @abstractmethod
    def power_on(self, t_ns: int) -> None:
        """Puts the firmware in its first state."""

    def switch(self, t_ns: int, on: bool) -> None:
        """Cuts or restores the power. Either way the firmware forgets everything."""
        self._reset(on)
        self.power_on(t_ns)

    def show(self, t_ns: int, symptoms: Symptoms | None) -> None:
        """Sets the symptoms of the faults now injected. None means a healthy device."""
        self.symptoms = symptoms
        self._afflict(faulty=symptoms is not None, mute=bool(symptoms and symptoms.mute))

    def noise(self, source: str) -> Struct:
        """A C random stream keyed by seed, device and source, so no other source disturbs it."""
        key = hashlib.blake2b(f"{self._seed}/{self.name}/{source}".encode(), digest_size=32)
        return ffi.new("sim_random *", {"state": struct.unpack("<4Q", key.digest())})

    def random(self, source: str) -> Random:
        """A Python random generator keyed by seed, device and source."""
        return Random(f"{self._seed}/{self.name}/{source}")

    def truth(self, t_ns: int) -> Truth:
        """The true state at `t_ns`, which is the time given to `on_sample` or `on_bytes`."""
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
        """The reading as changed by the faults that are injected now."""
        return self.symptoms.distort(reading, math.inf) if self.symptoms else reading
