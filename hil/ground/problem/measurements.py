"""What each observation should read for a given orbit, before its station's bias."""

from typing import NamedTuple, Protocol

import erfa
import numpy as np
from numpy.typing import ArrayLike

from fsw.base.units import LIGHT_M_S
from fsw.maths.tables import Floats
from hil.ground.dynamics import media
from hil.ground.dynamics.earth import FRAMES, Earth
from hil.ground.dynamics.observations import MAX_LIGHT_TIME_S, Kind, Rows
from hil.ground.job.model import Job
from hil.space.stations import Station

_NUDGE_RAD = 1e-6


class Orbit(Protocol):
    """Anything that gives the spacecraft's state at any time in a span."""

    def states(self, t_s: ArrayLike) -> Floats:
        """GCRF positions and velocities."""


class Modelled(NamedTuple):
    """The modelled value of each row, with its partials and its geometry."""

    values: Floats
    by_state: Floats
    """Each value's partials by the GCRF state at `t_s`."""
    t_s: Floats
    """When the signal left the spacecraft."""
    elevation_rad: Floats
    """The geometric elevation at the station. It means nothing for a position fix."""


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ni,ni->n", a, b))


def _site(station: Station) -> Floats:
    """Four rows in ITRF: the station's position, then its north, east and up."""
    lon, lat = np.radians([station.longitude_deg, station.latitude_deg])
    east, up = np.array([-np.sin(lon), np.cos(lon), 0]), erfa.s2c(lon, lat)
    return np.array(
        [erfa.gd2gc(erfa.WGS84, lon, lat, station.height_m), np.cross(up, east), east, up]
    )


class _Leg(NamedTuple):
    """The geometry of one leg of a signal, between a station and the spacecraft."""

    range_m: Floats
    along: Floats
    """The unit vector from the station to the spacecraft."""
    rate_m_s: Floats
    turn_per_s: Floats
    """The range rate's partials by position."""

    @classmethod
    def between(cls, place_m: Floats, speed_m_s: Floats, states: Floats) -> "_Leg":
        apart_m, closing_m_s = states[:, :3] - place_m, states[:, 3:] - speed_m_s
        range_m = np.linalg.norm(apart_m, axis=1)
        along = apart_m / range_m[:, None]
        rate_m_s = _dot(along, closing_m_s)
        return cls(
            range_m, along, rate_m_s, (closing_m_s - along * rate_m_s[:, None]) / range_m[:, None]
        )


