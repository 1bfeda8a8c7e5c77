"""The Moon's place, from the largest terms of the lunar theory ELP-2000/82.

tests/fsw/maths/test_moon.py holds it to ERFA's Moon.
"""

import math

from fsw.maths.rotation import Vec

# Each term has multiples of the Moon's elongation, the Sun's anomaly, the Moon's anomaly and its
# argument of latitude. Then come the longitude's sine term in 1e-3 deg, and the distance's cosine
# term in km; or the latitude's sine term in 1e-3 deg.
# fmt: off
_ALONG = (
    (0, 0, 1, 0, 6288.8, -20905), (2, 0, -1, 0, 1274.0, -3699), (2, 0, 0, 0, 658.3, -2956),
    (0, 0, 2, 0, 213.6, -570), (0, 1, 0, 0, -185.1, 49), (0, 0, 0, 2, -114.3, -3),
    (2, 0, -2, 0, 58.8, 246), (2, -1, -1, 0, 57.1, -152), (2, 0, 1, 0, 53.3, -171),
    (2, -1, 0, 0, 45.8, -205), (0, 1, -1, 0, -40.9, -130), (1, 0, 0, 0, -34.7, 109),
    (0, 1, 1, 0, -30.4, 105), (2, 0, 0, -2, 15.3, 10), (0, 0, 1, 2, -12.5, 0),
    (0, 0, 1, -2, 11.0, 80), (4, 0, -1, 0, 10.7, -35), (0, 0, 3, 0, 10.0, -23),
    (4, 0, -2, 0, 8.5, -22), (2, 1, -1, 0, -7.9, 24), (2, 1, 0, 0, -6.8, 31),
    (1, 0, -1, 0, -5.2, -8), (1, 1, 0, 0, 5.0, -17), (2, -1, 1, 0, 4.0, -13),
    (2, 0, 2, 0, 4.0, -10), (4, 0, 0, 0, 3.9, -12), (2, 0, -3, 0, 3.7, 14),
    (0, 1, -2, 0, -2.7, -7), (2, 0, -1, 2, -2.6, 0), (2, -1, -2, 0, 2.4, 10),
    (1, 0, 1, 0, -2.3, 6), (2, -2, 0, 0, 2.2, -10), (0, 1, 2, 0, -2.1, 6),
    (0, 2, 0, 0, -2.1, 0), (2, -2, -1, 0, 2.0, -5), (2, 0, 1, -2, -1.8, 4),
    (2, 0, 0, 2, -1.6, 0), (4, -1, -1, 0, 1.2, -4), (0, 0, 2, 2, -1.1, 0),
)
_ACROSS = (
    (0, 0, 0, 1, 5128.1), (0, 0, 1, 1, 280.6), (0, 0, 1, -1, 277.7), (2, 0, 0, -1, 173.2),
    (2, 0, -1, 1, 55.4), (2, 0, -1, -1, 46.3), (2, 0, 0, 1, 32.6), (0, 0, 2, 1, 17.2),
    (2, 0, 1, -1, 9.3), (0, 0, 2, -1, 8.8), (2, -1, 0, -1, 8.2), (2, 0, -2, -1, 4.3),
    (2, 0, 1, 1, 4.2), (2, 1, 0, -1, -3.4), (2, -1, -1, 1, 2.5), (2, -1, 0, 1, 2.2),
    (2, -1, -1, -1, 2.1), (0, 1, -1, -1, -1.9), (4, 0, -1, -1, 1.8), (0, 1, 0, 1, -1.8),
    (0, 0, 0, 3, -1.7), (0, 1, -1, 1, -1.6), (1, 0, 0, 1, -1.5), (0, 1, 1, 1, -1.5),
    (0, 1, 1, -1, -1.4), (0, 1, 0, -1, -1.3), (1, 0, 0, -1, -1.3), (0, 0, 3, 1, 1.1),
)
# fmt: on
_OBLIQUITY_RAD = math.radians(23.43928)


def moon_position_m(days: float) -> Vec:
    """Geocentric, in GCRF. `days` count from J2000, in TT."""
    centuries = days / 36525
    mean, d, m, n, f, venus = (
        math.radians(start_deg + rate_deg * centuries)
        for start_deg, rate_deg in (
            (218.3164, 481267.8812),
            (297.8502, 445267.1114),
            (357.5291, 35999.0503),
            (134.9634, 477198.8675),
            (93.2721, 483202.0175),
            (119.75, 131.849),
        )
    )
    # Venus and the Earth's flattening add these first terms.
    along, across = 4.0 * math.sin(venus) + 2.0 * math.sin(mean - f), -2.2 * math.sin(mean)
    distance_km = 385_001.0
    for a, b, c, e, sine, cosine_km in _ALONG:
        angle_rad = a * d + b * m + c * n + e * f
        along += sine * math.sin(angle_rad)
        distance_km += cosine_km * math.cos(angle_rad)
    for a, b, c, e, sine in _ACROSS:
        across += sine * math.sin(a * d + b * m + c * n + e * f)
    # The equinox and the ecliptic have both moved since J2000.
    longitude_rad = mean + math.radians(along / 1000 - 1.39689 * centuries)
    tilt_deg = 0.01306 * centuries * math.sin(longitude_rad - math.radians(174.87))
    latitude_rad = math.radians(across / 1000 + tilt_deg)
    flat_m = 1000 * distance_km * math.cos(latitude_rad)
    y_m, z_m = flat_m * math.sin(longitude_rad), 1000 * distance_km * math.sin(latitude_rad)
    cosine, sine = math.cos(_OBLIQUITY_RAD), math.sin(_OBLIQUITY_RAD)
    return flat_m * math.cos(longitude_rad), cosine * y_m - sine * z_m, sine * y_m + cosine * z_m
