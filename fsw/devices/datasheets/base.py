"""What every device's table holds."""

from enum import StrEnum
from typing import Annotated, Any, ClassVar, NamedTuple, Self, get_args

from pydantic import Field, model_validator

from fsw.base.limits import MAX_DEVICE_RATE_HZ
from fsw.base.units import SECOND_NS
from fsw.inputs.settings import KeyedError, Quaternion, Settings
from fsw.maths.rotation import IDENTITY

BITS_PER_BYTE = 10  # 8N1

Rate = Annotated[float, Field(ge=0.1, le=MAX_DEVICE_RATE_HZ)]
Baud = Annotated[int, Field(ge=300, le=12_000_000)]
Latency = Annotated[float, Field(ge=0, le=1)]
Address = Annotated[int, Field(ge=0, le=255)]
Angle = Annotated[float, Field(ge=0, le=90)]


class Kind(StrEnum):
    """The sensors whose samples the core's tasks know how to use, whatever their protocol."""

    GYRO = "gyro"
    MAGNETOMETER = "magnetometer"
    SUN_SENSOR = "Sun sensor"
    TRACKER = "star tracker"


class Scatter(NamedTuple):
    """How a sensor's readings of a steady quantity vary. `sigma` and `quantum` share one unit."""

    sigma: float
    """The white noise of one reading, on each axis."""
    quantum: float
    """The step between two values that the wire can carry. Zero if it is too fine to matter."""
    axes: int
    """How many independent numbers a reading has."""


class Device(Settings):
    """What the flight software knows of one device. Each protocol has a subclass."""

    # Plug-ins subclass this, so a new member's name must be one that their keys would not have.
    core_sensor_kind: ClassVar[Kind | None] = None
    """Which of the core's tasks take its samples. With None, only an added task can."""
    is_actuator: ClassVar[bool] = False

    protocol: str
    port: Annotated[str, Field(min_length=1)] | None = None
    """Makes the device real: a device path, a pyserial URL or a ZeroMQ endpoint."""
    baud: Baud = 115200
    mount_wxyz: Quaternion = IDENTITY
    rate_hz: Rate = 10.0
    latency_s: Latency = 0.0
    """The delay from a measurement to its first byte, or from a command to its effect."""

    @property
    def byte_ns(self) -> int:
        return round(BITS_PER_BYTE * SECOND_NS / self.baud)

    @property
    def sample_bytes(self) -> int:
        """The bytes per sample in the line's busier direction. Zero skips the baud check."""
        return 0

    @property
    def reading_scatter(self) -> Scatter | None:
        """The scatter that tells a stuck sensor from a quiet one. None turns that check off."""
        return None

    def require_on_real_port(self, key: str, choices: Any) -> None:
        """Raises KeyedError if the device is real and `key` is not set.

        It is for settings that no source confirms: an emulator may pick a value, but a real unit's
        must be given.
        """
        if self.port and getattr(self, key) is None:
            raise KeyedError(
                key,
                "no source confirms this for a real unit, so it must be set: "
                f"{' or '.join(get_args(choices))}. docs/bench/hardware.md says how to find out",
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