class Measurements:
    """The measurement model for a table of rows: light time, station motion and the atmosphere."""

    def __init__(self, job: Job, earth: Earth, rows: Rows) -> None:
        self._media, self._rows = job.media, rows
        self._transponder_m = job.spacecraft.transponder_delay_m if job.spacecraft else 0.0
        self.t_s = earth.seconds(rows["tai_ns"])
        # A position's station, -1, picks the last entry: the Earth's centre.
        sites = np.array([*map(_site, job.stations), np.zeros((4, 3))])[rows["station"]]
        self._height_m = np.array([*(one.height_m for one in job.stations), 0.0])[rows["station"]]
        turn, self._spin = earth.rotation(self.t_s)
        sites = sites @ np.swapaxes(turn, 1, 2)
        self._place_m, self._up = sites[:, 0], sites[:, 3]
        self._speed_m_s = np.cross(self._spin, self._place_m)

        self._axes = sites[:, 1:].copy()
        """The rows of the frame in which an angle or a position is given, in GCRF."""
        for number, frame in enumerate(FRAMES):
            chosen = (rows["kind"] >= Kind.RIGHT_ASCENSION) & (rows["frame"] == number)
            self._axes[chosen] = np.swapaxes(
                earth.to_gcrf(frame, self.t_s[chosen])[:, :3, :3], 1, 2
            )

    def model(self, trajectory: Orbit, part: slice = slice(None)) -> Modelled:
        """The modelled values of the rows `part` for an orbit.

        The trajectory must start MAX_LIGHT_TIME_S before the first of those rows.
        """
        kind, t_s, axes = self._rows["kind"][part], self.t_s[part], self._axes[part]
        place_m, speed_m_s, tracked = self._place_m[part], self._speed_m_s[part], kind < Kind.X
        left_s = t_s
        for _ in range(3):
            states = trajectory.states(left_s)
            light_s = np.linalg.norm(states[:, :3] - place_m, axis=1) / LIGHT_M_S
            left_s = t_s - tracked * np.minimum(light_s, MAX_LIGHT_TIME_S)
        states = trajectory.states(left_s)
        down = _Leg.between(place_m, speed_m_s, states)
        elevation_rad = np.arcsin(np.clip(_dot(down.along, self._up[part]), -1, 1))

        values, by_state = self._distances(part, down, states, elevation_rad)
        angled = tracked & (kind >= Kind.AZIMUTH)
        values[angled], by_state[angled, :3] = _angles(
            kind[angled], axes[angled], down.along[angled]
        )
        by_state[angled, :3] /= down.range_m[angled, None]
        if self._media.refraction:
            bent = kind == Kind.ELEVATION
            height_m, true_rad = self._height_m[part][bent], values[bent]
            bending_rad = media.bending_rad(true_rad, height_m)
            slope = (media.bending_rad(true_rad + _NUDGE_RAD, height_m) - bending_rad) / _NUDGE_RAD
            values[bent] += bending_rad
            by_state[bent] *= 1 + slope[:, None]
        # An orbit that is further off was seen earlier.
        earlier_s = _dot(by_state[:, :3], states[:, 3:]) / (
            LIGHT_M_S + _dot(down.along, states[:, 3:])
        )
        by_state[:, :3] -= earlier_s[:, None] * down.along

        fixed = np.flatnonzero(~tracked)
        by_state[fixed, :3] = axes[fixed, kind[fixed] - Kind.X]
        values[fixed] = _dot(by_state[fixed, :3], states[fixed, :3])
        return Modelled(values, by_state, left_s, elevation_rad)

    def _distances(
        self, part: slice, down: _Leg, states: Floats, elevation_rad: Floats
    ) -> tuple[Floats, Floats]:
        """Ranges and range rates, each the mean over its legs. Other kinds are left at zero."""
        rows, place_m, speed_m_s = self._rows[part], self._place_m[part], self._speed_m_s[part]
        two_way, inward_m_s2 = rows["legs"] == 2, np.cross(self._spin[part], speed_m_s)
        up = down
        for _ in range(2 if two_way.any() else 0):
            ago_s = (two_way * (down.range_m + up.range_m) / LIGHT_M_S)[:, None]
            sent_m = place_m - ago_s * (speed_m_s - ago_s / 2 * inward_m_s2)
            up = _Leg.between(sent_m, speed_m_s - ago_s * inward_m_s2, states)
        range_m, along, rate_m_s, turn_per_s = ((a + b) / 2 for a, b in zip(down, up, strict=True))
        range_m += two_way * self._transponder_m
        if self._media.troposphere:
            range_m += media.delay_m(elevation_rad, self._height_m[part])
        is_range, is_rate = rows["kind"] == Kind.RANGE, rows["kind"] == Kind.RANGE_RATE
        by_position = is_range[:, None] * along + is_rate[:, None] * turn_per_s
        return is_range * range_m + is_rate * rate_m_s, np.hstack(
            [by_position, is_rate[:, None] * along]
        )


def _angles(kind: Floats, axes: Floats, along: Floats) -> tuple[Floats, Floats]:
    """Each angle and its gradient: about the third axis, or above the plane of the first two."""
    x, y, z = np.einsum("nij,nj->in", axes, along)
    flat = np.maximum(np.hypot(x, y), 1e-12)
    around = (kind == Kind.AZIMUTH) | (kind == Kind.RIGHT_ASCENSION)
    values = np.where(around, np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, flat))
    slopes = np.where(
        around, np.array([-y, x, 0 * z]) / flat**2, [-x * z / flat, -y * z / flat, flat]
    )
    return values, np.einsum("in,nij->nj", slopes, axes)
