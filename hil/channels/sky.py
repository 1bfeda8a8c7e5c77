"""The true directions to the Sun, the Moon, sites and stars, at the rows of a log."""

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property

import erfa
import numpy as np
from numpy.typing import NDArray

from fsw.base.units import SECOND_NS
from fsw.maths.tables import Floats, row_lengths
from fsw.packets.targets import Aim, KeepOut
from hil.space.frames import DAY_S, Instant

_WGS_84 = 1
_MOON_NODE_S = 300.0


def normalised(vectors: Floats) -> Floats:
    return np.asarray(vectors / row_lengths(vectors)[:, None])


def angle_rad(a: Floats, b: Floats) -> Floats:
    """The angle between two vectors in each row."""
    return np.asarray(np.arctan2(row_lengths(np.cross(a, b)), (a * b).sum(axis=1)))


def turned(q_wxyz: Floats, vector: Sequence[float] | Floats) -> Floats:
    """One vector, or one for each row, turned by each row's quaternion."""
    twice = 2 * np.cross(q_wxyz[:, 1:], vector)
    return np.asarray(np.asarray(vector) + q_wxyz[:, :1] * twice + np.cross(q_wxyz[:, 1:], twice))


class TrueSky:
    """Directions from the spacecraft, in GCRF. They are geometric: no aberration, no refraction."""

    def __init__(self, epoch: datetime | None, rows: NDArray[np.void]) -> None:
        self._epoch, self.rows, self._t_s = epoch, rows, rows["t_ns"] / SECOND_NS

    def only(self, chosen: NDArray[np.bool_]) -> "TrueSky":
        return self if chosen.all() else TrueSky(self._epoch, self.rows[chosen])

    @cached_property
    def _start(self) -> Instant:
        assert self._epoch, "the Moon and the sites need the run's epoch"
        return Instant.at(self._epoch, float(self._t_s[0]))

    @cached_property
    def _moon_m(self) -> Floats:
        since_s = self._t_s - self._t_s[0]
        nodes_s = np.arange(0, since_s[-1] + 2 * _MOON_NODE_S, _MOON_NODE_S)
        day, share = self._start.tt
        places_m = erfa.moon98(day, share + nodes_s / DAY_S)["p"] * erfa.DAU
        return np.column_stack([np.interp(since_s, nodes_s, part) for part in places_m.T])

    def _fixed_to_earth(self, vector_itrf: Floats) -> Floats:
        orientation, spin_rad_s = self._start.earth_rotation()
        rate_rad_s = float(np.linalg.norm(spin_rad_s))
        half_rad = rate_rad_s * (self._t_s - self._t_s[0])[:, None] / 2
        spun = np.hstack([np.cos(half_rad), np.sin(half_rad) * np.divide(spin_rad_s, rate_rad_s)])
        return turned(spun, turned(np.array([orientation]), vector_itrf)[0])

    def _to_site_m(self, place: Sequence[float]) -> Floats:
        site_m = erfa.gd2gc(_WGS_84, np.radians(place[1]), np.radians(place[0]), place[2])
        return np.asarray(self._fixed_to_earth(site_m) - self.rows["true_position_m"])

    def towards(self, at: str, place: Sequence[float] = ()) -> Floats:
        """The unit vector in each row, for an aim's `at` and its place."""
        position_m, velocity_m_s = self.rows["true_position_m"], self.rows["true_velocity_m_s"]
        match at:
            case "sun":
                vectors = self.rows["true_sun_inertial"]
            case "moon":
                vectors = self._moon_m - position_m
            case "nadir" | "earth":
                vectors = -position_m
            case "velocity":
                vectors = velocity_m_s
            case "orbit_normal":
                vectors = np.cross(position_m, velocity_m_s)
            case "site":
                vectors = self._to_site_m(place)
            case _:
                vectors = np.tile(erfa.s2c(*np.radians(place)), (len(position_m), 1))
        return normalised(vectors)

    def of(self, aim: Aim) -> Floats:
        return self.towards(aim.at, aim.place)

    def elevation_rad(self, place: Sequence[float]) -> Floats:
        """How high the spacecraft stands above the horizon of a site."""
        up = self._fixed_to_earth(erfa.s2c(np.radians(place[1]), np.radians(place[0])))
        return np.asarray(np.pi / 2 - angle_rad(up, -self._to_site_m(place)))

    def margin_rad(self, keep_out: KeepOut, attitude_wxyz: Floats) -> Floats:
        """How far outside the keep-out each attitude is. It is negative inside."""
        apart_rad = angle_rad(turned(attitude_wxyz, keep_out.axis), self.towards(keep_out.body))
        if keep_out.body == "earth":
            radius_m = row_lengths(self.rows["true_position_m"])
            apart_rad -= np.arcsin(np.minimum(1, erfa.eform(_WGS_84)[0] / radius_m))
        return np.asarray(apart_rad - np.radians(keep_out.angle_deg))
