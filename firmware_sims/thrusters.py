"""What is true of the thrusters behind the valve driver, and hidden from the flight software."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from firmware_sims.base import Simulated
from firmware_sims.world import World
from fsw.base.units import ARCSEC_RAD, STANDARD_GRAVITY_M_S2
from fsw.devices import datasheets
from fsw.inputs.settings import KeyedError, Settings, Vector
from fsw.maths.rotation import ZERO, add, cross, from_rotation_vector, rotate, scale

_Efficiency = Annotated[float, Field(ge=0, le=10)]
_TimeConstant = Annotated[float, Field(ge=0, le=10)]


class ThrusterError(Settings):
    """How one thruster differs from the layout, in the device's axes."""

    thruster: Annotated[int, Field(ge=0)]
    efficiency: _Efficiency = 1.0
    misalignment_arcsec: Vector = ZERO
    """A rotation vector that turns the thruster's direction."""
    offset_m: Vector = ZERO


class ValveUnit(datasheets.Thrusters, Simulated):
    """The simulated valve driver's settings: its datasheet and how its thrusters truly behave."""

    efficiency: _Efficiency = 1.0
    """True thrust over nominal."""
    thrust_noise: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The sigma of a pulse's strength, as a fraction of that strength."""
    rise_s: _TimeConstant = 0.0
    tail_off_s: _TimeConstant = 0.0
    blowdown_ratio: Annotated[float, Field(ge=1, le=100)] = 1.0
    """The tank's pressure at the start of the run, divided by its pressure when empty."""
    polytropic_exponent: Annotated[float, Field(ge=1, le=1.67)] = 1.0
    thruster_errors: list[ThrusterError] = Field(default_factory=list)
    clock_drift_ppm: Annotated[float, Field(ge=-1e5, le=1e5)] = 0.0

    @model_validator(mode="after")
    def _errors_name_thrusters(self) -> Self:
        numbers = [error.thruster for error in self.thruster_errors]
        for place, number in enumerate(numbers):
            key = f"thruster_errors.{place}.thruster"
            if number >= len(self.layout):
                raise KeyedError(key, f"they are numbered 0 to {len(self.layout) - 1}")
            if number in numbers[:place]:
                raise KeyedError(key, f"thruster {number} is listed twice")
        return self

    @property
    def errors(self) -> list[ThrusterError]:
        """A ThrusterError for every thruster, with the defaults for those not listed."""
        listed = {error.thruster: error for error in self.thruster_errors}
        return [listed.get(n) or ThrusterError(thruster=n) for n in range(len(self.layout))]

    def fit(self, world: World) -> None:
        """Installs the thrusters and their tank in the world.

        Each thruster's own efficiency is not applied here, but in the strength of its pulses.
        """
        mount, thrust_n = self.true_mount_wxyz, self.thrust_n * self.efficiency
        loads = []
        for one, error in zip(self.layout, self.errors, strict=True):
            turn = from_rotation_vector(scale(error.misalignment_arcsec, ARCSEC_RAD))
            force = rotate(mount, scale(rotate(turn, one.direction), thrust_n))
            loads.append((force, cross(rotate(mount, add(one.position_m, error.offset_m)), force)))
        world.fit_thrusters(loads, thrust_n / (self.isp_s * STANDARD_GRAVITY_M_S2))
        world.shape_thrust(self.rise_s, self.tail_off_s)
        world.fit_tank(self.blowdown_ratio, self.polytropic_exponent)
