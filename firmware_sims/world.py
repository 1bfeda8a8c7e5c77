"""What a simulated device can sense and do."""

from collections.abc import Sequence
from datetime import datetime
from typing import Protocol

from firmware_sims.kernels import Struct
from fsw.maths.rotation import Quat, Vec


class World(Protocol):
    epoch: datetime
    tick_ns: int
    _plant: Struct
    """The sim_plant, which a port's sampler reads."""

    def at(self, t_ns: int) -> Struct:
        """The sim_moment at a time within the last tick. The next call overwrites it."""

    def fit_thrusters(self, loads: Sequence[tuple[Vec, Vec]], flow_kg_s: float) -> None:
        """Each thruster's force (N) and torque (N m) in the body frame."""

    def shape_thrust(self, rise_s: float, tail_off_s: float) -> None:
        """The time constants with which thrust and flow follow a valve."""

    def fit_tank(self, blowdown_ratio: float, exponent: float) -> None:
        """The first pressure over that of the empty tank, and the gas's polytropic exponent."""

    def open_valve(self, thruster: int, start_ns: int, end_ns: int, strength: float) -> bool:
        """Schedules a pulse. False if too many are waiting."""

    def close_valve(self, thruster: int, t_ns: int) -> None:
        """Ends its pulse, and drops those that are waiting."""

    def fit_wheel(self, axis_body: Vec, max_momentum_n_m_s: float) -> int:
        """Adds a wheel at rest, and returns its number."""

    def drive_wheel(self, wheel: int, torque_n_m: float, goal_n_m_s: float) -> None:
        """Takes its momentum towards a goal, with this much torque."""

    def wheel_momentum(self, wheel: int) -> float: ...

    def drive_torquers(self, start_ns: int, end_ns: int, dipole_body_a_m2: Vec) -> bool:
        """Takes over from any earlier command. False if too many are waiting."""

    def earth_rotation(self, t_ns: int) -> tuple[Quat, Vec]:
        """From ITRF to GCRF, and the Earth's spin in GCRF."""

    def set_dipole(self, source: str, dipole_body_a_m2: Vec) -> None:
        """A magnet of this name's own, from now on. It does not disturb the magnetometers."""

    def set_load(self, source: str, force_body_n: Vec, torque_body_n_m: Vec) -> None:
        """A force and a torque of this name's own, from now on."""
