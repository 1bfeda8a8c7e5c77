"""Euler angles about any three axes whose middle one is normal to the other two.

After Markley and Shuster, "A New Angle on the Euler Angles". The body starts aligned with the
reference frame, and makes three right-handed turns, each about an axis fixed in itself.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fsw.maths import rotation
from fsw.maths.rotation import Quat, Vec, cross, dot

Axes: TypeAlias = tuple[Vec, Vec, Vec]

SEQUENCES: dict[str, Axes] = {
    f"{i + 1}{j + 1}{k + 1}": (first, middle, last)
    for i, first in enumerate(rotation.UNIT_MATRIX)
    for j, middle in enumerate(rotation.UNIT_MATRIX)
    for k, last in enumerate(rotation.UNIT_MATRIX)
    if i != j != k
}
_SKEW_RAD = 1e-6
_ROUNDING = 1e-14


def name_of(axes: Axes) -> str:
    """The sequence's name, such as "321", or empty if it has none."""
    return next((name for name, named in SEQUENCES.items() if named == axes), "")


def squared(axes: Axes) -> Axes:
    """Makes the outer unit axes exactly normal to the middle one.

    Raises ValueError if they are further off than rounding explains.
    """
    first, middle, last = axes

    def square(axis: Vec, which: str) -> Vec:
        if abs(skew := dot(axis, middle)) > _SKEW_RAD:
            angle_deg = math.degrees(rotation.angle_between(axis, middle))
            raise ValueError(
                f"the middle axis must be normal to the {which}, not {angle_deg:.7g} deg from it"
            )
        # A square axis is left alone, so that writing and reading it back changes no bit.
        if abs(skew) < _ROUNDING:
            return axis
        return rotation.unit(rotation.subtract(axis, rotation.scale(middle, skew)))

    return square(first, "first"), middle, square(last, "last")


def attitude_wxyz(axes: Axes, angles_rad: Sequence[float]) -> Quat:
    """The quaternion, from the body to the reference frame, that these three turns give."""
    turns = (rotation.scale(axis, angle) for axis, angle in zip(axes, angles_rad, strict=True))
    return reduce(rotation.multiply, map(rotation.from_rotation_vector, turns))


def angles_rad(axes: Axes, attitudes_wxyz: NDArray[np.float64]) -> NDArray[np.float64]:
    """Three angles for each quaternion. At gimbal lock the last is zero; no attitude gives NaN.

    The paper's offset turns any sequence into a symmetric one. Its angles are then read from the
    quaternion, since the paper's arccosine of a matrix element loses half the digits near lock.
    """
    first, middle, last = axes
    normal = cross(first, middle)
    offset = math.atan2(dot(last, normal), dot(last, first))
    if offset < _SKEW_RAD - math.pi:  # rounding must not choose between the two solutions
        offset += math.tau
    sign = 1 if offset < _SKEW_RAD else -1

    w, vector = attitudes_wxyz[..., 0], attitudes_wxyz[..., 1:]
    x, y, z = (vector @ axis for axis in (first, middle, normal))
    cos, sin = math.cos(offset / 2), math.sin(offset / 2)
    w, x, y, z = cos * w + sin * y, cos * x + sin * z, cos * y - sin * w, cos * z - sin * x
    along, across = np.hypot(w, x), np.hypot(y, z)
    half_sum, half_difference = np.arctan2(x, w), np.arctan2(sign * z, sign * y)
    half_sum = np.where(along < _ROUNDING * across, half_difference, half_sum)
    half_difference = np.where(across < _ROUNDING * along, half_sum, half_difference)
    angles = np.stack(
        [
            _wrapped(half_sum + half_difference),
            offset + sign * 2 * np.arctan2(across, along),
            _wrapped(half_sum - half_difference),
        ],
        axis=-1,
    )
    is_attitude = np.isfinite(along + across) & (along + across > 0)
    return np.where(is_attitude[..., None], angles, np.nan)


def _wrapped(angle_rad: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(angle_rad - math.tau * np.round(angle_rad / math.tau))
