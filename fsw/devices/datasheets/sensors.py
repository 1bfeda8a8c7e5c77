"""The tables of the magnetometer, the gyro and the Sun sensor."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fsw.devices.codecs import hmr2300, nsp, sun, vn100
from fsw.devices.datasheets.base import Address, Angle, Baud, Device, Kind, Latency, Rate, Scatter
from fsw.inputs.settings import KeyedError, Matrix, NonNegative, Positive, Vector
from fsw.maths.rotation import UNIT_MATRIX, ZERO, Vec, cross, dot


def _keeps_three_axes(rows: tuple[Vec, Vec, Vec]) -> tuple[Vec, Vec, Vec]:
    if abs(dot(rows[0], cross(rows[1], rows[2]))) < 1e-6:
        raise ValueError("it is singular, and would lose an axis of the field")
    return rows


class Magnetometer(Device):
    """Any three-axis magnetometer. A sample is the field in its own frame, in tesla."""

    core_sensor_kind = Kind.MAGNETOMETER
    quantum_t: ClassVar[float]
    """The resolution on the wire, which each protocol gives."""

    noise_nt: NonNegative = 20.0
    calibration_bias_nt: Vector = ZERO
    calibration_matrix: Annotated[Matrix, AfterValidator(_keeps_three_axes)] = UNIT_MATRIX
    calibration_coupling_nt_per_a_m2: Matrix = (ZERO, ZERO, ZERO)
    """calibrated = matrix (raw - bias - coupling dipole), with the dipole in the body's frame."""

    @property
    def reading_scatter(self) -> Scatter:
        return Scatter(self.noise_nt * 1e-9, self.quantum_t, 3)


class Hmr2300(Magnetometer):
    """The Honeywell HMR2300."""

    quantum_t = hmr2300.COUNT_T

    baud: Baud = 9600
    latency_s: Latency = 0.002
    address: Annotated[int, Field(ge=0, le=98)] = 0
    max_rate_deg_s: Positive = 30.0
    """A field that seems to turn faster than this is taken for a corrupt frame."""

    @property
    def sample_bytes(self) -> int:
        return 7


class Gyro(Device):
    """Any three-axis gyro. A sample is the rate in its own frame, in rad/s."""

    core_sensor_kind = Kind.GYRO

    noise_deg_root_s: NonNegative = 0.0035
    bias_walk_deg_s_root_s: NonNegative = 1e-5
    quantum_deg_s: NonNegative = 0.001
    range_deg_s: Positive = 2000.0

    @property
    def reading_scatter(self) -> Scatter:
        return Scatter(self.noise_deg_root_s * math.sqrt(self.rate_hz), self.quantum_deg_s, 3)


class Vn100(Gyro):
    """The VectorNav VN-100, used as a gyro."""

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
    """Any two-axis Sun sensor. A sample is the unit vector to the Sun, in its own frame."""

    core_sensor_kind = Kind.SUN_SENSOR
    quantum_rad: ClassVar[float]
    """The resolution of each angle on the wire, which each protocol gives."""

    noise_deg: Angle = 0.03

    @property
    def reading_scatter(self) -> Scatter:
        return Scatter(math.radians(self.noise_deg), self.quantum_rad, 2)


class NspSunSensor(SunSensor):
    """The project's own Sun sensor, with up to six heads."""

    quantum_rad = sun.COUNT_RAD

    rate_hz: Rate = 2.0
    latency_s: Latency = 0.01
    address: Address = 0x40
    host_address: Address = nsp.HOST
    heads: Annotated[int, Field(ge=1, le=6)] = 6
    half_field_deg: Annotated[float, Field(gt=0, le=80)] = 60.0

    @property
    def sample_bytes(self) -> int:
        return 13
