"""Tracking and orbit files. docs/ground/ground-files.md is the reference."""

from hil.ground.files.orbits import OrbitManeuver
from hil.ground.files.reading import read_orbit
from hil.ground.files.summary import inspect_orbit_file
from hil.ground.files.tracking import read_tracking
from hil.ground.files.write import write_oem, write_opm, write_tdm

__all__ = [
    "OrbitManeuver",
    "inspect_orbit_file",
    "read_orbit",
    "read_tracking",
    "write_oem",
    "write_opm",
    "write_tdm",
]
