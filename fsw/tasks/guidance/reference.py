"""What every guidance law is given, and the one thing that it returns."""

from collections.abc import Callable
from typing import NamedTuple

from fsw.config.table import Target
from fsw.maths.rotation import ZERO, Quat, Vec


class Situation(NamedTuple):
    """The time, and the onboard models at that time, in GCRF."""

    t_ns: int
    position_m: Vec
    velocity_m_s: Vec
    sun_inertial: Vec
    """The unit vector towards the Sun."""


class Reference(NamedTuple):
    """Where the body should point, and how fast that attitude is turning."""

    attitude_wxyz: Quat
    """The attitude to hold, from the body to GCRF."""
    rate_inertial_rad_s: Vec = ZERO
    """The attitude's rate. Control feeds it forward, to follow a turning target with no lag."""


class Law(NamedTuple):
    """One way to work out the reference."""

    reference: Callable[[Target, Situation], Reference]
    """The law itself, as a pure function: it keeps no state and reads nothing else."""
    moves: bool = True
    """False if the reference never changes by itself, which spares every tick the call."""
