"""Star acquisition: turns one tracker's frames into fixes for the attitude filter."""

import math
from collections.abc import Callable
from typing import Any

from fsw.base.units import MILLISECOND_NS, NEVER_NS
from fsw.devices import datasheets
from fsw.devices.drivers.base import SampleDriver
from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import ZERO, Quat, quat_of
from fsw.packets.telemetry import Downlink
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.navigation import Navigation
from fsw.tasks.navigation.star_finder import StarFinder

_SEARCH_NS = 1000 * MILLISECOND_NS
_FIXES_TO_ACQUIRE = 5
_FRAMES_TO_LOSE = 1.5
_JITTER_NS = 90 * MILLISECOND_NS


class Acquisition:
    """The task that solves one tracker's frames, and reports when stars are acquired or lost."""

    def __init__(
        self,
        driver: SampleDriver[Any],
        navigation: Navigation,
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        sheet: datasheets.Tracker = driver.sheet
        self.driver, self._navigation, self._downlink = driver, navigation, downlink
        self._mount = ffi.new("fh_quat *", sheet.mount_wxyz)[0]
        self._solution_sigmas_rad = sheet.solution_sigmas_rad
        self._velocity = (
            ZERO if sheet.corrects_aberration else ephemeris.state.barycentric_velocity_m_s
        )
        self._max_rate_rad_s = math.radians(sheet.max_rate_deg_s)
        self._finder = StarFinder(sheet, driver.context.epoch) if sheet.sends_centroids else None
        self._fix = self._finder.fix if self._finder else ffi.new("fh_fix *")
        self._prior = ffi.new("fh_quat *")
        self._lose_after_ns = round(_FRAMES_TO_LOSE * driver.period_ns) + _JITTER_NS
        self._frame_ns = self.fixed_ns = -NEVER_NS
        self._fixes = 0
        self._reported_mirrored = self.has_stars = False
        self._attitude, self._newest = self._fix.attitude, ffi.new("fh_quat *")
        self.solved_ns = -NEVER_NS
        """The time of the newest frame that was solved, whether or not its fix was used."""
        self.dropped = False
        """Whether the other sensors have outvoted it. It is then solved, but not used."""
        self.admits: Callable[[], bool] = lambda: True
        """Says whether the newest fix may be used, when the ones before it were not."""

    def newest_fix(self) -> tuple[int, Quat]:
        """The time of the newest solved frame, and the body's attitude by it."""
        return self.solved_ns, quat_of(self._newest)

    def step(self, now_ns: int) -> None:
        samples, finder, solved = self.driver.samples, self._finder, False
        if finder and finder.searching and now_ns - self._frame_ns < _SEARCH_NS:
            # New frames wait, or a search that needs several ticks would never get to its end.
            del samples[:-1]
            solved = finder.resume()
        elif samples:
            self._frame_ns, seen = samples[-1]
            samples.clear()
            solved = bool(seen and self._solve(seen))
        if solved:
            lib.fsw_tracker_to_body(self._fix, self._mount, self._velocity)
            self.solved_ns, self._newest[0] = self._frame_ns, self._attitude
            usable = not self.dropped and (self._fixes or self.admits())
            if usable and self._navigation.take_fix(self._frame_ns, self._fix, self.driver.name):
                self.fixed_ns = now_ns
                self._fixes += 1
        elif finder and finder.mirrored and not self._reported_mirrored:
            self._reported_mirrored = True
            self._downlink.event(now_ns, "stars_mirrored", self.driver.name)
        if now_ns - self.fixed_ns > self._lose_after_ns:
            self._fixes = 0
        if self.has_stars != (self._fixes >= _FIXES_TO_ACQUIRE):
            self.has_stars = not self.has_stars
            name = "stars_acquired" if self.has_stars else "stars_lost"
            self._downlink.event(now_ns, name, self.driver.name)

    def _solve(self, seen: tuple[float, ...]) -> bool:
        smear = 1 + self._navigation.rate_rad_s / self._max_rate_rad_s
        if smear > 2:
            return False
        if self._finder is None:
            cross_rad, roll_rad = self._solution_sigmas_rad
            return bool(
                lib.fsw_tracker_solution(seen, cross_rad * smear, roll_rad * smear, self._fix) == OK
            )
        prior = None
        if self.dropped:  # the estimate says nothing of where it looks
            prior = lib.fsw_tracker_attitude(self._mount, self._newest[0])
        elif self._navigation.attitude_at(self._frame_ns, self._prior):
            prior = lib.fsw_tracker_attitude(self._mount, self._prior[0])
        return self._finder.find(seen, smear, prior)
