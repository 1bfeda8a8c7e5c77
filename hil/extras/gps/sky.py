"""A nominal GPS constellation: a Walker 24/6/1 pattern of circular orbits at 55 deg."""

import math

from fsw.extension.api import SECOND_NS
from fsw.extras._shared import EQUATOR_M, GM_M3_S2, Vec
from hil.plugin import rotation

RADIUS_M = 26_559_700.0
_RATE_RAD_S = math.sqrt(GM_M3_S2 / RADIUS_M**3)
_INCLINATION_RAD = math.radians(55)
_GRAZING_M = EQUATOR_M + 100e3  # a lower ray is bent and weakened by the atmosphere
_J2000_UNIX_S = 946_728_000
_SLOTS = [
    (
        math.cos(plane * math.pi / 3),
        math.sin(plane * math.pi / 3),
        math.tau * (slot / 4 + plane / 24),
    )
    for plane in range(6)
    for slot in range(4)
]


def in_view(
    epoch_unix_s: float, t_ns: int, position_m: Vec, boresight: Vec, half_cone_deg: float
) -> list[tuple[int, Vec]]:
    """The number and direction of each satellite in the cone and clear of the Earth, in GCRF."""
    flown_rad = _RATE_RAD_S * (epoch_unix_s - _J2000_UNIX_S + t_ns / SECOND_NS)
    (px, py, pz), least = position_m, math.cos(math.radians(half_cone_deg))
    limb_m = math.sqrt(max(0.0, rotation.dot(position_m, position_m) - _GRAZING_M**2))
    flat_m, high_m = RADIUS_M * math.cos(_INCLINATION_RAD), RADIUS_M * math.sin(_INCLINATION_RAD)
    found = []
    for number, (cos_node, sin_node, phase_rad) in enumerate(_SLOTS, 1):
        sine = math.sin(phase_rad + flown_rad)
        a, b = RADIUS_M * math.cos(phase_rad + flown_rad), flat_m * sine
        line = (
            a * cos_node - b * sin_node - px,
            a * sin_node + b * cos_node - py,
            high_m * sine - pz,
        )
        range_m = math.hypot(*line)
        if (
            rotation.dot(line, boresight) >= least * range_m
            and -rotation.dot(line, position_m) <= limb_m * range_m
        ):
            found.append((number, rotation.scale(line, 1 / range_m)))
    return found
