"""The optics and the image processing that every simulated star tracker shares."""

import math

from firmware_sims.base import Simulated
from firmware_sims.kernels import OK, Struct, ffi, lib
from fsw import datasheets
from fsw.maths.catalogue import resolved_stars
from fsw.maths.rotation import Quat, quat_of
from fsw.settings import NonNegative, Pair


class TrackerUnit(datasheets.Tracker, Simulated):
    bias_px: Pair = (0.0, 0.0)
    quantum_px: NonNegative = 1 / 64


class Camera:
    def __init__(self, unit: TrackerUnit, noise: Struct) -> None:
        stars, self.magnitudes = resolved_stars(unit.focal_px, unit.faintest_magnitude)
        self._stars = ffi.from_buffer("fh_vec[]", stars)
        self._camera = ffi.new(
            "sim_camera *",
            {
                "mount": unit.true_mount_wxyz,
                "width_px": unit.width_px,
                "height_px": unit.width_px,
                "focal_px": unit.focal_px,
                "sigma_px": unit.noise_px,
                "bias_x_px": unit.bias_px[0],
                "bias_y_px": unit.bias_px[1],
                "quantum_px": unit.quantum_px,
                "sun_exclusion_rad": math.radians(unit.sun_exclusion_deg),
                "earth_exclusion_rad": math.radians(unit.earth_exclusion_deg),
                "max_rate_rad_s": math.radians(unit.max_rate_deg_s),
                "stars": self._stars,
                "star_count": len(stars),
                "noise": noise[0],
            },
        )
        self._image = ffi.new("sim_image *")
        self._xy_px = ffi.cast("double *", self._image.xy_px)
        self._attitude = ffi.new("fh_quat *")

    def expose(self, moment: Struct) -> int:
        """Takes an image. Returns the number of stars in it."""
        lib.sim_camera_expose(self._camera, moment, self._image)
        return int(self._image.count)

    def centroids(self) -> tuple[list[int], list[float]]:
        """Of the last image: each star's place in `magnitudes`, and x and y of each in one list."""
        count = self._image.count
        return ffi.unpack(self._image.star, count), ffi.unpack(self._xy_px, 2 * count)

    def solve(self) -> Quat | None:
        """The last image's sensor-to-inertial attitude."""
        solved = lib.sim_camera_solve(self._camera, self._image, self._attitude) == OK
        return quat_of(self._attitude) if solved else None
