"""The few hundred bright stars that a spinner's tracker can see."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fsw.maths.tables import Floats, read_table

BLEND_RAD = math.radians(0.15)
"""The separation below which two stars make one transit."""
_FAINTEST_COMPANION = 5.0


class Sky(NamedTuple):
    """Stars by their Harvard Revised (HR) numbers, with their directions and magnitudes."""

    hr: tuple[int, ...]
    directions_inertial: Floats
    magnitudes: Floats


@cache
def bright_stars(faintest_magnitude: float) -> Sky:
    """The stars down to this magnitude.

    A blend lies at its centre of light, and has the number of its brightest star.
    """
    table = read_table("stars.csv")
    table = table[table[:, 3] <= max(faintest_magnitude, _FAINTEST_COMPANION)]
    ra, dec = np.radians(table[:, 1:3].T)
    directions = np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    leaders = (directions @ directions.T > math.cos(BLEND_RAD)).argmax(axis=1)
    light = np.zeros_like(directions)
    np.add.at(light, leaders, directions * 10 ** (-0.4 * table[:, 3:]))
    flux = np.linalg.norm(light, axis=1)
    kept = flux >= 10 ** (-0.4 * faintest_magnitude) * (1 - 1e-9)
    hr = tuple(int(number) for number in table[kept, 0])
    return Sky(hr, light[kept] / flux[kept, None], -2.5 * np.log10(flux[kept]))
