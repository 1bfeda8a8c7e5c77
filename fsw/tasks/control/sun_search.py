"""What the Sun sensors' heads can see, and the turns that sweep them over the whole sky."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsw.devices import datasheets
from fsw.maths.rotation import Vec, add, angle_between, cross, dot, normal_to, rotate, scale

_HEAD_AXES = ((0, 0, 1), (0, 0, -1), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0))
_UNSTATED_HALF_FIELD_DEG = 30.0
_SWEPT_SHARE = 0.8  # of a field's width, since the body cuts the corners between two turns
_SURE_MARGIN_RAD, _SURE_SHARE = math.radians(10), 1 / 3
_SKY_POINTS, _SKY_GAP_RAD = 4000, math.radians(2.5)  # no direction is further from a point


class Head(NamedTuple):
    """The cone that one head of a Sun sensor sees."""

    boresight_body: Vec
    half_field_rad: float

    def depth_rad(self, direction_body: Vec) -> float:
        """How far a direction lies inside the field. It is negative outside."""
        return self.half_field_rad - angle_between(self.boresight_body, direction_body)

    def surely_sees(self, direction_body: Vec) -> bool:
        """Whether a direction is in the field, even if the gyro has drifted a little."""
        margin_rad = min(_SURE_MARGIN_RAD, _SURE_SHARE * self.half_field_rad)
        return self.depth_rad(direction_body) > margin_rad


class Turn(NamedTuple):
    """One leg of a search."""

    axis_body: Vec
    angle_rad: float


def heads_of(sheets: Iterable[datasheets.SunSensor]) -> list[Head]:
    """The heads of these sensors. A datasheet that does not say has one, along its +z."""
    return [
        Head(
            rotate(sheet.mount_wxyz, axis),
            math.radians(getattr(sheet, "half_field_deg", _UNSTATED_HALF_FIELD_DEG)),
        )
        for sheet in sheets
        for axis in _HEAD_AXES[: getattr(sheet, "heads", 1)]
    ]


def sees_whole_sky(heads: Iterable[Head]) -> bool:
    """Whether every direction is in some head's field, tried on an even spiral of points."""
    number = np.arange(_SKY_POINTS) + 0.5
    z, longitude_rad = 1 - 2 * number / _SKY_POINTS, number * math.pi * (3 - math.sqrt(5))
    across = np.sqrt(1 - z * z)
    sky = np.column_stack([across * np.cos(longitude_rad), across * np.sin(longitude_rad), z])
    seen = np.zeros(_SKY_POINTS, bool)
    for head in heads:
        seen |= sky @ head.boresight_body > math.cos(max(0, head.half_field_rad - _SKY_GAP_RAD))
    return bool(seen.all())


def search_turns(heads: list[Head]) -> list[Turn]:
    """Turns that take the widest head along evenly spaced great circles, through its start."""
    boresight, half_field_rad = max(heads, key=lambda head: head.half_field_rad)
    circles = math.ceil(math.pi / 2 / (_SWEPT_SHARE * half_field_rad))
    first = normal_to(boresight, boresight)
    second = cross(boresight, first)

    def axis(circle: int) -> Vec:
        angle_rad = math.pi * circle / circles
        return add(scale(first, math.cos(angle_rad)), scale(second, math.sin(angle_rad)))

    if any(
        dot(other.boresight_body, boresight) < -0.999 and other.half_field_rad >= half_field_rad
        for other in heads
    ):
        # Two opposite heads sweep a circle in half a turn. That leaves the body upside down, so
        # going back to the axis before goes on to the next circle.
        return [Turn(axis(circle % 2), math.pi) for circle in range(circles)]
    return [Turn(axis(circle), 2 * math.pi) for circle in range(circles)]
