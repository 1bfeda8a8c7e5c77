"""What the troposphere does to a radio signal, in a standard atmosphere."""

import numpy as np

from fsw.maths.tables import Floats

_LOWEST_RAD = 0.0


def delay_m(elevation_rad: Floats, height_m: Floats) -> Floats:
    """The range delay: Saastamoinen's at the zenith, with Black and Eisner's mapping."""
    pressure_hpa = 1013.25 * (1 - 2.26e-5 * height_m) ** 5.225
    kelvin = 291.15 - 6.5e-3 * height_m
    saturated_hpa = np.exp(-37.2465 + 0.213166 * kelvin - 2.56908e-4 * kelvin**2)
    vapour_hpa = 0.5 * np.exp(-6.396e-4 * height_m) * saturated_hpa
    zenith_m = 2.277e-3 * (pressure_hpa + (1255 / kelvin + 0.05) * vapour_hpa)
    sine = np.sin(np.maximum(elevation_rad, _LOWEST_RAD))
    return np.asarray(zenith_m * 1.001 / np.sqrt(0.002001 + sine**2))


def bending_rad(elevation_rad: Floats, height_m: Floats) -> Floats:
    """What refraction adds to a geometric elevation (Recommendation ITU-R P.834)."""
    e, h = np.degrees(np.maximum(elevation_rad, _LOWEST_RAD)), np.maximum(height_m, 0) / 1000
    inverse_deg = (
        (1.728 + 0.5411 * e + 0.03723 * e**2)
        + h * (0.1815 + 0.06272 * e + 0.01138 * e**2)
        + h**2 * (0.01727 + 0.008288 * e)
    )
    return np.asarray(np.radians(1 / inverse_deg))
