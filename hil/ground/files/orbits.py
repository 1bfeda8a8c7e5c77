"""An orbit as a file gives it, in SI units."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.maths.rotation import Vec
from fsw.maths.tables import Floats


class Covariance(NamedTuple):
    """The 6 by 6 covariance of a position and velocity at one time."""

    tai_ns: int
    frame: str
    """One of earth.FRAMES, RTN or TNW."""
    matrix: Floats


class OrbitManeuver(NamedTuple):
    """A maneuver as an OPM lists it."""

    tai_ns: int
    """The time of ignition."""
    duration_s: float
    dv_m_s: Vec
    frame: str = "RTN"
    delta_mass_kg: float = 0.0
    comment: str = ""


@dataclass(frozen=True)
class Ephemeris:
    """One spacecraft in one frame: an OPM, a segment of an OEM, or a satellite of an SP3."""

    line: int
    name: str
    frame: str
    tai_ns: NDArray[np.int64]
    states: Floats
    """A row for each time. A velocity that the file does not give is NaN."""
    covariances: list[Covariance] = field(default_factory=list)
    maneuvers: list[OrbitManeuver] = field(default_factory=list)
    spacecraft: dict[str, float] = field(default_factory=dict)
    """An OPM's MASS, DRAG_AREA and the like."""


@dataclass(frozen=True)
class OrbitFile:
    """The ephemerides in one file, with counts of the data that was left out, by reason."""

    segments: list[Ephemeris]
    unused: Counter[str]
