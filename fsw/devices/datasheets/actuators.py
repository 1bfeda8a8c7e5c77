"""The tables of the thrusters, the wheels and the torquers."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from fsw.base.units import STANDARD_GRAVITY_M_S2, to_ns
from fsw.devices.codecs import nsp, torquers, valves, wheel
from fsw.devices.datasheets.base import Address, Device, Latency
from fsw.inputs.settings import (
    Direction,
    KeyedError,
    NonNegative,
    Number,
    Positive,
    Settings,
    Vector,
)
from fsw.maths.rotation import Vec, cross, rotate, scale


class Thruster(Settings):
    """Where one thruster sits, and which way it pushes."""

    position_m: Vector
    """The thruster's position relative to the centre of mass."""
    direction: Direction
    """The direction of the force on the spacecraft."""


class Thrusters(Device):
    """A set of thrusters, and the valve driver that fires them."""

    is_actuator = True

    rate_hz: Annotated[float, Field(ge=1, le=100)] = 1.0
    """The rate of the status request, which also feeds the valve driver's watchdog."""
    latency_s: Latency = 0.002
    address: Address = 0x30
    host_address: Address = nsp.HOST
    layout: Annotated[list[Thruster], Field(min_length=1, max_length=16)]
    thrust_n: Annotated[float, Field(ge=1e-6, le=1e5)] = 0.25
    min_pulse_s: Annotated[float, Field(ge=1e-4, le=2)] = 0.02
    quantum_s: Annotated[float, Field(ge=1e-6, le=2)] = 0.001
    min_off_s: Annotated[float, Field(ge=0, le=60)] = 0.0
    longest_burn_s: Annotated[float, Field(ge=0.1, le=1e6)] | None = None
    cool_down_s: Annotated[float, Field(ge=0.1, le=1e6)] | None = None
    max_open: Annotated[int, Field(ge=1, le=16)] = 16
    isp_s: Annotated[float, Field(ge=1, le=1e5)] = 65.0
    watchdog_s: Annotated[float, Field(ge=1.5, le=60)] = 2.5
    valve_delay_s: Latency = 0.0
    """The delay from the current in a valve's coil to its movement, to open or to shut."""
    max_late_s: Annotated[float, Field(ge=1e-3, le=0.5)] = 0.02
    """A FIRE that the line holds up for longer than this is not fired."""
    clock_tolerance_ppm: Annotated[float, Field(ge=0, le=1e4)] = 200.0
    """The most that the valve driver's clock runs slower than ours."""

    @property
    def sample_bytes(self) -> int:
        return nsp.OVERHEAD_BYTES + valves.STATUS_REPLY.size

    @property
    def quantum_ns(self) -> int:
        """The step in pulse width, rounded to the whole microseconds that the wire carries."""
        return round(self.quantum_s * 1e6) * 1000

    @property
    def min_pulse_ns(self) -> int:
        """The shortest pulse, rounded up to whole quanta."""
        return -(-to_ns(self.min_pulse_s) // self.quantum_ns) * self.quantum_ns

    @property
    def flow_kg_s(self) -> float:
        return self.thrust_n / (self.isp_s * STANDARD_GRAVITY_M_S2)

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
    def _limits_agree(self) -> Self:
        if (self.longest_burn_s is None) != (self.cool_down_s is None):
            missing = "longest_burn_s" if self.cool_down_s else "cool_down_s"
            raise KeyedError(missing, "missing: longest_burn_s and cool_down_s go together")
        if self.longest_burn_s and to_ns(self.longest_burn_s) < 2 * self.min_pulse_ns:
            raise KeyedError("longest_burn_s", "must be at least two minimum pulses")
        return self


class Wheel(Settings):
    """One reaction wheel's address, spin axis and nominal speed, and any ratings of its own."""

    address: Address = 0x20
    axis: Direction = (0.0, 0.0, 1.0)
    speed_rad_s: Number = 0.0
    """The speed that the wheel is brought to, as far as that leaves the body undisturbed."""
    inertia_kg_m2: Positive | None = None
    max_speed_rad_s: Annotated[float, Field(gt=0, le=1e5)] | None = None
    max_torque_n_m: Positive | None = None


class WheelRating(NamedTuple):
    """One wheel's inertia and limits: its own where it has them, or else the device's."""

    inertia_kg_m2: float
    max_speed_rad_s: float
    max_torque_n_m: float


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

    @property
    def axes_body(self) -> list[Vec]:
        return [rotate(self.mount_wxyz, one.axis) for one in self.wheels]

    @property
    def wheel_ratings(self) -> list[WheelRating]:
        return [
            WheelRating(*(getattr(one, key) or getattr(self, key) for key in WheelRating._fields))
            for one in self.wheels
        ]

    @model_validator(mode="after")
    def _each_can_be_driven(self) -> Self:
        if len({one.address for one in self.wheels}) < len(self.wheels):
            raise KeyedError("wheels", "each needs an address of its own")
        for number, (one, rating) in enumerate(zip(self.wheels, self.wheel_ratings, strict=True)):
            if abs(one.speed_rad_s) > rating.max_speed_rad_s:
                raise KeyedError("wheels", f"wheel {number}'s speed_rad_s exceeds max_speed_rad_s")
        return self


class Torquers(Device):
    """Three magnetic rods, along the device's axes."""

    is_actuator = True

    rate_hz: Annotated[float, Field(ge=1, le=100)] = 1.0
    """The rate of the status request."""
    latency_s: Latency = 0.002
    address: Address = 0x38
    host_address: Address = nsp.HOST
    max_dipole_a_m2: Positive = 10.0
    settle_s: Annotated[float, Field(ge=0, le=0.2)] = 0.05
    """How long after a switch the magnetometer is not to be believed."""
    stray_field_nt: NonNegative = 20_000.0
    """The most that the rods add to the field at any magnetometer."""

    @property
    def sample_bytes(self) -> int:
        return nsp.OVERHEAD_BYTES + torquers.DRIVE_DATA.size
