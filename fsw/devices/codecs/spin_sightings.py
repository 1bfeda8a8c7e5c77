"""What a spinner's sensors report. The body spins about z, and the tracker looks along +x."""

from typing import NamedTuple

from fsw.maths.rotation import Vec


class Transit(NamedTuple):
    """A star on the tracker's centre line. The vertical angle rises towards +z."""

    t_ns: int
    vertical_rad: float
    magnitude: float


class SunSighting(NamedTuple):
    """A slit's pulse with its measured angle, or a sample of a two-axis sensor."""

    t_ns: int
    sun_body: Vec
