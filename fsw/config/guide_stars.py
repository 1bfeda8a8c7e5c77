"""The table `guiding`: a timeline of targets, each with its guide stars."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from fsw.devices import datasheets
from fsw.devices.codecs import guide
from fsw.inputs.settings import (
    Direction,
    KeyedError,
    Name,
    NonNegative,
    Positive,
    Quaternion,
    Settings,
)
from fsw.maths.rotation import Vec, angle_between, conjugate, multiply, rotate
from fsw.maths.sums import plain_sum

MATCH_MAGNITUDES = 0.75
SEARCH_MAGNITUDES = 1.0
"""How many magnitudes fainter than a star's prediction a search goes."""
LEAST_SPREAD_DEG2 = 16.0

_WindowWidth = Annotated[float, Field(gt=0, le=40)]


def spread_deg2(directions: Sequence[Vec]) -> float:
    """The sum of the squared separations from the first, which says how well roll is known."""
    return plain_sum(
        math.degrees(angle_between(directions[0], other)) ** 2 for other in directions[1:]
    )


class GuideStar(Settings):
    """One guide star's position on the sky, and its predicted magnitude."""

    ra_deg: Annotated[float, Field(ge=0, le=360)]
    dec_deg: Annotated[float, Field(ge=-90, le=90)]
    magnitude: Annotated[float, Field(ge=-2, le=10)]

    @property
    def direction_inertial(self) -> Vec:
        ra, dec = math.radians(self.ra_deg), math.radians(self.dec_deg)
        return (math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec))


class StarField(Settings):
    """An attitude, with the guide stars that the tracker should see there."""

    name: Name
    attitude_wxyz: Quaternion
    window_deg: _WindowWidth
    """The side of the square in which the base star is sought."""
    backup_window_deg: _WindowWidth | None = None
    """The side of the second star's search square. Without it, there is no backup base star."""
    stars: Annotated[list[GuideStar], Field(min_length=2, max_length=guide.SLOTS)]
    """The guide stars, in order: the base, the backup base, and the rest."""

    @model_validator(mode="after")
    def _fixes_roll(self) -> Self:
        spread = spread_deg2([star.direction_inertial for star in self.stars])
        if spread <= LEAST_SPREAD_DEG2:
            raise KeyedError(
                "stars",
                f"their squared separations from the base sum to {spread:.1f} deg^2, "
                f"and a fix needs more than {LEAST_SPREAD_DEG2:g}",
            )
        return self


class TimedTarget(StarField):
    """A star field on the timeline, with the time at which it becomes the target."""

    start_s: NonNegative


class Guiding(Settings):
    """The table `guiding`: the timeline, its fallback fields and the search's limits."""

    near_arcsec: Positive = 100.0
    base_timeout_s: Positive = 10.0
    timeout_s: Positive = 300.0
    survey_s: NonNegative = 45.0
    sun_axis_body: Direction = (0.0, 1.0, 0.0)
    targets: Annotated[list[TimedTarget], Field(min_length=1, max_length=1000)]
    poles: Annotated[list[StarField], Field(max_length=2)] = []

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for n in range(1, len(self.targets)):
            if self.targets[n].start_s <= self.targets[n - 1].start_s:
                raise KeyedError(f"targets[{n}].start_s", "must be later than the one before")
        return self

    def check_against(self, devices: Mapping[str, datasheets.Device]) -> None:
        """Refuses a timeline that these devices could never acquire."""
        trackers = [one for one in devices.values() if isinstance(one, datasheets.GuideTracker)]
        if len(trackers) != 1:
            raise KeyedError("guiding", f"needs one nsp-guide tracker, not {len(trackers)}")
        for key, fields in (("targets", self.targets), ("poles", self.poles)):
            for n, field in enumerate(fields):
                _check_in_view(field, trackers[0], f"guiding.{key}[{n}]")


def _check_in_view(field: StarField, tracker: datasheets.GuideTracker, key: str) -> None:
    to_sensor = conjugate(multiply(field.attitude_wxyz, tracker.mount_wxyz))
    for n, star in enumerate(field.stars):
        angles_rad = guide.angles_of(rotate(to_sensor, star.direction_inertial))
        if math.degrees(max(map(abs, angles_rad))) > tracker.field_deg / 2:
            raise KeyedError(
                f"{key}.stars[{n}]",
                f"lies outside the tracker's {tracker.field_deg:g} deg field at that attitude; "
                "`hil guide-stars` picks stars for a target and a mounting",
            )
