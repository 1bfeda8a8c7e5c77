"""The guidance law that holds one attitude among the stars."""

from fsw.packets.targets import Target
from fsw.tasks.guidance.reference import Reference, Situation


def inertial_reference(target: Target, _now: Situation) -> Reference:
    """The target's attitude, taken as it is in GCRF."""
    return Reference(target.attitude_wxyz)
