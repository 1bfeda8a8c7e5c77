"""Pairs two trackers' fixes, and brings each pair to one time with the gyro."""

from typing import NamedTuple

import numpy as np

from fsw.base.units import SECOND_NS
from fsw.maths.rotation import conjugate, multiply, rotation_vector
from fsw.maths.tables import Floats
from hil.log.reader import Rows

MAX_GAP_S = 2.0


class Pairs(NamedTuple):
    """The differences between two trackers' fixes: one row for each pair, about the body's axes."""

    turn_rad: Floats
    """The rotation from the body attitude that the first tracker gives to the second's."""
    covariance_rad2: Floats
    timing_rad: Floats
    """What one sigma of error between the two clocks adds to the turn."""


def _nearest(times_ns: Floats, among_ns: Floats) -> Floats:
    """For each of `times_ns`, the index of the nearest time in `among_ns`, which is sorted."""
    return np.asarray(np.searchsorted((among_ns[1:] + among_ns[:-1]) / 2, times_ns))


def pair_fixes(first: Rows, second: Rows, timing_sigma_s: float) -> Pairs:
    """Pairs two trackers' /fix rows. None is used twice, so the pairs' noises are independent."""
    first, second = (rows[np.argsort(rows["t_ns"])] for rows in (first, second))
    ahead = _nearest(first["t_ns"], second["t_ns"]).astype(np.int64)
    mutual = _nearest(second["t_ns"], first["t_ns"])[ahead] == np.arange(len(first))
    gap_s = np.abs(second["t_ns"][ahead] - first["t_ns"]) / SECOND_NS
    kept = mutual & (gap_s < MAX_GAP_S)
    first, second, gap_s = first[kept], second[ahead[kept]], gap_s[kept]

    fields = ("attitude_wxyz", "reckoned_wxyz")
    columns = [rows[name].tolist() for rows in (first, second) for name in fields]
    turns_rad = []
    for attitude, reckoned, other, other_reckoned in zip(*columns, strict=True):
        carried = multiply(attitude, multiply(conjugate(reckoned), other_reckoned))
        turns_rad.append(rotation_vector(multiply(conjugate(carried), other)))

    own_rad2 = (first["covariance_body_rad2"] + second["covariance_body_rad2"]).reshape(-1, 3, 3)
    carrying_rad2 = first["gyro_noise_rad_root_s"] ** 2 * gap_s
    sigma_s = np.hypot(timing_sigma_s, first["timetag_sigma_s"] + second["timetag_sigma_s"])
    return Pairs(
        np.reshape(turns_rad, (-1, 3)),
        own_rad2 + carrying_rad2[:, None, None] * np.eye(3),
        second["rate_body_rad_s"] * sigma_s[:, None],
    )
