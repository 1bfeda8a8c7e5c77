"""The safe mode with `control.sun_axis`: damps, finds the Sun, and holds that axis on it.

It steers by the Sun sensors and the rate, and never by the attitude or the onboard orbit.
docs/algorithms/sun-safe.md has its stages.
"""

import math
from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import Any

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.devices.drivers.base import SampleDriver
from fsw.maths.rotation import ZERO, Vec, angle_between, dot, normal_to, scale, vec_of
from fsw.packets.telemetry import Downlink
from fsw.packets.vocabulary import Mode
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.control.modes import Modes
from fsw.tasks.control.sun_search import Head, Turn, heads_of, search_turns, sees_whole_sky
from fsw.tasks.navigation.navigation import Navigation
from fsw.tasks.sensing.sun_direction import SunDirection

_DAMPED_SLEW_RATES, _TUMBLING_SLEW_RATES = 1.2, 3
_ARRIVED_RAD, _LEFT_RAD = math.radians(3), math.radians(10)
_DEAD_SIGMAS = 3
_SEARCH_REST_NS = 600 * SECOND_NS
_LOOK_EVERY_NS = 1200 * SECOND_NS


class Stage(StrEnum):
    """The stages of the Sun-safe mode. Each value is the event that starts the stage."""

    DAMPING = "safe_damping"
    SEARCHING = "safe_searching"
    TURNING = "safe_turning"
    ON_SUN = "safe_on_sun"
    ECLIPSE = "safe_eclipse"
    COASTING = "safe_coasting"
    LOOKING = "safe_looking"


