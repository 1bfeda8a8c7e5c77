"""Vectors and quaternions as tuples. Hamilton, scalar first, body to inertial."""

import math
from typing import Any, TypeAlias

Vec: TypeAlias = tuple[float, float, float]
Quat: TypeAlias = tuple[float, float, float, float]

IDENTITY: Quat = (1.0, 0.0, 0.0, 0.0)
ZERO: Vec = (0.0, 0.0, 0.0)
UNIT_MATRIX: tuple[Vec, Vec, Vec] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def vec_of(struct: Any) -> Vec:
    """A kernel's fh_vec as a tuple."""
    return (struct.x, struct.y, struct.z)


def quat_of(struct: Any) -> Quat:
    """A kernel's fh_quat as a tuple."""
    return (struct.w, struct.x, struct.y, struct.z)


def add(a: Vec, b: Vec) -> Vec:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


def subtract(a: Vec, b: Vec) -> Vec:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def scale(v: Vec, k: float) -> Vec:
    return (v[0] * k, v[1] * k, v[2] * k)


def unit(v: Vec) -> Vec:
    return scale(v, 1 / math.hypot(*v))


def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def apply(rows: tuple[Vec, Vec, Vec], v: Vec) -> Vec:
    return (dot(rows[0], v), dot(rows[1], v), dot(rows[2], v))


def cross(a: Vec, b: Vec) -> Vec:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def angle_between(a: Vec, b: Vec) -> float:
    return math.atan2(math.hypot(*cross(a, b)), dot(a, b))


def normal_to(a: Vec, b: Vec) -> Vec:
    """The unit axis that turns unit `a` towards unit `b`; any normal to `a` if they are in line."""
    axis = cross(a, b)
    if math.hypot(*axis) < 1e-9:
        axis = cross(a, (1.0, 0.0, 0.0) if abs(a[0]) < 0.7 else (0.0, 1.0, 0.0))
    return unit(axis)


def conjugate(q: Quat) -> Quat:
    return (q[0], -q[1], -q[2], -q[3])


def multiply(p: Quat, q: Quat) -> Quat:
    (a, b, c, d), (w, x, y, z) = p, q
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def rotate(q: Quat, v: Vec) -> Vec:
    return multiply(multiply(q, (0.0, *v)), conjugate(q))[1:]


def from_rotation_vector(turn_rad: Vec) -> Quat:
    angle = math.hypot(*turn_rad)
    return (math.cos(angle / 2), *scale(turn_rad, math.sin(angle / 2) / angle if angle else 0.5))


def rotation_vector(q: Quat) -> Vec:
    """The rotation's axis times its angle in radians, the short way round."""
    sine = math.hypot(*q[1:])
    angle = math.copysign(2 * math.atan2(sine, abs(q[0])), q[0])
    return scale(q[1:], angle / sine if sine else 0.0)


def turn_onto(start: Vec, end: Vec) -> Quat:
    """The shortest turn that takes one unit vector onto the other."""
    return from_rotation_vector(scale(normal_to(start, end), angle_between(start, end)))


def separation_rad(p: Quat, q: Quat) -> float:
    """The angle of the shortest turn from one attitude to the other."""
    return math.hypot(*rotation_vector(multiply(conjugate(p), q)))
