"""Weighs a direction whose error has a part that does not average out."""

import math

from fsw.kernels import Struct
from fsw.maths.rotation import Vec, apply, cross, dot, normal_to, unit, vec_of


def biased_sigma_rad(
    covariance_inertial_rad2: Struct, reference: Vec, sigma_rad: float, bias_rad: float
) -> float:
    """A white sigma that leaves the widest variance across `reference` at twice the bias's or more.

    A filter held at that floor has half of it as random error, so the other half covers the bias.
    Infinite if the filter is at the floor already.
    """
    if not bias_rad:
        return sigma_rad
    if not 0 < math.hypot(*reference) < math.inf:
        return math.inf
    matrix, along = covariance_inertial_rad2, unit(reference)
    rows = vec_of(matrix.x), vec_of(matrix.y), vec_of(matrix.z)
    u = normal_to(along, along)
    v = cross(along, u)
    uu, uv, vv = dot(u, apply(rows, u)), dot(u, apply(rows, v)), dot(v, apply(rows, v))
    widest, floor = (uu + vv) / 2 + math.hypot((uu - vv) / 2, uv), 2 * bias_rad**2
    if not widest > floor:
        return math.inf
    return math.sqrt(max(sigma_rad**2 + bias_rad**2, floor * widest / (widest - floor)))
