"""The state on a circular Sun-synchronous orbit, from its altitude and its node's local time."""

import math
from datetime import UTC, datetime, time, timedelta

import erfa
import numpy as np
from numpy.polynomial import Legendre

from fsw.maths.harmonics import EARTH_MU_M3_S2, EGM96_RADIUS_M
from fsw.maths.rotation import Vec
from fsw.maths.tables import read_table
from hil.space.frames import DAY_S, SPIN_RAD_S, as_vec

_SUN_RATE_RAD_S = SPIN_RAD_S - math.tau / DAY_S
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_PASSES = 6  # each gains over two digits, since J2 outweighs the other terms by that much


def _even_zonals(gravity_degree: int) -> dict[int, float]:
    """J2, J4 and so on, by degree. J2 is there even if the degree is lower."""
    return {
        int(n): -math.sqrt(2 * n + 1) * float(cosine)
        for n, m, cosine, _ in read_table("egm96.csv")
        if m == 0 and n % 2 == 0 and 2 <= n <= max(gravity_degree, 2)
    }


def _node_rate_rad_s(radius_m: float, cosine: float, zonals: dict[int, float]) -> float:
    """The mean drift of a circular orbit's node, by its mean radius and its inclination's cosine.

    It is of the first order in each zonal term, and of the second in J2, as in SGP4.
    """
    oblateness = zonals[2] * (EGM96_RADIUS_M / radius_m) ** 2
    axis_m = radius_m * (1 + 0.75 * oblateness * (3 * cosine**2 - 1))
    per_radian = 0.375 * oblateness**2 * (4 - 19 * cosine**2) * cosine
    for degree, zonal in zonals.items():
        legendre = Legendre.basis(degree)
        shape = float(legendre(0.0) * legendre.deriv()(cosine))
        per_radian += zonal * (EGM96_RADIUS_M / axis_m) ** degree * shape
    return per_radian * math.sqrt(EARTH_MU_M3_S2 / axis_m**3)


def _mean_inclination_rad(radius_m: float, zonals: dict[int, float]) -> float:
    cosine = -1.0
    if _node_rate_rad_s(radius_m, cosine, zonals) < _SUN_RATE_RAD_S:
        raise ValueError(
            f"no circular orbit at {(radius_m - EGM96_RADIUS_M) / 1000:.0f} km is Sun-synchronous: "
            "above about 5,980 km, the node drifts more slowly than the Sun at every inclination"
        )
    for _ in range(_PASSES):
        cosine *= _SUN_RATE_RAD_S / _node_rate_rad_s(radius_m, cosine, zonals)
    return math.acos(max(cosine, -1.0))


def state_at_node(
    altitude_m: float, node_time: time, epoch: datetime, gravity_degree: int
) -> tuple[Vec, Vec]:
    """Position (m) and velocity (m/s) in GCRF, at the ascending node. Raises ValueError.

    `altitude_m` is the mean distance from the Earth's centre, less the equator's radius.
    `node_time` is the local time by the mean Sun. The node keeps it under that degree of gravity.
    """
    radius_m, zonals = EGM96_RADIUS_M + altitude_m, _even_zonals(gravity_degree)
    tilt = _mean_inclination_rad(radius_m, zonals)
    # J2's short-period terms. Without them, the mean altitude would be out by kilometres.
    sine, cosine = math.sin(tilt), math.cos(tilt)
    oblateness = zonals[2] * (EGM96_RADIUS_M / radius_m) ** 2
    distance_m = radius_m * (1 + oblateness * sine**2 / 4)
    faster = oblateness * (sine**2 / 2 + 0.375 * (3 * cosine**2 - 1))
    speed_m_s = math.sqrt(EARTH_MU_M3_S2 / radius_m) * (1 + faster)
    tilt += 0.75 * oblateness * sine * cosine

    # Local mean time is universal time plus the longitude. The time of day cancels out of the
    # node's angle, and the pole moves slowly, so UTC will do for both UT1 and TT.
    days = (epoch - _J2000) / timedelta(days=1)
    ahead = datetime.combine(epoch.date(), node_time, UTC) - epoch
    node = erfa.era00(erfa.DJ00, days) + math.tau * (ahead / timedelta(days=1))
    axes = erfa.rx(tilt, erfa.rz(node, np.asarray(erfa.c2i06a(erfa.DJ00, days))))
    return as_vec(distance_m * axes[0]), as_vec(speed_m_s * axes[1])
