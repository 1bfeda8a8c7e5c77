"""Where to point: the tables `target`, `timeline` and `keep_out`. Commands carry them too."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fsw.inputs.settings import Direction, KeyedError, Name, Quaternion, Settings
from fsw.kernels import lib
from fsw.maths.rotation import IDENTITY, cross

MAX_KEEP_OUTS: int = lib.FSW_MAX_CONES
MAX_ENTRIES = 1000
_LEAST_APART_DEG = 1.0
PLACE_KEYS = {"site": ("latitude_deg", "longitude_deg", "height_m"), "star": ("ra_deg", "dec_deg")}

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-360, le=360)]
Height = Annotated[float, Field(ge=-1e4, le=1e5)]


class Aim(Settings):
    """One axis of the body, and what it is to point at."""

    axis: Direction
    at: Literal["sun", "moon", "nadir", "velocity", "orbit_normal", "site", "star"]
    latitude_deg: Latitude | None = None
    longitude_deg: Longitude | None = None
    height_m: Height | None = None
    ra_deg: Longitude | None = None
    dec_deg: Latitude | None = None

    @property
    def place(self) -> tuple[float, ...]:
        """A site's latitude, longitude and height, or a star's two angles. Otherwise empty."""
        return tuple(getattr(self, key) or 0.0 for key in PLACE_KEYS.get(self.at, ()))

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        for kind, keys in PLACE_KEYS.items():
            for key in keys:
                given = getattr(self, key) is not None
                if given and self.at != kind:
                    raise KeyedError(key, f"applies only with at = '{kind}'")
                if not given and self.at == kind and key != "height_m":
                    raise KeyedError(key, f"missing; a {kind} needs it")
        return self


class Target(Settings):
    """An attitude in some frame, or else one or two axes and what each is to point at."""

    attitude_wxyz: Quaternion = IDENTITY
    frame: Literal["inertial", "orbit"] = "inertial"
    point: Aim | None = None
    align: Aim | None = None
    """A second axis, which the roll about the first brings as near to its aim as it can."""

    @property
    def law(self) -> str:
        """The name of the guidance law that this target needs."""
        return "axes" if self.point else self.frame

    def commanded(self, attitude_wxyz: tuple[float, float, float, float]) -> "Target":
        """The target after the command `target`, which keeps only the frame."""
        return Target.model_construct(attitude_wxyz=attitude_wxyz, frame=self.frame)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        point, align = self.point, self.align
        if point and (self.attitude_wxyz != IDENTITY or self.frame != "inertial"):
            raise KeyedError("point", "give either this, or attitude_wxyz and frame")
        if align and not point:
            raise KeyedError("align", "needs point")
        if point and align:
            if math.hypot(*cross(point.axis, align.axis)) < math.radians(_LEAST_APART_DEG):
                raise KeyedError("align.axis", "lies along point.axis, so it can set no roll")
            if (point.at, point.place) == (align.at, align.place):
                raise KeyedError("align.at", "is the same as point.at, so it can set no roll")
        return self


class Entry(Target):
    """A target that is in force from its time until the next entry's."""

    t_s: Annotated[float, Field(ge=0, le=1e9)]
    name: Name | None = None

    @model_validator(mode="after")
    def _says_where(self) -> Self:
        if not (self.point or {"attitude_wxyz", "frame"} & self.model_fields_set):
            raise ValueError("give point, or attitude_wxyz, or frame")
        return self


class KeepOut(Settings):
    """An axis of the body, and how near it may come to the Sun, the Moon or the Earth's limb."""

    axis: Direction
    body: Literal["sun", "earth", "moon"]
    angle_deg: Annotated[float, Field(ge=0, lt=180)]


def check_timeline(timeline: Sequence[Entry]) -> None:
    for number, (before, entry) in enumerate(pairwise(timeline), 1):
        if entry.t_s <= before.t_s:
            raise KeyedError(f"timeline[{number}].t_s", "must be later than the one before")
