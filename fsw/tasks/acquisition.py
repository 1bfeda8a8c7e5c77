"""Star acquisition: turns one tracker's frames into fixes for the attitude filter."""

import math
from typing import Any

from fsw import datasheets
from fsw.drivers.base import TrackerDriver
from fsw.kernels import OK, ffi, lib
from fsw.maths.catalogue import resolved_stars
from fsw.maths.rotation import Quat
from fsw.maths.star_index import StarIndex
from fsw.tasks.ephemeris import Ephemeris
from fsw.tasks.navigation import Navigation
from fsw.telemetry import Downlink
from fsw.units import NEVER_NS

_PROPOSALS_PER_FRAME = 4000
_FIXES_TO_ACQUIRE = 5
_FRAMES_TO_LOSE = 1.9
_LEAST_NOISE_PX = 0.05
_STARS_IN_A_SOLUTION = 10  # assumed, since not every tracker reports it


class Acquisition:
    def __init__(
        self,
        driver: TrackerDriver[Any],
        navigation: Navigation,
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        sheet: datasheets.Tracker = driver.sheet
        self.sheet, self._driver, self._navigation = sheet, driver, navigation
        self._ephemeris, self._downlink = ephemeris.state, downlink
        self._mount = ffi.new("fh_quat *", sheet.mount_wxyz)
        self._optics = (sheet.width_px / 2, sheet.width_px / 2, sheet.focal_px)
        self._sigma_rad = max(sheet.noise_px, _LEAST_NOISE_PX) / sheet.focal_px
        self._max_rate_rad_s = math.radians(sheet.max_rate_deg_s)
        # A square field's stars lie at a root-mean-square radius of its width over root 6.
        self._roll_per_cross = math.sqrt(6) / math.radians(sheet.field_deg)
        self._field = ffi.new("fsw_star_field *")
        self._match = ffi.new("fsw_star_match *")
        self._fix = ffi.addressof(self._match, "fix")
        self._prior = ffi.new("fh_quat *")
        if sheet.sends_centroids:
            stars, _ = resolved_stars(sheet.focal_px, sheet.faintest_magnitude)
            self._index = StarIndex(stars, math.radians(sheet.field_deg))
        self._lose_after_ns = round(_FRAMES_TO_LOSE * driver.period_ns)
        self._fixed_ns = -NEVER_NS
        self._fixes = 0
        self.has_stars = False

    def step(self, now_ns: int) -> None:
        driver = self._driver
        if driver.centroids is not None or driver.solution is not None:
            if self._use_frame():
                self._fixed_ns = now_ns
                self._fixes += 1
            driver.centroids = driver.solution = None
        if now_ns - self._fixed_ns > self._lose_after_ns:
            self._fixes = 0
        if self.has_stars != (self._fixes >= _FIXES_TO_ACQUIRE):
            self.has_stars = not self.has_stars
            name = "stars_acquired" if self.has_stars else "stars_lost"
            self._downlink.event(now_ns, name, driver.name)

    def _use_frame(self) -> bool:
        t_ns, seen = self._driver.centroids or self._driver.solution or (0, None)
        if not seen:
            return False
        smear = self._navigation.rate_rad_s / self._max_rate_rad_s
        if smear > 1:
            return False
        sigma_rad = self._sigma_rad * (1 + smear)
        if self._driver.centroids:
            solved = self._identify(t_ns, seen, sigma_rad)
        else:
            solved = self._adopt(seen, sigma_rad)
        if not solved:
            return False
        lib.fsw_tracker_to_body(self._fix, self._mount[0], self._ephemeris.barycentric_velocity_m_s)
        return self._navigation.take_fix(t_ns, self._fix)

    def _adopt(self, attitude: Quat | tuple[float, ...], sigma_rad: float) -> bool:
        cross_rad = sigma_rad / math.sqrt(_STARS_IN_A_SOLUTION)
        roll_rad = cross_rad * self._roll_per_cross
        return bool(lib.fsw_tracker_solution(attitude, cross_rad, roll_rad, self._fix) == OK)

    def _identify(self, t_ns: int, xy_px: tuple[float, ...], sigma_rad: float) -> bool:
        index, field, match = self._index.struct, self._field, self._match
        lib.fsw_stars_load(field, xy_px, len(xy_px) // 2, *self._optics)
        field.sigma_rad = sigma_rad
        if lib.fsw_filter_attitude(self._navigation.filter, t_ns, self._prior) == OK:
            prior = lib.fsw_tracker_attitude(self._mount[0], self._prior[0])
            if lib.fsw_stars_track(index, field, prior, match) == OK:
                return True
        return bool(lib.fsw_stars_identify(index, field, _PROPOSALS_PER_FRAME, match) == OK)
