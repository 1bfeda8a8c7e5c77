"""Picks a target's guide stars and the windows in which its base stars can safely be sought."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fsw.base.errors import InputError
from fsw.config.guide_stars import (
    LEAST_SPREAD_DEG2,
    MATCH_MAGNITUDES,
    SEARCH_MAGNITUDES,
    spread_deg2,
)
from fsw.devices.codecs import guide
from fsw.devices.datasheets import GuideTracker
from fsw.inputs.settings import Name, Number, Quaternion, Settings, validate
from fsw.maths.rotation import Quat, conjugate, from_rotation_vector, multiply, rotate
from fsw.maths.tables import Floats, read_table
from fsw.sky.catalogue import resolved_stars

EXCLUSION_PER_ERROR = 1 + math.sqrt(2)
"""A base star that is R from its window's centre is up to this many R from the far corner."""
PLANNING_KEYS = ("mount_wxyz", "field_deg", "width_px", "brightest_magnitude", "faintest_magnitude")
"""The tracker's keys on which a plan depends."""
_RIVAL_MAGNITUDES = 2 * MATCH_MAGNITUDES
_CROWDED_DEG = math.degrees(2 * math.sqrt(2) * guide.DIRECTED_HALF_WIDTH_RAD)


@dataclass(frozen=True)
class PickedStar:
    """A guide star, and how far it is from any star that could be mistaken for it."""

    hr: int
    """The star's number in the Bright Star Catalogue; for a blend, the nearest member's."""
    ra_deg: float
    dec_deg: float
    magnitude: float
    rival_hr: int | None
    """The HR number of the nearest star that could be mistaken for this one, if there is one."""
    rival_deg: float
    max_error_deg: float
    """The largest attitude error at which this star is safe as a base star."""


@dataclass(frozen=True)
class GuidePlan:
    """One target's attitude, guide stars and search windows."""

    name: str
    attitude_wxyz: Quat
    window_deg: float
    backup_window_deg: float | None
    stars: list[PickedStar]
    """The guide stars in order: the base, the backup base if there is one, and the rest."""
    spread_deg2: float

    def as_table(self) -> dict[str, Any]:
        """An entry of `guiding.poles`; with `start_s`, of `guiding.targets`."""
        table: dict[str, Any] = {"name": self.name, "attitude_wxyz": list(self.attitude_wxyz)}
        table["window_deg"] = self.window_deg
        if self.backup_window_deg:
            table["backup_window_deg"] = self.backup_window_deg
        keys = ("ra_deg", "dec_deg", "magnitude")
        return table | {"stars": [{key: getattr(s, key) for key in keys} for s in self.stars]}


class _Request(Settings):
    """The validated arguments of `pick_guide_stars`."""

    name: Name
    ra_deg: Annotated[float, Field(ge=0, le=360)] | None
    dec_deg: Annotated[float, Field(ge=-90, le=90)] | None
    roll_deg: Number
    attitude_wxyz: Quaternion | None
    error_deg: Annotated[float, Field(gt=0, le=20)]
    magnitudes: dict[int, Annotated[float, Field(ge=-2, le=10)]]

    def body_attitude(self, mount_wxyz: Quat) -> Quat:
        if self.attitude_wxyz and (self.ra_deg, self.dec_deg, self.roll_deg) == (None, None, 0):
            return self.attitude_wxyz
        if self.attitude_wxyz or self.ra_deg is None or self.dec_deg is None:
            raise InputError("give either --ra and --dec, with any --roll, or else --attitude")
        attitude = conjugate(mount_wxyz)
        for x, y, z in ((0, 0, self.roll_deg), (0, 90 - self.dec_deg, 0), (0, 0, self.ra_deg)):
            turn = from_rotation_vector((math.radians(x), math.radians(y), math.radians(z)))
            attitude = multiply(turn, attitude)
        return attitude


