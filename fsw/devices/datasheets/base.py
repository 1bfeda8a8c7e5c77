"""What every device's table holds."""

from typing import Annotated, Any, ClassVar, Self, get_args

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
        """What one sample puts on the line, in its busier direction. Zero skips the check."""
        return 0

    def require_on_real_port(self, key: str, choices: Any) -> None:
        """For what no source confirms: an emulator may pick a value, but a real unit may not."""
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
