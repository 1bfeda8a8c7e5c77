"""What a simulated device can sense and do."""

from collections.abc import Sequence
from datetime import datetime
from typing import Protocol

from firmware_sims.kernels import Struct
from fsw.maths.rotation import Quat, Vec


class World(Protocol):
    """The interface through which an emulator reads the true state and acts on the spacecraft."""

    epoch: datetime
    tick_ns: int
    _plant: Struct
    """The sim_plant, which a port's sampler reads."""

    def at(self, t_ns: int) -> Struct:
        """The sim_moment at a time within the last tick. The next call overwrites it."""

    def fit_thrusters(self, loads: Sequence[tuple[Vec, Vec]], flow_kg_s: float) -> None:
        """Installs the thrusters. A load is one's force (N) and torque (N m) in the body frame."""

    def shape_thrust(self, rise_s: float, tail_off_s: float) -> None:
        """Sets the time constants with which thrust and flow follow a valve."""

    def fit_tank(self, blowdown_ratio: float, exponent: float) -> None:
        """Sets the tank's ratio of initial to empty pressure, and its polytropic exponent."""

    def open_valve(self, thruster: int, start_ns: int, end_ns: int, strength: float) -> bool:
        """Schedules a pulse. False if too many are waiting."""

    def close_valve(self, thruster: int, t_ns: int) -> None:
        """Ends the thruster's pulse, and drops its pulses that are waiting."""

    def fit_wheel(self, axis_body: Vec, max_momentum_n_m_s: float, inertia_kg_m2: float = 0) -> int:
        """Adds a wheel at rest, and returns its number. With an inertia, its speed is logged."""

    def drag_wheel(self, wheel: int, drag_n_m: float) -> None:
        """Sets the dry friction in the wheel's bearing, which its motor must overcome."""

    def wheel_dragged_steps(self, wheel: int) -> int:
        """In how many of the plant's steps that friction has changed the wheel's speed."""

    def drive_wheel(self, wheel: int, torque_n_m: float, goal_n_m_s: float) -> None:
        """Drives the wheel's momentum towards a goal, with the given torque."""

    def wheel_momentum(self, wheel: int) -> float: ...

    def drive_torquers(self, start_ns: int, end_ns: int, dipole_body_a_m2: Vec) -> bool:
        """Schedules a dipole, which replaces any earlier one. False if too many are waiting."""

    def earth_rotation(self, t_ns: int) -> tuple[Quat, Vec]:
        """The rotation from ITRF to GCRF, and the Earth's angular velocity in GCRF."""

    def set_dipole(self, source: str, dipole_body_a_m2: Vec) -> None:
        """Sets the named source's dipole from now on. It does not disturb the magnetometers."""

    def set_load(self, source: str, force_body_n: Vec, torque_body_n_m: Vec) -> None:
        """Sets the named source's force and torque from now on."""
