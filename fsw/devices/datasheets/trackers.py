"""The star trackers' tables."""

import math
import os
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fsw.base.errors import InputError
from fsw.devices.codecs import guide, nos3, nsp, st16
from fsw.devices.datasheets.base import Address, Angle, Device, Kind, Latency, Rate, Scatter
from fsw.inputs.settings import KeyedError, Positive
from fsw.sky.catalogue import resolved_stars

_LEAST_NOISE_PX = 0.05
_STARS_IN_A_SOLUTION = 10  # assumed, since not every tracker reports it


class Tracker(Device):
    """Any star tracker. A sample is each centroid's x and y, or a sensor-to-inertial quaternion."""

    core_sensor_kind: ClassVar[Kind | None] = Kind.TRACKER

    latency_s: Latency = 0.05
    field_deg: Annotated[float, Field(ge=6, le=40)] = 25.4
    width_px: Annotated[int, Field(ge=256, le=16384)] = 2048
    noise_px: Annotated[float, Field(ge=0, le=2)] = 0.15
    faintest_magnitude: Annotated[float, Field(ge=3, le=8)] = 6.0
    sun_exclusion_deg: Angle = 40.0
    earth_exclusion_deg: Angle = 25.0
    max_rate_deg_s: Positive = 1.0
    corrects_aberration: bool = False
    catalog: str | None = None
    """A file of stars, in place of the built-in catalogue."""
    output: Literal["centroids", "solution"] | None = None

    quantum_rad: ClassVar[float] = 0.0
    """The resolution of its solution on the wire."""
    has_centroids: ClassVar[bool] = False

    @property
    def focal_px(self) -> float:
        return self.width_px / 2 / math.tan(math.radians(self.field_deg) / 2)

    @property
    def star_sigma_rad(self) -> float:
        return max(self.noise_px, _LEAST_NOISE_PX) / self.focal_px

    @property
    def reading_scatter(self) -> Scatter:
        # A solution averages over about ten stars, so it scatters a third as much as one does.
        return Scatter(self.noise_px / self.focal_px / 3, self.quantum_rad, 3)

    @property
    def solution_sigmas_rad(self) -> tuple[float, float]:
        """The sigmas of an attitude solution: across the boresight, and about it."""
        cross_rad = self.star_sigma_rad / math.sqrt(_STARS_IN_A_SOLUTION)
        # A square field's stars lie at a root-mean-square radius of its width over root 6.
        roll_rad = cross_rad * math.sqrt(6) / math.radians(self.field_deg)
        # Rounding costs a step over root 12, but with little noise it does not average out.
        return math.hypot(cross_rad, self.quantum_rad / 2), math.hypot(
            roll_rad, self.quantum_rad / 2
        )

    @property
    def optics(self) -> tuple[float, float]:
        """Where the boresight lies, and the focal length, both in the centroids' unit."""
        return self.width_px / 2, self.focal_px

    @property
    def sends_centroids(self) -> bool:
        """Whether the tracker sends centroids in place of its own solution.

        A real unit's centroids need settings that its solution does not, so they are opt-in.
        """
        return self.output == "centroids" or (self.has_centroids and not (self.output or self.port))

    @model_validator(mode="after")
    def _has_that_output(self) -> Self:
        if self.output == "centroids" and not self.has_centroids:
            raise KeyedError("output", f"{self.protocol} gives only its solution")
        return self

    @model_validator(mode="after")
    def _catalog_can_be_read(self) -> Self:
        # A log or a baseline can name it, and opening a port or a pipe would act on it, or wait.
        path = self.catalog or ""
        if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 - never raise
            raise KeyedError("catalog", f"{path!r:.300} is no file here")
        try:
            if self.catalog:
                resolved_stars(self.focal_px, self.faintest_magnitude, self.catalog)
        except InputError as error:
            raise KeyedError("catalog", str(error)) from None
        return self


CentroidUnits = Literal["px-from-corner", "px-from-centre", "mm-from-centre"]


class Sagitta(Tracker):
    """The arcsec Sagitta, which sends either centroids or its own solution."""

    has_centroids = True

    address: Address = 0x21
    centroid_units: CentroidUnits | None = None
    pixel_m: Positive = 5.5e-6

    @property
    def sample_bytes(self) -> int:
        return 168 if self.sends_centroids else 89

    @property
    def optics(self) -> tuple[float, float]:
        if self.centroid_units == "mm-from-centre":
            return 0.0, self.focal_px * self.pixel_m * 1000
        return (0.0, self.focal_px) if self.centroid_units == "px-from-centre" else super().optics

    @model_validator(mode="after")
    def _units_are_known(self) -> Self:
        if self.sends_centroids:
            self.require_on_real_port("centroid_units", CentroidUnits)
        return self


class St16(Tracker):
    """The Sinclair ST-16. A real unit's quaternion convention must be given."""

    rate_hz: Rate = 2.0
    address: Address = 0x0E
    host_address: Address = nsp.HOST
    quaternion_order: st16.Order | None = None
    quaternion_direction: st16.Direction | None = None

    @property
    def sample_bytes(self) -> int:
        return nsp.OVERHEAD_BYTES + st16.OFFSET.size + st16.FIX.size

    @model_validator(mode="after")
    def _quaternion_is_known(self) -> Self:
        self.require_on_real_port("quaternion_order", st16.Order)
        self.require_on_real_port("quaternion_direction", st16.Direction)
        return self


class Nos3Tracker(Tracker):
    """NASA NOS3's generic star tracker, which sends a quaternion in 16-bit counts."""

    quantum_rad = 2 * nos3.COUNT

    @property
    def sample_bytes(self) -> int:
        return 22  # the echo, then the data


class GuideTracker(Tracker):
    """A tracker that searches where commanded and reports up to five stars, but no attitude."""

    core_sensor_kind = None  # its stars go to the guide-star search, and not to star acquisition

    field_deg: Annotated[float, Field(ge=6, le=40)] = 8.0
    width_px: Annotated[int, Field(ge=256, le=16384)] = 512
    noise_px: Annotated[float, Field(ge=0, le=2)] = 0.06
    brightest_magnitude: Annotated[float, Field(ge=-2, le=2.5)] = 1.0
    address: Address = 0x50
    host_address: Address = nsp.HOST

    @property
    def sample_bytes(self) -> int:
        return nsp.OVERHEAD_BYTES + guide.REPORT_BYTES

    @model_validator(mode="after")
    def _only_tracks(self) -> Self:
        if self.output:
            raise KeyedError("output", f"{self.protocol} gives only the stars that it tracks")
        if self.catalog:
            raise KeyedError("catalog", f"{self.protocol} has none; each target brings its stars")
        return self