class SunSafe:
    """Chooses the stage once a second, and gives the controller the rate that the stage wants."""

    def __init__(
        self,
        axis_body: Vec,
        sensors: Sequence[SampleDriver[Any]],
        modes: Modes,
        navigation: Navigation,
        actuators: Actuators,
        thruster_trouble: Callable[[], str],
        downlink: Downlink,
    ) -> None:
        self._axis_body, self._modes, self._navigation = axis_body, modes, navigation
        self._actuators, self._thruster_trouble = actuators, thruster_trouble
        self._downlink = downlink
        self._sun = SunDirection(sensors, navigation.trusts)
        # Thrusters would spend their propellant on following the sensor's noise.
        by_thrusters = actuators.pointing is actuators.thrusters
        self._dead_rad = _DEAD_SIGMAS * self._sun.sigma_rad if by_thrusters else 0.0
        self._working: list[SampleDriver[Any]] = []
        self._heads: list[Head] = []
        self._whole_sky = False
        self._stage: Stage | None = None
        self._why = ""
        self._aimed_body = axis_body
        """The axis that is turned to the Sun: `control.sun_axis`, or a head's during a look."""
        self._turns: list[Turn] = []
        """What is left of the search."""
        self._turned_rad = 0.0
        self._sensed_ns = self._searched_ns = self._looked_ns = -NEVER_NS

    def sense(self, now_ns: int) -> None:
        """Follows the Sun in every mode, so that a safe mode that starts in eclipse knows it."""
        navigation, rate = self._navigation, None
        if navigation.rate_valid and not navigation.rate_clipped:
            rate = vec_of(navigation.estimate.rate_body_rad_s)
        self._sun.step(now_ns, rate)
        if rate and self._stage is Stage.SEARCHING and self._turns:
            turn = self._turns[0]
            self._turned_rad += dot(rate, turn.axis_body) * (now_ns - self._sensed_ns) / SECOND_NS
            if self._turned_rad >= turn.angle_rad:
                self._turns, self._turned_rad = self._turns[1:], 0.0
        self._sensed_ns = now_ns

    def wanted_rate_body_rad_s(self, most_rad_s: float, most_rad_s2: float) -> Vec:
        if self._stage is Stage.DAMPING:
            return ZERO
        if (sun := self._sun.body) is None:
            searching = self._stage is Stage.SEARCHING and self._turns
            return scale(self._turns[0].axis_body, most_rad_s) if searching else ZERO
        angle_rad = max(0.0, angle_between(self._aimed_body, sun) - self._dead_rad)
        # The root is the rate from which half the allowed acceleration still stops in time.
        rate_rad_s = min(
            most_rad_s,
            self._modes.settings.gain_per_s * angle_rad,
            math.sqrt(most_rad_s2 * angle_rad),
        )
        return scale(normal_to(self._aimed_body, sun), rate_rad_s)

    def step(self, now_ns: int) -> None:
        modes = self._modes
        if modes.mode != Mode.SAFE:
            self._stage, modes.sun_steers, modes.sun_turns = None, False, False
            self._searched_ns = self._looked_ns = -NEVER_NS
            return
        if (working := self._sun.working(now_ns)) != self._working:
            self._working, self._heads = working, heads_of(one.sheet for one in working)
            self._whole_sky = sees_whole_sky(self._heads)
        self._aimed_body = self._axis_body
        if why := self._why_damp():
            stage = Stage.DAMPING
        elif sun := self._sun.body:
            stage, why = self._with_sun(now_ns, sun)
        else:
            stage, why = self._without_sun(now_ns)
        modes.sun_turns = stage is not Stage.DAMPING and self._is_under(_DAMPED_SLEW_RATES)
        if (stage, why) != (self._stage, self._why):
            self._stage, self._why = stage, why
            self._downlink.event(now_ns, stage.value, why)

    def _is_under(self, slew_rates: float) -> bool:
        limit_rad_s = slew_rates * math.radians(self._modes.settings.slew_rate_deg_s)
        return self._modes.still or self._navigation.rate_rad_s < limit_rad_s

    def _why_damp(self) -> str:
        """Why the body can only be damped, or "". It also settles which actuator is in charge."""
        modes, navigation, actuators = self._modes, self._navigation, self._actuators
        modes.sun_steers = False
        if trouble := self._thruster_trouble():
            return f"thrusters: {trouble}"
        if not navigation.rate_valid:
            return "rate: it is not known"
        if not actuators.can_point(navigation.rate_valid):
            return f"{actuators.roles.pointing}: they do not answer, or do not follow"
        damped = self._stage not in (None, Stage.DAMPING)
        slow = self._is_under(_TUMBLING_SLEW_RATES if damped else _DAMPED_SLEW_RATES)
        modes.sun_steers = (
            actuators.damping is actuators.pointing
            or modes.still
            or (slow and (damped or actuators.pointing is actuators.thrusters))
            or actuators.wheels_can_stop(vec_of(navigation.estimate.rate_body_rad_s))
        )
        return "" if slow and modes.sun_steers else "rate: it is too high"

    def _without_sun(self, now_ns: int) -> tuple[Stage, str]:
        if not self._heads:
            return Stage.DAMPING, "sun: no sensor can be used"
        if self._whole_sky:
            return Stage.ECLIPSE, "the heads see the whole sky, and no Sun"
        if self._stage is Stage.SEARCHING and not self._turns:
            self._searched_ns = now_ns
        if now_ns - self._searched_ns < _SEARCH_REST_NS:
            return Stage.ECLIPSE, "a search of the whole sky found no Sun"
        if self._stage is not Stage.SEARCHING:
            self._turns, self._turned_rad = search_turns(self._heads), 0.0
        return Stage.SEARCHING, ""

    def _with_sun(self, now_ns: int, sun_body: Vec) -> tuple[Stage, str]:
        seen = self._sun.is_seen(now_ns)
        dark = not seen and self._is_in_view(sun_body)
        if dark:
            self._looked_ns = now_ns
        look_is_due = now_ns - max(self._sun.fixed_ns, self._looked_ns) > _LOOK_EVERY_NS
        if look_is_due and self._heads and not self._is_in_view(self._axis_body):
            nearest = max(self._heads, key=lambda head: head.depth_rad(sun_body))
            self._aimed_body = nearest.boresight_body
            return Stage.LOOKING, ""
        if dark:
            return Stage.ECLIPSE, "the Sun is not where a head should see it"
        if not seen:
            return Stage.COASTING, "out of view" if self._heads else "sun: no sensor can be used"
        near_rad = _LEFT_RAD if self._stage is Stage.ON_SUN else _ARRIVED_RAD
        near_rad += self._dead_rad + self._modes.deadband_rad
        arrived = angle_between(self._axis_body, sun_body) < near_rad
        return Stage.ON_SUN if arrived else Stage.TURNING, ""

    def _is_in_view(self, direction_body: Vec) -> bool:
        return self._whole_sky or any(head.surely_sees(direction_body) for head in self._heads)
