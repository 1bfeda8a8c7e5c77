"""Steps through the guided targets, and gives up on one whose stars are not found."""

import math
from collections import deque

from fsw.base.units import ARCSEC_RAD, to_ns
from fsw.config.guide_stars import Guiding, StarField
from fsw.extras.guide_stars.search import GuideSearch
from fsw.maths.rotation import dot, multiply, quat_of, rotate, separation_rad, turn_onto, vec_of
from fsw.packets.telemetry import Downlink
from fsw.tasks.control.modes import Modes
from fsw.tasks.guidance.guidance import Guidance
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.navigation import Navigation

_NEAR_DEADBANDS = 2  # a coarse controller may never come nearer


class Timeline:
    """Slews to each target when it is due, and falls back to a pole or the Sun if it fails."""

    def __init__(
        self,
        settings: Guiding,
        search: GuideSearch,
        modes: Modes,
        guidance: Guidance,
        navigation: Navigation,
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        self._settings, self._search, self._modes = settings, search, modes
        self._navigation, self._ephemeris, self._downlink = navigation, ephemeris.state, downlink
        self._guidance = guidance
        self._waiting = deque(settings.targets)
        self._field: StarField | None = None
        self._starless_since_ns: int | None = None
        """When the search began or last had stars. None until the search begins."""
        self._survey_ends_ns: int | None = None

    def start(self, now_ns: int) -> None:
        """Passes over the targets whose time was up before the first tick."""
        while len(self._waiting) > 1 and now_ns > to_ns(self._waiting[1].start_s):
            self._waiting.popleft()

    def step(self, now_ns: int) -> None:
        while self._waiting and now_ns >= to_ns(self._waiting[0].start_s):
            self._go(now_ns, self._waiting.popleft(), "target_started")
        if (field := self._field) is None:
            return
        if self._guidance.reference.attitude_wxyz != field.attitude_wxyz:
            # The ground has chosen another attitude, which holds until the next target is due.
            self._leave()
        elif self._survey_ends_ns is not None:
            if now_ns >= self._survey_ends_ns:
                self._abort(now_ns, field)
        elif field in self._settings.poles and (pole := self._higher_pole()) is not field:
            self._go(now_ns, pole, "pole_fallback")
        elif self._modes.burn:
            self._stop_searching()
        else:
            self._monitor(now_ns, field)

    def _monitor(self, now_ns: int, field: StarField) -> None:
        settings, search = self._settings, self._search
        if self._starless_since_ns is None:
            if self._is_near(field):
                self._starless_since_ns = now_ns
                search.begin(now_ns, field, to_ns(settings.base_timeout_s))
        elif search.has_stars:
            self._starless_since_ns = now_ns
        elif now_ns - self._starless_since_ns >= to_ns(settings.timeout_s):
            self._downlink.event(now_ns, "target_timeout", field.name)
            search.end()
            search.driver.search_full_field()
            self._survey_ends_ns = now_ns + to_ns(settings.survey_s)

    def _is_near(self, field: StarField) -> bool:
        navigation = self._navigation
        near_rad = max(
            self._settings.near_arcsec * ARCSEC_RAD, _NEAR_DEADBANDS * self._modes.deadband_rad
        )
        error_rad = separation_rad(quat_of(navigation.estimate.attitude), field.attitude_wxyz)
        return navigation.attitude_valid and error_rad <= near_rad

    def _stop_searching(self) -> None:
        self._search.end()
        self._starless_since_ns = self._survey_ends_ns = None

    def _leave(self) -> None:
        self._stop_searching()
        self._field = None

    def _go(self, now_ns: int, field: StarField, event: str) -> None:
        self._stop_searching()
        self._field = field
        self._downlink.event(now_ns, event, field.name)
        self._guidance.retarget(now_ns, field.attitude_wxyz)

    def _higher_pole(self) -> StarField:
        """The pole field that is nearest the zenith, and so furthest from the Earth's disc."""
        up = vec_of(self._ephemeris.position_m)
        return max(self._settings.poles, key=lambda pole: dot(pole.stars[0].direction_inertial, up))

    def _abort(self, now_ns: int, field: StarField) -> None:
        seen = "; ".join(
            f"{math.degrees(alpha_rad):.4f} {math.degrees(beta_rad):.4f} {magnitude:.2f}"
            for _, alpha_rad, beta_rad, magnitude in self._search.last_seen
        )
        self._downlink.event(now_ns, "field_survey", f"{field.name}: {seen or 'no stars'}")
        self._downlink.event(now_ns, "target_aborted", field.name)
        if self._settings.poles and field not in self._settings.poles:
            self._go(now_ns, self._higher_pole(), "pole_fallback")
            return
        self._downlink.event(now_ns, "sun_pointing", f"targets dropped: {len(self._waiting)}")
        self._waiting.clear()
        self._leave()
        attitude = field.attitude_wxyz
        axis_inertial = rotate(attitude, self._settings.sun_axis_body)
        turn = turn_onto(axis_inertial, vec_of(self._ephemeris.sun_inertial))
        self._guidance.retarget(now_ns, multiply(turn, attitude))
