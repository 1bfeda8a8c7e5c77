"""What the flight software is told about each device. An emulator is told more."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from fsw.codecs import guide, nos3, nsp, st16, vn100, wheel
from fsw.errors import InputError
from fsw.maths.allocation import uncontrolled_axes
from fsw.maths.catalogue import resolved_stars
from fsw.maths.rotation import IDENTITY, Vec, cross, rotate, scale
from fsw.settings import (
    Direction,
    KeyedError,
    NonNegative,
    Number,
    Positive,
    Quaternion,
    Settings,
    Vector,
)
from fsw.units import SECOND_NS

BITS_PER_BYTE = 10  # 8N1
_LEAST_NOISE_PX = 0.05
_STARS_IN_A_SOLUTION = 10  # assumed, since not every tracker reports it

Rate = Annotated[float, Field(ge=0.1, le=1000)]
Baud = Annotated[int, Field(ge=300, le=12_000_000)]
Latency = Annotated[float, Field(ge=0, le=1)]
Address = Annotated[int, Field(ge=0, le=255)]
Angle = Annotated[float, Field(ge=0, le=90)]


class Device(Settings):
    is_actuator: ClassVar[bool] = False

    protocol: str
    port: Annotated[str, Field(min_length=1)] | None = None
    """Makes the device real: a device path, a pyserial URL or a ZeroMQ endpoint."""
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

    def require_on_real_port(self, key: str, choices: Any) -> None:
        """For what no source confirms: an emulator may pick a value, but a real unit may not."""
        if self.port and getattr(self, key) is None:
            raise KeyedError(
                key,
                "no source confirms this for a real unit, so it must be set: "
                f"{' or '.join(get_args(choices))}. docs/hardware.md says how to find out",
            )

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
    corrects_aberration: bool = False
    catalog: str | None = None
    """A file of stars, in place of the built-in catalogue."""
    output: Literal["centroids", "solution"] | None = None

    step_rad: ClassVar[float] = 0.0
    """The resolution of its solution on the wire."""
    has_centroids: ClassVar[bool] = False

    @property
    def focal_px(self) -> float:
        return self.width_px / 2 / math.tan(math.radians(self.field_deg) / 2)

    @property
    def star_sigma_rad(self) -> float:
        return max(self.noise_px, _LEAST_NOISE_PX) / self.focal_px

    @property
    def solution_sigmas_rad(self) -> tuple[float, float]:
        """Across the boresight, and about it."""
        cross_rad = self.star_sigma_rad / math.sqrt(_STARS_IN_A_SOLUTION)
        # A square field's stars lie at a root-mean-square radius of its width over root 6.
        roll_rad = cross_rad * math.sqrt(6) / math.radians(self.field_deg)
        # Rounding costs a step over root 12, but with little noise it does not average out.
        return math.hypot(cross_rad, self.step_rad / 2), math.hypot(roll_rad, self.step_rad / 2)

    @property
    def optics(self) -> tuple[float, float]:
        """Where the boresight lies, and the focal length, both in the centroids' unit."""
        return self.width_px / 2, self.focal_px

    @property
    def sends_centroids(self) -> bool:
        """A real unit's centroids need settings that its solution does not, so they are opt-in."""
        return self.output == "centroids" or (self.has_centroids and not (self.output or self.port))

    @model_validator(mode="after")
    def _has_that_output(self) -> Self:
        if self.output == "centroids" and not self.has_centroids:
            raise KeyedError("output", f"{self.protocol} gives only its solution")
        return self

    @model_validator(mode="after")
    def _catalog_can_be_read(self) -> Self:
        try:
            if self.catalog:
                resolved_stars(self.focal_px, self.faintest_magnitude, self.catalog)
        except InputError as error:
            raise KeyedError("catalog", str(error)) from None
        return self


CentroidUnits = Literal["px-from-corner", "px-from-centre", "mm-from-centre"]


class Sagitta(Tracker):
    has_centroids = True

    address: Address = 0x21
    centroid_units: CentroidUnits | None = None
    pixel_m: Positive = 5.5e-6

    @property
    def sample_bytes(self) -> int:
        return 168 if self.sends_centroids else 89

    @property
    def optics(self) -> tuple[float, float]:
        if self.centroid_units == "mm-from-centre":
            return 0.0, self.focal_px * self.pixel_m * 1000
        return (0.0, self.focal_px) if self.centroid_units == "px-from-centre" else super().optics

    @model_validator(mode="after")
    def _units_are_known(self) -> Self:
        if self.sends_centroids:
            self.require_on_real_port("centroid_units", CentroidUnits)
        return self


