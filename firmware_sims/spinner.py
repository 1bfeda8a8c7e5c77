"""A spinner's sensors, after ACE's: a picket-search star tracker and a slit Sun sensor."""

from __future__ import annotations  # so that the type hints do not import numpy.random

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from firmware_sims.kernels import Struct, ffi, lib
from fsw.base.units import SECOND_NS, to_ns
from fsw.devices.codecs.spin_sightings import SunSighting, Transit
from fsw.devices.codecs.spinner import MAGNITUDE_STEP, MOST_PER_TURN, SEARCH_TURNS
from fsw.maths.rotation import ZERO, Quat, Vec, from_rotation_vector, multiply
from fsw.maths.tables import Floats
from fsw.sky.spinner_sky import Sky, bright_stars

Motion: TypeAlias = Callable[[float], Quat]
"""A function that gives the true attitude at a time in seconds."""

PICKETS = 900
PICKET_STRIDE = SEARCH_TURNS
HALF_FIELD_RAD = math.radians(10)
_SAMPLES_PER_TURN = 72


class Slit:
    """Finds when fixed directions (an array of fh_vec) cross a sensor's half-plane y = 0, x > 0."""

    def __init__(self, directions_inertial: Struct) -> None:
        self.directions_inertial, self._count = directions_inertial, len(directions_inertial)
        self._found = ffi.new("sim_crossing[]", self._count)

    def crossings(self, before: Quat, after: Quat) -> list[tuple[float, int, float]]:
        """Each crossing between two close attitudes: fraction of the way, row, elevation (rad)."""
        found = self._found
        count = lib.sim_slit_crossings(before, after, self.directions_inertial, self._count, found)
        return [(one.share, one.row, one.elevation_rad) for one in found[0:count]]


def viewing_turn(turns: float, vertical_rad: float) -> int | None:
    """The number of the turn in which the tracker sees a star, or None if it misses the star.

    `turns` is how far into the search the star crosses the slit.
    """
    turn, picket = divmod(math.floor(turns * PICKETS), PICKETS)
    return turn if abs(vertical_rad) <= HALF_FIELD_RAD and picket % PICKET_STRIDE == turn else None


def pulse_lag_s(error_rad: float, elevation_rad: float, rate_rad_s: float) -> float:
    """The timing error that an angular error causes. It grows towards the spin axis."""
    return error_rad / (rate_rad_s * max(math.cos(elevation_rad), abs(error_rad), 1e-9))


class Sweep(NamedTuple):
    """The true motion, sampled so finely that angles in the body are linear in between."""

    rate_rad_s: float
    times_s: Floats
    attitudes: Floats

    @staticmethod
    def duration_s(rate_rad_s: float) -> float:
        return PICKET_STRIDE * math.tau / abs(rate_rad_s)

    @classmethod
    def of(cls, motion: Motion, rate_rad_s: float, start_ns: int = 0) -> Sweep:
        """Samples the motion over one full search, whose pickets are timed by `rate_rad_s`."""
        shares = np.linspace(0, 1, PICKET_STRIDE * _SAMPLES_PER_TURN + 1)
        times_s = start_ns / SECOND_NS + shares * cls.duration_s(rate_rad_s)
        return cls(rate_rad_s, times_s, np.array([motion(t_s) for t_s in times_s.tolist()]))

    def crossings(
        self, directions_inertial: Floats, misalignment_rad: Vec = ZERO
    ) -> list[tuple[float, int, float]]:
        """Time (s), row and elevation (rad) of each pass through a sensor's +x half of y = 0."""
        mount = from_rotation_vector(misalignment_rad)
        slit = Slit(ffi.from_buffer("fh_vec[]", np.ascontiguousarray(directions_inertial, float)))
        sensor = pairwise(multiply(q, mount) for q in self.attitudes.tolist())
        return sorted(
            (start_s + share * (end_s - start_s), row, elevation_rad)
            for (start_s, end_s), ends in zip(pairwise(self.times_s.tolist()), sensor, strict=True)
            for share, row, elevation_rad in slit.crossings(*ends)
        )


