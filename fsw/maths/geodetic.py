"""Latitude, longitude and height on WGS 84."""

import math

from fsw.maths.rotation import Vec

EQUATOR_M, FLATTENING = 6_378_137.0, 1 / 298.257223563
_E2 = FLATTENING * (2 - FLATTENING)


def _normal_m(latitude_rad: float) -> float:
    return EQUATOR_M / math.sqrt(1 - _E2 * math.sin(latitude_rad) ** 2)


def to_itrf_m(latitude_deg: float, longitude_deg: float, height_m: float) -> Vec:
    latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
    normal_m = _normal_m(latitude)
    out_m = (normal_m + height_m) * math.cos(latitude)
    z_m = (normal_m * (1 - _E2) + height_m) * math.sin(latitude)
    return out_m * math.cos(longitude), out_m * math.sin(longitude), z_m


def from_itrf(position_m: Vec) -> Vec:
    """Latitude and longitude in degrees, and height in metres."""
    x, y, z = position_m
    out_m = math.hypot(x, y)
    latitude = math.atan2(z, out_m)
    for _ in range(4):  # each pass divides the error by 150
        latitude = math.atan2(z + _E2 * _normal_m(latitude) * math.sin(latitude), out_m)
    height_m = (
        out_m * math.cos(latitude) + z * math.sin(latitude) - EQUATOR_M**2 / _normal_m(latitude)
    )
    return math.degrees(latitude), math.degrees(math.atan2(y, x)), height_m
