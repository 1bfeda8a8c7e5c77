"""Star acquisition: turns one tracker's frames into fixes for the attitude filter."""

import math
from typing import Any

from fsw import datasheets
from fsw.drivers.base import TrackerDriver
from fsw.kernels import OK, ffi, lib
from fsw.maths.catalogue import resolved_stars
from fsw.maths.rotation import ZERO
from fsw.maths.star_index import StarIndex
from fsw.tasks.ephemeris import Ephemeris
from fsw.tasks.navigation import Navigation
from fsw.telemetry import Downlink
from fsw.units import MILLISECOND_NS, NEVER_NS

_PROPOSALS_PER_FRAME = 4000
_FIXES_TO_ACQUIRE = 5
_FRAMES_TO_LOSE = 1.5
_JITTER_NS = 90 * MILLISECOND_NS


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
        self._downlink = downlink
        self._mount = ffi.new("fh_quat *", sheet.mount_wxyz)
        centre, focal_length = sheet.optics
        self._optics = (centre, centre, focal_length)
        self._centroids, self._sigma_rad = sheet.sends_centroids, sheet.star_sigma_rad
        self._solution_sigmas_rad = sheet.solution_sigmas_rad
        self._velocity = (
            ZERO if sheet.corrects_aberration else ephemeris.state.barycentric_velocity_m_s
        )
        self._max_rate_rad_s = math.radians(sheet.max_rate_deg_s)
        self._field = ffi.new("fsw_star_field *")
        self._match = ffi.new("fsw_star_match *")
        self._fix = ffi.addressof(self._match, "fix")
        self._prior = ffi.new("fh_quat *")
        if sheet.sends_centroids:
            stars, _ = resolved_stars(sheet.focal_px, sheet.faintest_magnitude)
            self._index = StarIndex(stars, math.radians(sheet.field_deg))
        self._lose_after_ns = round(_FRAMES_TO_LOSE * driver.period_ns) + _JITTER_NS
        self._fixed_ns = -NEVER_NS
        self._fixes = 0
        self.has_stars = False

    def step(self, now_ns: int) -> None:
        driver = self._driver
        if samples := driver.samples:
            t_ns, seen = samples[-1]
            samples.clear()
            if seen and self._use_frame(t_ns, seen):
                self._fixed_ns = now_ns
                self._fixes += 1
        if now_ns - self._fixed_ns > self._lose_after_ns:
            self._fixes = 0
        if self.has_stars != (self._fixes >= _FIXES_TO_ACQUIRE):
            self.has_stars = not self.has_stars
            name = "stars_acquired" if self.has_stars else "stars_lost"
            self._downlink.event(now_ns, name, driver.name)

    def _use_frame(self, t_ns: int, seen: tuple[float, ...]) -> bool:
        smear = 1 + self._navigation.rate_rad_s / self._max_rate_rad_s
        if smear > 2:
            return False
        if self._centroids:
            solved = self._identify(t_ns, seen, self._sigma_rad * smear)
        else:
            cross_rad, roll_rad = self._solution_sigmas_rad
            solved = (
                lib.fsw_tracker_solution(seen, cross_rad * smear, roll_rad * smear, self._fix) == OK
            )
        if not solved:
            return False
        lib.fsw_tracker_to_body(self._fix, self._mount[0], self._velocity)
        return self._navigation.take_fix(t_ns, self._fix, self._driver.name)

    def _identify(self, t_ns: int, xy_px: tuple[float, ...], sigma_rad: float) -> bool:
        index, field, match = self._index.struct, self._field, self._match
        lib.fsw_stars_load(field, xy_px, len(xy_px) // 2, *self._optics)
        field.sigma_rad = sigma_rad
        if lib.fsw_filter_attitude(self._navigation.filter, t_ns, self._prior) == OK:
            prior = lib.fsw_tracker_attitude(self._mount[0], self._prior[0])
            if lib.fsw_stars_track(index, field, prior, match) == OK:
                return True
        return bool(lib.fsw_stars_identify(index, field, _PROPOSALS_PER_FRAME, match) == OK)
