"""Two-step acquisition of one target's guide stars. docs/algorithms/guide-stars.md has the method.

After Daniel, Correll and Anderson, "Development of a Direct Match Technique for Star
Identification on the SWAS Mission" (NASA CP-3299).
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from fsw.base.units import LIGHT_M_S, SECOND_NS
from fsw.config.guide_stars import MATCH_MAGNITUDES, SEARCH_MAGNITUDES, StarField
from fsw.devices.codecs import guide
from fsw.devices.drivers.guide import GuideDriver
from fsw.extras.guide_stars.fix import GuideFix, Sighting
from fsw.kernels import ffi, lib
from fsw.maths.rotation import (
    ZERO,
    Quat,
    Vec,
    add,
    conjugate,
    multiply,
    quat_of,
    rotate,
    scale,
    unit,
    vec_of,
)
from fsw.packets.telemetry import Downlink
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.navigation import Navigation

_FRAMES_TO_LOSE = 5
_SEARCH_AGAIN_NS = 2 * SECOND_NS

Tracks: TypeAlias = Sequence[guide.Track]


class GuideSearch:
    """Finds a target's base star, then its other guide stars, and gives navigation the fixes."""

    def __init__(
        self, driver: GuideDriver, navigation: Navigation, ephemeris: Ephemeris, downlink: Downlink
    ) -> None:
        self.driver, self._navigation, self._downlink = driver, navigation, downlink
        self._ephemeris, self._sheet = ephemeris.state, driver.sheet
        self._solver, self._prior = GuideFix(), ffi.new("fh_quat *")
        self._phase: Callable[[int, int, Tracks], None] | None = None
        self._field: StarField
        self._stars_inertial: list[Vec] = []
        self._star_in: dict[int, int] = {}
        """The guide star that each slot is meant to hold."""
        self._base = self._timeout_ns = self._deadline_ns = self._fixed_ns = self._asked_ns = 0
        self._reported = False
        self.has_stars = False
        self.last_seen: Tracks = ()

    def begin(self, now_ns: int, field: StarField, base_timeout_ns: int) -> None:
        """Starts a search that lasts until `end`. Call it when near the field's attitude."""
        self._field, self._timeout_ns, self._reported = field, base_timeout_ns, False
        self._stars_inertial = [star.direction_inertial for star in field.stars]
        self._search_base(now_ns, 0)

    def end(self) -> None:
        self._phase, self.last_seen = None, ()
        self.driver.clear_searches()

    def step(self, now_ns: int) -> None:
        if samples := self.driver.samples:
            t_ns, self.last_seen = samples[-1]
            samples.clear()
            if self._phase:
                self._phase(now_ns, t_ns, self.last_seen)
        stale = now_ns - self._fixed_ns > _FRAMES_TO_LOSE * self.driver.period_ns
        if self.has_stars and (stale or not self._phase):
            self.has_stars = False
            self._downlink.event(now_ns, "stars_lost", self.driver.name)
        if self._phase and now_ns >= self._deadline_ns:
            has_backup = self._field.backup_window_deg is not None
            self._search_base(now_ns, 1 - self._base if has_backup else 0)

    def _apparent_inertial(self, star: int) -> Vec:
        direction = self._stars_inertial[star]
        if self._sheet.corrects_aberration:
            return direction
        velocity_m_s = vec_of(self._ephemeris.barycentric_velocity_m_s)
        return unit(add(direction, scale(velocity_m_s, 1 / LIGHT_M_S)))

    def _predict(self, attitude: Quat, star: int) -> tuple[float, float]:
        to_sensor = conjugate(multiply(attitude, self._sheet.mount_wxyz))
        return guide.angles_of(rotate(to_sensor, self._apparent_inertial(star)))

    def _faintest(self, star: int) -> float:
        return self._field.stars[star].magnitude + SEARCH_MAGNITUDES

    def _matches(self, track: guide.Track, star: int) -> bool:
        return abs(track.magnitude - self._field.stars[star].magnitude) <= MATCH_MAGNITUDES

    def _search_base(self, now_ns: int, base: int) -> None:
        field = self._field
        self._phase, self._base = self._match_base, base
        self._deadline_ns = now_ns + self._timeout_ns
        width_deg = (base and field.backup_window_deg) or field.window_deg
        place_rad = self._predict(quat_of(self._navigation.estimate.attitude), base)
        if max(map(abs, place_rad)) > guide.MAX_ANGLE_RAD:
            self.driver.clear_searches()
            return
        half_rad = math.radians(width_deg) / 2
        self.driver.search_field(guide.Window(*place_rad, half_rad, self._faintest(base)))
        self._downlink.event(now_ns, "backup_base_search" if base else "base_search", field.name)

    def _match_base(self, now_ns: int, t_ns: int, tracks: Tracks) -> None:
        candidates = [track for track in tracks if self._matches(track, self._base)]
        known = self._navigation.attitude_at(t_ns, self._prior)
        if len(candidates) != 1 or not known:
            return
        found, attitude = candidates[0], quat_of(self._prior)
        alpha_rad, beta_rad = self._predict(attitude, self._base)
        offset_rad = (found.alpha_rad - alpha_rad, found.beta_rad - beta_rad)
        slots = [slot for slot in range(guide.SLOTS) if slot != found.slot]
        others = [star for star in range(len(self._stars_inertial)) if star != self._base]
        self._star_in = {found.slot: self._base} | dict(zip(slots, others, strict=False))
        self._search_directed(now_ns, slots[: len(others)], attitude, offset_rad)
        self._phase, self._deadline_ns = self._follow, now_ns + self._timeout_ns
        alpha_deg, beta_deg = map(math.degrees, offset_rad)
        detail = f"{self._field.name}: off by {alpha_deg:.3f} and {beta_deg:.3f} deg"
        self._downlink.event(now_ns, "base_matched", detail)

    def _search_directed(
        self, now_ns: int, slots: Sequence[int], attitude: Quat, offset_rad: tuple[float, float]
    ) -> None:
        searches = []
        for slot in slots:
            star = self._star_in[slot]
            alpha_rad, beta_rad = self._predict(attitude, star)
            place_rad = (alpha_rad + offset_rad[0], beta_rad + offset_rad[1])
            if max(map(abs, place_rad)) < guide.MAX_ANGLE_RAD:
                searches.append(guide.Track(slot, *place_rad, self._faintest(star)))
        self.driver.search_directed(searches)
        self._asked_ns = now_ns

    def _follow(self, now_ns: int, t_ns: int, tracks: Tracks) -> None:
        seen = {track.slot: track for track in tracks}
        sightings = {
            slot: Sighting(self._apparent_inertial(star), guide.direction_of(*seen[slot][1:3]))
            for slot, star in self._star_in.items()
            if slot in seen and self._matches(seen[slot], star)
        }
        navigation, sheet, fix = self._navigation, self._sheet, self._solver.fix
        smear = 1 + navigation.rate_rad_s / math.radians(sheet.max_rate_deg_s)
        if used := self._solver.solve(list(sightings.values()), sheet.star_sigma_rad * smear):
            lib.fsw_tracker_to_body(fix, sheet.mount_wxyz, ZERO)
            if navigation.take_fix(t_ns, fix, self.driver.name):
                self._note_fix(now_ns, used)
        # Only stars make the estimate good enough to aim these small windows with no offset.
        if self._fixed_ns > self._asked_ns and now_ns - self._asked_ns >= _SEARCH_AGAIN_NS:
            missing = [slot for slot in self._star_in if slot not in sightings]
            if missing:
                attitude = quat_of(navigation.estimate.attitude)
                self._search_directed(now_ns, missing, attitude, (0.0, 0.0))

    def _note_fix(self, now_ns: int, used: int) -> None:
        self._fixed_ns, self._deadline_ns = now_ns, now_ns + self._timeout_ns
        if not self.has_stars:
            self.has_stars = True
            self._downlink.event(now_ns, "stars_acquired", self.driver.name)
        if not self._reported:
            self._reported = True
            detail = f"{self._field.name}: {used} of {len(self._stars_inertial)} stars"
            self._downlink.event(now_ns, "target_acquired", detail)
