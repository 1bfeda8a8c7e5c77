"""Where to turn while there are no stars yet."""

import math

from fsw.devices import datasheets
from fsw.maths.rotation import (
    Quat,
    Vec,
    angle_between,
    from_rotation_vector,
    multiply,
    normal_to,
    rotate,
    scale,
    turn_onto,
    unit,
)

_SUN_MARGIN_RAD = math.radians(12)
_BORESIGHT: Vec = (0.0, 0.0, 1.0)


def sweep_axis_body(tracker: datasheets.Tracker | None) -> Vec:
    """The body axis about which a turn carries the boresight round a great circle."""
    across: Vec = (1.0, 0.0, 0.0)
    return rotate(tracker.mount_wxyz, across) if tracker else across


def open_sky_attitude(
    attitude: Quat, tracker: datasheets.Tracker, position_m: Vec, sun_inertial: Vec
) -> Quat:
    """The nearest attitude that puts the boresight as high as the Sun allows."""
    sky = unit(position_m)
    clearance_rad = math.radians(tracker.sun_exclusion_deg) + _SUN_MARGIN_RAD
    if angle_between(sun_inertial, sky) < clearance_rad:
        away = from_rotation_vector(scale(normal_to(sun_inertial, sky), clearance_rad))
        sky = rotate(away, sun_inertial)
    boresight = rotate(multiply(attitude, tracker.mount_wxyz), _BORESIGHT)
    return multiply(turn_onto(boresight, sky), attitude)