class St16(Tracker):
    rate_hz: Rate = 2.0
    address: Address = 0x0E
    host_address: Address = nsp.HOST
    quaternion_order: st16.Order | None = None
    quaternion_direction: st16.Direction | None = None

    @property
    def sample_bytes(self) -> int:
        return nsp.OVERHEAD_BYTES + st16.OFFSET.size + st16.FIX.size

    @model_validator(mode="after")
    def _quaternion_is_known(self) -> Self:
        self.require_on_real_port("quaternion_order", st16.Order)
        self.require_on_real_port("quaternion_direction", st16.Direction)
        return self


class Nos3Tracker(Tracker):
    step_rad = 2 * nos3.COUNT

    @property
    def sample_bytes(self) -> int:
        return 22  # the echo, then the data


class GuideTracker(Tracker):
    """Reports up to five stars, and searches where it is told. It solves no attitude."""

    field_deg: Annotated[float, Field(ge=6, le=40)] = 8.0
    width_px: Annotated[int, Field(ge=256, le=16384)] = 512
    noise_px: Annotated[float, Field(ge=0, le=2)] = 0.06
    brightest_magnitude: Annotated[float, Field(ge=-2, le=2.5)] = 1.0
    address: Address = 0x50
    host_address: Address = nsp.HOST

    @property
    def sample_bytes(self) -> int:
        return nsp.OVERHEAD_BYTES + guide.REPORT_BYTES

    @model_validator(mode="after")
    def _only_tracks(self) -> Self:
        if self.output:
            raise KeyedError("output", f"{self.protocol} gives only the stars that it tracks")
        if self.catalog:
            raise KeyedError("catalog", f"{self.protocol} has none; each target brings its stars")
        return self


class Magnetometer(Device):
    noise_nt: NonNegative = 20.0


class Hmr2300(Magnetometer):
    baud: Baud = 9600
    latency_s: Latency = 0.002
    address: Annotated[int, Field(ge=0, le=98)] = 0
    max_rate_deg_s: Positive = 30.0
    """A field that seems to turn faster than this is taken for a corrupt frame."""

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
    host_address: Address = nsp.HOST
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
    is_actuator = True

    rate_hz: Annotated[float, Field(ge=1, le=100)] = 1.0
    """Of the status request, which also feeds the valve driver's watchdog."""
    latency_s: Latency = 0.002
    address: Address = 0x30
    host_address: Address = nsp.HOST
    layout: Annotated[list[Thruster], Field(min_length=1, max_length=16)]
    thrust_n: Annotated[float, Field(ge=1e-6, le=1e5)] = 0.25
    min_pulse_s: Annotated[float, Field(ge=1e-4, le=2)] = 0.02
    quantum_s: Annotated[float, Field(ge=1e-6, le=2)] = 0.001
    watchdog_s: Annotated[float, Field(ge=1.5, le=60)] = 2.5

    @property
    def sample_bytes(self) -> int:
        return 15

    @property
    def quantum_ns(self) -> int:
        """Whole microseconds, as the wire carries them."""
        return round(self.quantum_s * 1e6) * 1000

    @property
    def forces_body_n(self) -> list[Vec]:
        return [rotate(self.mount_wxyz, scale(one.direction, self.thrust_n)) for one in self.layout]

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


class Wheel(Settings):
    address: Address = 0x20
    axis: Direction = (0.0, 0.0, 1.0)
    speed_rad_s: Number = 0.0
    """Held from start-up. At zero the wheel is left idle."""


class Wheels(Device):
    """Reaction wheels that share one line, and are read in turn."""

    is_actuator = True

    latency_s: Latency = 0.002
    host_address: Address = nsp.HOST
    model: wheel.Name = "rw4-12"
    wheels: Annotated[list[Wheel], Field(min_length=1, max_length=8)] = [Wheel()]
    inertia_kg_m2: Positive = 0.002
    max_speed_rad_s: Annotated[float, Field(gt=0, le=1e5)] = 600.0
    max_torque_n_m: Positive = 0.02

    @property
    def sample_bytes(self) -> int:
        return nsp.OVERHEAD_BYTES + wheel.READING.size

    @model_validator(mode="after")
    def _each_can_be_driven(self) -> Self:
        if len({one.address for one in self.wheels}) < len(self.wheels):
            raise KeyedError("wheels", "each needs an address of its own")
        if any(abs(one.speed_rad_s) > self.max_speed_rad_s for one in self.wheels):
            raise KeyedError("wheels", "a speed_rad_s exceeds max_speed_rad_s")
        return self
