"""Identifies a tracker's centroids: by direct match, then a widening search, then lost in space."""

import math
from datetime import datetime

from fsw.devices import datasheets
from fsw.kernels import OK, Struct, ffi, lib
from fsw.sky.catalogue import resolved_stars, year_of
from fsw.sky.star_index import REACH_RAD, SCALE_TOLERANCE, StarIndex

_RADII_RAD = (REACH_RAD, math.radians(0.75), math.radians(2.25))
"""The search radii round the prior. Each frame that fails moves on to the next wider one."""
_LOOK_UPS_PER_TICK = 5000
_TOLERANCE_SIGMAS = 8


class StarFinder:
    """Matches one tracker's centroids to the catalogue, and solves for the tracker's attitude."""

    def __init__(self, sheet: datasheets.Tracker, epoch: datetime) -> None:
        stars, _ = resolved_stars(
            sheet.focal_px, sheet.faintest_magnitude, sheet.catalog, year_of(epoch)
        )
        self._index = StarIndex(stars, math.radians(sheet.field_deg))
        centre, focal_length = sheet.optics
        self._optics, self._sigma_rad = (centre, centre, focal_length), sheet.star_sigma_rad
        half = sheet.width_px / 2 / sheet.focal_px
        tolerance_rad = 2 * _TOLERANCE_SIGMAS * self._sigma_rad  # smear can double the noise
        self._field = ffi.new("fsw_star_field *", (half, half, 0, tolerance_rad, SCALE_TOLERANCE))
        self._search, self._match = ffi.new("fsw_star_search *"), ffi.new("fsw_star_match *")
        self._scale, self._misses = 1.0, 0
        self.fix = ffi.addressof(self._match, "fix")
        """The solved attitude, sensor to inertial. It holds after a call that returned True."""
        self.searching = self.mirrored = False

    def find(self, xy: tuple[float, ...], smear: float, prior: Struct | None) -> bool:
        """Takes a new frame. If that leaves it `searching`, call `resume` in the next ticks."""
        field, self.searching = self._field, False
        lib.fsw_stars_load(field, xy, len(xy) // 2, *self._optics)
        field.sigma_rad = self._sigma_rad * smear
        if prior is not None:
            radius_rad = _RADII_RAD[min(self._misses, len(_RADII_RAD) - 1)]
            if (
                lib.fsw_stars_track(
                    self._index.struct, field, prior, self._scale, radius_rad, self._match
                )
                == OK
            ):
                return self._found()
            self._misses += 1
            if self._misses < len(_RADII_RAD):
                return False
        self._search[0] = (_TOLERANCE_SIGMAS * field.sigma_rad, 0, 0, 0, 0)
        return self.resume()

    def resume(self) -> bool:
        status = lib.fsw_stars_identify(
            self._index.struct, self._field, self._search, _LOOK_UPS_PER_TICK, self._match
        )
        self.searching, self.mirrored = status == lib.FH_FULL, status == lib.FH_REJECTED
        return status == OK and self._found()

    def _found(self) -> bool:
        self._scale, self._misses = self._match.scale, 0
        return True
