"""What the flight software is told about each device. An emulator is told more."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fsw.codecs import vn100
from fsw.maths.allocation import uncontrolled_axes
from fsw.maths.rotation import IDENTITY, Vec, cross, rotate, scale
from fsw.settings import (
    Direction,
    KeyedError,
    NonNegative,
    Positive,
    Quaternion,
    Settings,
    Vector,
)
from fsw.units import SECOND_NS

BITS_PER_BYTE = 10  # 8N1

Rate = Annotated[float, Field(ge=0.1, le=1000)]
Baud = Annotated[int, Field(ge=300, le=12_000_000)]
Latency = Annotated[float, Field(ge=0, le=1)]
Address = Annotated[int, Field(ge=0, le=255)]
Angle = Annotated[float, Field(ge=0, le=90)]


class Device(Settings):
    protocol: str
    baud: Baud = 115200
    mount_wxyz: Quaternion = IDENTITY
    rate_hz: Rate = 10.0
    latency_s: Latency = 0.0
    """From a measurement to the first byte that reports it, or from a command to its effect."""

    @property
    def byte_ns(self) -> int:
        return round(BITS_PER_BYTE * SECOND_NS / self.baud)

    @property
    def sample_bytes(self) -> int:
        """What one sample puts on the line, in its busier direction."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _line_carries_rate(self) -> Self:
        needed = self.sample_bytes * BITS_PER_BYTE * self.rate_hz
        if needed > self.baud:
            raise KeyedError(
                "baud",
                f"{self.sample_bytes} bytes x {BITS_PER_BYTE} bits x {self.rate_hz:g} Hz = "
                f"{needed:g} bit/s, more than {self.baud} baud carries; raise it, or lower rate_hz",
            )
        return self


class Tracker(Device):
    latency_s: Latency = 0.05
    field_deg: Annotated[float, Field(ge=6, le=40)] = 25.4
    width_px: Annotated[int, Field(ge=256, le=16384)] = 2048
    noise_px: Annotated[float, Field(ge=0, le=2)] = 0.15
    faintest_magnitude: Annotated[float, Field(ge=3, le=8)] = 6.0
    sun_exclusion_deg: Angle = 40.0
    earth_exclusion_deg: Angle = 25.0
    max_rate_deg_s: Positive = 1.0

    @property
    def focal_px(self) -> float:
        return self.width_px / 2 / math.tan(math.radians(self.field_deg) / 2)

    @property
    def sends_centroids(self) -> bool:
        return False


class Sagitta(Tracker):
    address: Address = 0x21
    output: Literal["centroids", "solution"] = "centroids"

    @property
    def sends_centroids(self) -> bool:
        return self.output == "centroids"

    @property
    def sample_bytes(self) -> int:
        return 168 if self.sends_centroids else 89


class Magnetometer(Device):
    noise_nt: NonNegative = 20.0


class Hmr2300(Magnetometer):
    baud: Baud = 9600
    latency_s: Latency = 0.002
    address: Annotated[int, Field(ge=0, le=98)] = 0

    @property
    def sample_bytes(self) -> int:
        return 7


class Gyro(Device):
    noise_deg_root_s: NonNegative = 0.0035
    bias_walk_deg_s_root_s: NonNegative = 1e-5
    range_deg_s: Positive = 2000.0


class Vn100(Gyro):
    latency_s: Latency = 0.002
    output: Literal["binary", "ascii"] = "binary"

    @property
    def sample_bytes(self) -> int:
        binary_bytes = vn100.packet_bytes(vn100.TIME | vn100.RATE)
        return binary_bytes if self.output == "binary" else vn100.YMR_BYTES

    @model_validator(mode="after")
    def _rate_exists(self) -> Self:
        if self.output == "ascii" and self.rate_hz not in vn100.ASCII_RATES_HZ:
            raise KeyedError("rate_hz", f"ASCII output runs at one of {vn100.ASCII_RATES_HZ} Hz")
        if not (vn100.IMU_RATE_HZ / self.rate_hz).is_integer():
            raise KeyedError("rate_hz", f"must be {vn100.IMU_RATE_HZ} Hz over a whole number")
        return self


class SunSensor(Device):
    rate_hz: Rate = 2.0
    latency_s: Latency = 0.01
    address: Address = 0x40
    heads: Annotated[int, Field(ge=1, le=6)] = 6
    half_field_deg: Annotated[float, Field(gt=0, le=80)] = 60.0
    noise_deg: Angle = 0.03

    @property
    def sample_bytes(self) -> int:
        return 13


class Thruster(Settings):
    position_m: Vector
    """From the centre of mass."""
    direction: Direction
    """Of the force on the spacecraft."""


class Thrusters(Device):
    rate_hz: Annotated[float, Field(ge=1, le=100)] = 1.0
    """Of the status request, which also feeds the valve driver's watchdog."""
    latency_s: Latency = 0.002
    address: Address = 0x30
    layout: Annotated[list[Thruster], Field(min_length=1, max_length=16)]
    thrust_n: Annotated[float, Field(ge=1e-6, le=1e5)] = 0.25
    min_pulse_s: Annotated[float, Field(ge=1e-4, le=2)] = 0.02
    quantum_s: Annotated[float, Field(ge=1e-6, le=2)] = 0.001

    @property
    def sample_bytes(self) -> int:
        return 15

    @property
    def quantum_ns(self) -> int:
        """Whole microseconds, as the wire carries them."""
        return round(self.quantum_s * 1e6) * 1000

    @property
    def torques_body_n_m(self) -> list[Vec]:
        return [
            rotate(self.mount_wxyz, scale(cross(one.position_m, one.direction), self.thrust_n))
            for one in self.layout
        ]

    @model_validator(mode="after")
    def _controls_every_axis(self) -> Self:
        if missing := uncontrolled_axes(self.torques_body_n_m):
            raise KeyedError("layout", f"cannot give a pure torque about {', '.join(missing)}")
        return self