class _Sky:
    """The stars as one tracker sees them, with any measured magnitudes in place of V."""

    def __init__(self, tracker: GuideTracker, measured: Mapping[int, float]) -> None:
        self.directions, magnitudes = resolved_stars(tracker.focal_px, tracker.faintest_magnitude)
        self.magnitudes = magnitudes.copy()
        table = read_table("stars.csv")
        self._numbers, ra, dec = table[:, 0], np.radians(table[:, 1]), np.radians(table[:, 2])
        self._listed = np.column_stack(
            [np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]
        )
        for hr, magnitude in measured.items():
            rows = np.flatnonzero(self._numbers == hr)
            away_deg = self.separations_deg(self._listed[rows[0]]) if len(rows) else None
            if away_deg is None or away_deg.min() > _CROWDED_DEG:
                raise InputError(f"magnitudes: HR {hr} is not among the stars this tracker sees")
            self.magnitudes[away_deg.argmin()] = magnitude

    def separations_deg(self, direction: Floats) -> Floats:
        return np.asarray(np.degrees(np.arccos(np.clip(self.directions @ direction, -1, 1))))

    def hr(self, star: int) -> int:
        return int(self._numbers[(self._listed @ self.directions[star]).argmax()])

    def describe(self, star: int) -> PickedStar | None:
        """The star as a PickedStar, or None if a directed search might lock onto a neighbour."""
        magnitude, away_deg = self.magnitudes[star], self.separations_deg(self.directions[star])
        away_deg[star] = 180
        if (away_deg[self.magnitudes <= magnitude + SEARCH_MAGNITUDES] < _CROWDED_DEG).any():
            return None
        away_deg[np.abs(self.magnitudes - magnitude) > _RIVAL_MAGNITUDES] = 180
        rival, (x, y, z) = int(away_deg.argmin()), self.directions[star]
        return PickedStar(
            hr=self.hr(star),
            ra_deg=round(math.degrees(math.atan2(y, x)) % 360, 5),
            dec_deg=round(math.degrees(math.asin(z)), 5),
            magnitude=round(float(magnitude), 2),
            rival_hr=self.hr(rival) if away_deg[rival] < 180 else None,
            rival_deg=float(away_deg[rival]),
            max_error_deg=float(away_deg[rival]) / EXCLUSION_PER_ERROR,
        )


def _usable(sky: _Sky, tracker: GuideTracker, attitude: Quat, error_deg: float) -> list[int]:
    """The stars that stay in view with an attitude error of `error_deg`, brightest first."""
    to_inertial = multiply(attitude, tracker.mount_wxyz)
    axes = [rotate(to_inertial, axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
    x, y, z = np.array(axes) @ sky.directions.T
    off_axis_deg = np.degrees(np.arctan2(np.maximum(np.abs(x), np.abs(y)), z))
    usable = off_axis_deg <= tracker.field_deg / 2 - error_deg
    usable &= sky.magnitudes >= tracker.brightest_magnitude
    return sorted(np.flatnonzero(usable).tolist(), key=lambda star: sky.magnitudes[star])


def pick_guide_stars(
    ra_deg: float | None = None,
    dec_deg: float | None = None,
    *,
    roll_deg: float = 0.0,
    attitude_wxyz: Sequence[float] | None = None,
    error_deg: float = 0.5,
    name: str = "target",
    magnitudes: Mapping[int, float] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> GuidePlan:
    """Guide stars for a boresight (J2000) and roll, or else for an attitude of the body.

    `error_deg` is the largest attitude error expected on arrival. `magnitudes` are instrument
    magnitudes by HR number, and `settings` the tracker's datasheet keys, such as `mount_wxyz`.
    Raises InputError, also for a field that has no safe set of stars.
    """
    tracker = validate(GuideTracker, {**(settings or {}), "protocol": "nsp-guide"}, "tracker")
    asked = {"name": name, "ra_deg": ra_deg, "dec_deg": dec_deg, "roll_deg": roll_deg}
    given = {"attitude_wxyz": attitude_wxyz, "magnitudes": dict(magnitudes or {})}
    request = validate(_Request, {**asked, **given, "error_deg": error_deg}, "guide-stars")
    attitude, sky = request.body_attitude(tracker.mount_wxyz), _Sky(tracker, request.magnitudes)
    usable = _usable(sky, tracker, attitude, error_deg)
    stars = {star: picked for star in usable if (picked := sky.describe(star))}
    bases = [star for star in stars if stars[star].max_error_deg >= error_deg]

    def spread(base: int, others: Sequence[int]) -> float:
        return spread_deg2([tuple(sky.directions[s]) for s in (base, *others)])

    def window_deg(star: int) -> float:
        return math.floor(100 * min(2 * stars[star].max_error_deg, tracker.field_deg)) / 100

    for base in bases:
        rest = [star for star in stars if star != base]
        farthest = sorted(rest, key=lambda star: -spread(base, [star]))
        # The brightest stars are the surest to be found, unless they lie too close together.
        for ranked in (rest, farthest):
            chosen = ranked[: guide.SLOTS - 1]
            if spread(base, chosen) <= LEAST_SPREAD_DEG2:
                continue
            backups = [
                star
                for star in bases
                if star in chosen and spread(star, [base, *chosen]) > LEAST_SPREAD_DEG2
            ][:1]
            order = [base, *backups, *(star for star in chosen if star not in backups)]
            return GuidePlan(
                name,
                attitude,
                window_deg(base),
                window_deg(backups[0]) if backups else None,
                [stars[star] for star in order],
                spread(base, chosen),
            )
    lack = "lie too close together to fix the roll" if bases else "include no isolated base star"
    problem = f"its {len(stars)} usable stars {lack}" if len(stars) > 1 else "it has too few stars"
    raise InputError(
        f"{name}: no guide stars for an error of {error_deg:g} deg, since {problem}. "
        "Try another --roll, or a smaller --error"
    )
