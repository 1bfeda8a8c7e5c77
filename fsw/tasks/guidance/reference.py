"""What every guidance law is given, and the one thing that it returns."""

from collections.abc import Callable
from typing import NamedTuple

from fsw.maths.rotation import ZERO, Quat, Vec, add, from_rotation_vector, multiply, scale
from fsw.packets.targets import Target


class Situation(NamedTuple):
    """The time, and the onboard models at that time, in GCRF."""

    t_ns: int
    position_m: Vec
    velocity_m_s: Vec
    sun_inertial: Vec
    """The unit vector towards the Sun."""
    moon_m: Vec
    """The Moon's place, from the Earth's centre."""
    earth_wxyz: Quat
    """The rotation from ITRF to GCRF."""


class Reference(NamedTuple):
    """Where the body should point, and how that attitude is turning."""

    attitude_wxyz: Quat
    """From the body to GCRF."""
    rate_inertial_rad_s: Vec = ZERO
    accel_inertial_rad_s2: Vec = ZERO
    """Control feeds this and the rate forward, so that it follows a turning target with no lag."""

    def after(self, span_s: float) -> "Reference":
        """This reference, carried forward by up to a second or so."""
        gained_rad_s = scale(self.accel_inertial_rad_s2, span_s)
        turn_rad = scale(add(self.rate_inertial_rad_s, scale(gained_rad_s, 0.5)), span_s)
        return Reference(
            multiply(from_rotation_vector(turn_rad), self.attitude_wxyz),
            add(self.rate_inertial_rad_s, gained_rad_s),
            self.accel_inertial_rad_s2,
        )


class Law(NamedTuple):
    """One way to work out the reference for a whole attitude."""

    reference: Callable[[Target, Situation], Reference]
    """A pure function: it keeps no state and reads nothing else."""
    moves: bool = True
    """False if the reference never changes by itself, which spares every tick the call."""
