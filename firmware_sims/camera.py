"""The optics and the image processing that every simulated star tracker shares."""

import math
from typing import Annotated, Self, TypeVar

from pydantic import Field, model_validator

from firmware_sims.base import Emulator, SentAxes, Simulated, gain_matrix
from firmware_sims.kernels import OK, Struct, ffi, lib
from firmware_sims.symptoms import SENSOR_FAULTS, FaultSize
from firmware_sims.world import World
from fsw.devices import datasheets
from fsw.inputs.settings import KeyedError, NonNegative, Pair
from fsw.maths.rotation import Quat, from_rotation_vector, multiply, quat_of
from fsw.sky.catalogue import resolved_stars, year_of

MoonExclusion = Annotated[float, Field(ge=0, le=90)]
"""How near the boresight the Moon blinds a tracker. At zero it never does."""


class TrackerUnit(datasheets.Tracker, Simulated):
    """The settings that every simulated star tracker has: a datasheet and optical errors."""

    bias_px: Pair = (0.0, 0.0)
    quantum_px: NonNegative = 1 / 64
    focal_error: Annotated[float, Field(ge=-0.2, le=0.2)] = 0.0
    """The error in the focal length, as a fraction of that length."""
    open_sky: bool = False
    """If true, neither the Sun nor the Earth blinds the tracker, as under a star simulator."""
    moon_exclusion_deg: MoonExclusion = 0.0
    sent_axes: SentAxes = None
    """The order and signs of its quaternion's vector part. "-x,-y,-z" conjugates it."""

    @model_validator(mode="after")
    def _sends_a_quaternion(self) -> Self:
        if self.sent_axes and (self.sends_centroids or not self.core_sensor_kind):
            raise KeyedError(
                "sent_axes", 'it acts on a quaternion, so it needs output = "solution"'
            )
        return self


Tracker = TypeVar("Tracker", bound=TrackerUnit)


def new_camera(sheet: datasheets.Tracker, stars: Struct, noise: Struct, open_sky: bool) -> Struct:
    """A sim_camera with no mounting yet, and no error but its noise. Keep `stars` alive."""
    return ffi.new(
        "sim_camera *",
        {
            "width_px": sheet.width_px,
            "height_px": sheet.width_px,
            "focal_px": sheet.focal_px,
            "sigma_px": sheet.noise_px,
            "sun_exclusion_rad": math.radians(sheet.sun_exclusion_deg),
            "earth_exclusion_rad": math.radians(sheet.earth_exclusion_deg),
            "max_rate_rad_s": math.radians(sheet.max_rate_deg_s),
            "open_sky": open_sky,
            "without_aberration": sheet.corrects_aberration,
            "stars": stars,
            "star_count": len(stars),
            "noise": noise[0],
        },
    )


class Camera(Emulator[Tracker]):
    """The base of the star tracker emulators, which exposes images and solves them."""

    faults = SENSOR_FAULTS | {"blinding", "false_stars"}
    fault_size = FaultSize("size_deg", math.radians(1), 0.1)

    def __init__(self, name: str, unit: Tracker, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        stars, self._magnitudes = resolved_stars(
            unit.focal_px, unit.faintest_magnitude, unit.catalog, year_of(world.epoch)
        )
        self._stars = ffi.from_buffer("fh_vec[]", stars)
        camera = self._camera = new_camera(
            unit, self._stars, self.noise("centroids"), unit.open_sky
        )
        camera.mount, camera.quantum_px = unit.true_mount_wxyz, unit.quantum_px
        camera.bias_x_px, camera.bias_y_px = unit.bias_px
        camera.moon_exclusion_rad = math.radians(unit.moon_exclusion_deg)
        camera.focal_px *= 1 + unit.focal_error
        if unit.sent_axes:
            camera.miswired, camera.wiring = True, gain_matrix(sent_axes=unit.sent_axes)
        self._image = ffi.new("sim_image *")
        self._false_xy_px: list[float] = []
        self._attitude = ffi.new("fh_quat *")

    def expose(self, t_ns: int) -> None:
        symptoms, image = self.symptoms, self._image
        if symptoms is None:
            self._false_xy_px = []
            lib.sim_camera_expose(self._camera, self.world.at(t_ns), image)
        elif not symptoms.stuck:
            mount = self.unit.true_mount_wxyz
            self._camera.mount = multiply(mount, from_rotation_vector(symptoms.error()))
            lib.sim_camera_expose(self._camera, self.world.at(t_ns), image)
            self._camera.mount = mount
            symptoms.in_view = symptoms.in_view or bool(image.count)
            # False stars are bright, so they push the faintest true ones out.
            false_count = 0 if symptoms.blind else min(symptoms.false_stars, lib.SIM_MAX_CENTROIDS)
            image.count = (
                0 if symptoms.blind else min(image.count, lib.SIM_MAX_CENTROIDS - false_count)
            )
            self._false_xy_px = [
                symptoms.chance.uniform(0, self.unit.width_px) for _ in range(2 * false_count)
            ]

    def solve(self) -> Quat | None:
        """The last image's sensor-to-inertial attitude, or None if it has no solution."""
        solved = lib.sim_camera_solve(self._camera, self._image, self._attitude) == OK
        return quat_of(self._attitude) if solved else None