class Seen(NamedTuple):
    """A transit as the tracker reports it, and the star that really caused it."""

    transit: Transit
    hr: int | None
    """The true star's HR number, used only for scoring. None for a false star."""


@dataclass(frozen=True)
class PicketTracker:
    """A star tracker on +x that views every eighth picket of its band, shifting one each turn."""

    faintest_magnitude: float = 3.5
    sigma_rad: float = math.radians(0.01)
    magnitude_error: float = 0.25
    """Each star's brightness in the tracker's passband is off by up to this much."""
    most_per_turn: int = MOST_PER_TURN
    false_stars: int = 0
    """The number of false stars in each search."""

    def visible(self, random: np.random.Generator) -> Sky:
        """The stars that one unit can see, as bright as it sees them."""
        sky = bright_stars(self.faintest_magnitude + self.magnitude_error)
        magnitudes = sky.magnitudes + self.magnitude_error * random.uniform(-1, 1, len(sky.hr))
        kept = np.flatnonzero(magnitudes <= self.faintest_magnitude)
        return Sky(tuple(sky.hr[n] for n in kept), sky.directions_inertial[kept], magnitudes[kept])

    def search(self, sweep: Sweep, random: np.random.Generator) -> list[Seen]:
        """The transits of one search, in order of time."""
        sky = self.visible(random)
        start_s, end_s = sweep.times_s[[0, -1]].tolist()
        turn_s = (end_s - start_s) / PICKET_STRIDE

        def report(t_s: float, vertical_rad: float, magnitude: float) -> Transit:
            along_rad, up_rad = random.normal(0, self.sigma_rad, 2).tolist()
            return Transit(
                to_ns(t_s + along_rad / sweep.rate_rad_s),
                vertical_rad + up_rad,
                round(magnitude / MAGNITUDE_STEP) * MAGNITUDE_STEP,
            )

        found: list[tuple[int, Seen]] = []
        for t_s, row, vertical_rad in sweep.crossings(sky.directions_inertial):
            if (turn := viewing_turn((t_s - start_s) / turn_s, vertical_rad)) is not None:
                transit = report(t_s, vertical_rad, sky.magnitudes[row])
                found.append((turn, Seen(transit, sky.hr[row])))
        for _ in range(self.false_stars):
            turns = random.uniform(0, PICKET_STRIDE)
            vertical_rad = random.uniform(-HALF_FIELD_RAD, HALF_FIELD_RAD)
            false = report(start_s + turns * turn_s, vertical_rad, random.choice(sky.magnitudes))
            found.append((int(turns), Seen(false, None)))

        found.sort(key=lambda one: (one[0], one[1].transit.magnitude))
        turns_seen = (list(group) for _, group in groupby(found, key=lambda one: one[0]))
        kept = [seen for group in turns_seen for _, seen in group[: self.most_per_turn]]
        return sorted(kept, key=lambda seen: seen.transit)


@dataclass(frozen=True)
class SunSlit:
    """A Sun sensor that pulses as the Sun crosses the tracker's half-plane.

    It covers all elevations, as ACE's two heads do.
    """

    misalignment_rad: Vec = ZERO
    sigma_rad: float = math.radians(0.02)

    def pulses(
        self, sweep: Sweep, sun_inertial: Vec, random: np.random.Generator
    ) -> list[SunSighting]:
        found = []
        for t_s, _, elevation_rad in sweep.crossings(
            np.array([sun_inertial]), self.misalignment_rad
        ):
            along_rad, up_rad = random.normal(0, self.sigma_rad, 2).tolist()
            late_s = pulse_lag_s(along_rad, elevation_rad, sweep.rate_rad_s)
            sun_body = (math.cos(elevation_rad + up_rad), 0.0, math.sin(elevation_rad + up_rad))
            found.append(SunSighting(to_ns(t_s + late_s), sun_body))
        return sorted(found)
