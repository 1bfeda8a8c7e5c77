"""The mode machine. docs/algorithms/algorithms.md has its table."""

import math
from collections.abc import Sequence

from fsw.base.units import SECOND_NS, to_ns
from fsw.config.control import ControlSettings
from fsw.config.table import FlightConfig
from fsw.config.tasks import has_controller
from fsw.maths.rotation import quat_of, rotate, separation_rad, vec_of
from fsw.packets.telemetry import Downlink
from fsw.packets.vocabulary import DAMPING_MODES, Mode
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.actuation.burn import Burn
from fsw.tasks.control.course import Course
from fsw.tasks.control.pointing_watch import PointingWatch
from fsw.tasks.guidance.guidance import Guidance
from fsw.tasks.guidance.keep_out import rolled_clear
from fsw.tasks.navigation.acquisition import Acquisition
from fsw.tasks.navigation.navigation import Navigation

_ARRIVED_DEADBANDS = 4
_LEFT_DEADBANDS = 20
_TUMBLING_SLEW_RATES = 3
_DEAD_ZONE_KICKS = 0.7
_STILL_DEAD_ZONES = 4
_POINTING = (Mode.SLEW, Mode.HOLD, Mode.BURN)
_SEARCHING = (Mode.COARSE, Mode.STAR_SEARCH)


class Modes:
    """Holds the current mode, and changes it by its own rules or on request."""

    def __init__(
        self,
        config: FlightConfig,
        navigation: Navigation,
        guidance: Guidance,
        trackers: Sequence[Acquisition],
        actuators: Actuators,
        downlink: Downlink,
    ) -> None:
        self._navigation, self._trackers = navigation, trackers
        self._actuators, self._downlink = actuators, downlink
        self._guidance, self._entered_ns = guidance, 0
        self._enabled = config.control.enabled
        self.mode = Mode.STANDBY
        self._by_task = has_controller(config.tasks)
        self.safe_locked = False
        """Whether the latch valves are being tried, so that no command may start control."""
        self.sun_steers = False
        """Whether the Sun-safe mode has the pointing actuator in charge, not the damping one."""
        self.sun_turns = False
        """Whether the body turns no faster than the Sun-safe mode may ask of it."""
        self.burn: Burn | None = None
        self._resuming = False
        """Whether the software started in mid-flight, and has not yet got past `detumble`."""
        self._watch, self._searches = PointingWatch(downlink), 0
        self.course = Course(downlink)
        self.configure(config.control)

    def configure(self, settings: ControlSettings) -> None:
        self.settings = settings
        self._watch.forget()
        # In a dead zone much narrower than one pulse's kick, the thrusters would fight each other.
        thrusters = self._actuators.thrusters
        least_zone_rad_s = _DEAD_ZONE_KICKS * thrusters.kick_rad_s if thrusters else 0.0
        self.deadband_rad = max(
            math.radians(settings.deadband_deg), least_zone_rad_s / settings.gain_per_s
        )
        self.burn_limit_rad = (
            math.radians(settings.burn_abort_deg or 0) or _LEFT_DEADBANDS * self.deadband_rad
        )
        self._still_rad_s = max(
            math.radians(settings.detumbled_deg_s),
            _STILL_DEAD_ZONES * settings.gain_per_s * self.deadband_rad,
        )

    def start(self, now_ns: int) -> None:
        self._resuming = now_ns > SECOND_NS

    def step(self, now_ns: int) -> None:
        mode = self._next(now_ns)
        if mode != self.mode and mode in (Mode.STANDBY, Mode.DETUMBLE, Mode.COARSE):
            # While searching, an estimate that comes and goes is no fault.
            searching = self.mode in _SEARCHING and self._navigation.rate_valid
            if self.mode in _POINTING or (searching and mode != Mode.COARSE):
                self._give_up(now_ns, mode, self._cause(mode))
        self._enter(now_ns, mode)

    def _cause(self, mode: Mode) -> str:
        """Why the mode machine falls back to this mode."""
        navigation, actuators = self._navigation, self._actuators
        if not navigation.rate_valid:
            return "rate: it is not known"
        if actuators.pointing and not actuators.pointing.ready:
            if actuators.wheels and actuators.pointing is actuators.wheels:
                if actuators.wheels.missed_axes_body and actuators.wheels.driver.following:
                    return "wheels: too few are left"
                return "wheels: one does not answer, or does not follow its command"
            return "thrusters: the valves do not answer"
        if mode != Mode.COARSE:
            return f"rate: {math.degrees(navigation.rate_rad_s):.3g} deg/s is a tumble"
        return f"attitude: {'the sensors disagree' if navigation.disputed else 'it is not valid'}"

    def _give_up(self, now_ns: int, mode: Mode, cause: str) -> None:
        change = f"from {self.mode.name.lower()} to {mode.name.lower()}"
        self._downlink.event(now_ns, "pointing_lost", f"{cause}; {change}")

    def request(self, now_ns: int, mode: Mode) -> None:
        """Enters the mode that the ground asks for, or raises ValueError to refuse.

        Standby holds until the next request.
        """
        if mode == Mode.BURN:
            raise ValueError("a burn is started by the command burn")
        if self.safe_locked and mode not in (Mode.STANDBY, Mode.SAFE):
            raise ValueError("the latch valves are being tried")
        if mode not in (Mode.STANDBY, Mode.SAFE) and self._by_task != (mode == Mode.TASK):
            raise ValueError(
                "a task controls, in the mode task" if self._by_task else "no task controls"
            )
        able = self._actuators.can_damp if mode == Mode.DETUMBLE else self._actuators.can_point
        if mode not in (Mode.STANDBY, Mode.SAFE, Mode.TASK) and not able(
            self._navigation.rate_valid
        ):
            raise ValueError("control needs a known rate, and an actuator that answers")
        if mode in (Mode.STAR_SEARCH, Mode.SLEW, Mode.HOLD) and not self._navigation.attitude_valid:
            raise ValueError("there is no valid attitude")
        self._enabled = mode != Mode.STANDBY
        self._watch.forget()
        self._enter(now_ns, mode)

    @property
    def still(self) -> bool:
        return self._navigation.rate_valid and self._navigation.rate_rad_s < self._still_rad_s

    @property
    def damps(self) -> bool:
        """Whether the damping actuator is in charge."""
        return self.mode in DAMPING_MODES and not (self.sun_steers and self.mode == Mode.SAFE)

    def make_safe(self, now_ns: int, why: str) -> None:
        """Enters the safe mode.

        With control switched off it stays in standby, since the safe mode fires thrusters.
        """
        if self.mode in (*_POINTING, *_SEARCHING, Mode.TASK):
            self._give_up(now_ns, Mode.SAFE, f"thrusters: {why}")
        if self._enabled:
            self._enter(now_ns, Mode.SAFE, why)

    def leave_safe(self, now_ns: int) -> None:
        self._enter(now_ns, Mode.DETUMBLE)

    def leave_hold(self, now_ns: int) -> None:
        """Goes from hold back to slew, since a new target has to be reached first."""
        self._watch.forget()
        self.course.forget()
        if self.mode == Mode.HOLD:
            self._enter(now_ns, Mode.SLEW)

    def begin_burn(self, now_ns: int, burn: Burn) -> None:
        if self.mode not in (Mode.SLEW, Mode.HOLD):
            raise ValueError(f"a burn needs the mode slew or hold, not {self.mode.name.lower()}")
        self.burn = burn
        self._enter(now_ns, Mode.BURN)

    def end_burn(self, now_ns: int, fault: str = "") -> None:
        self._drop_burn(now_ns, fault)
        self._enter(now_ns, Mode.SLEW)

    def _drop_burn(self, now_ns: int, fault: str) -> None:
        if self.burn and fault:
            self._downlink.event(now_ns, "burn_aborted", f"{fault}; {self.burn.report}")
        elif self.burn:
            self._downlink.event(now_ns, "burn_done", self.burn.report)
        self.burn = None

    def _enter(self, now_ns: int, mode: Mode, why: str = "") -> None:
        if mode == self.mode:
            return
        if self.burn and mode != Mode.BURN:
            self._drop_burn(now_ns, f"the mode became {mode.name.lower()}")
        if mode not in (Mode.SLEW, Mode.HOLD):
            self._watch.forget()
        if mode == Mode.STANDBY:
            self._actuators.stop(now_ns)
        self.mode, self._entered_ns = mode, now_ns
        self._downlink.event(now_ns, f"mode_{mode.name.lower()}", why)

    def _next(self, now_ns: int) -> Mode:
        rate_valid = self._navigation.rate_valid
        if not self._enabled:
            return Mode.STANDBY
        if self.mode == Mode.SAFE:
            return Mode.SAFE
        if self._by_task:
            return Mode.TASK
        if not self._actuators.can_point(rate_valid):
            return Mode.DETUMBLE if self._actuators.can_damp(rate_valid) else Mode.STANDBY
        rate_rad_s = self._navigation.rate_rad_s
        tumbling_rad_s = _TUMBLING_SLEW_RATES * math.radians(self.settings.slew_rate_deg_s)
        if self._guidance.is_planned and self.mode in _POINTING:
            tumbling_rad_s += math.hypot(*self._guidance.reference.rate_inertial_rad_s)
        tumbling = rate_rad_s > tumbling_rad_s + self._still_rad_s
        if self.mode == Mode.STANDBY or (tumbling and not self._actuators.catching(now_ns)):
            return Mode.DETUMBLE
        if self.mode == Mode.DETUMBLE and rate_rad_s > self._still_rad_s:
            # A reset may have cut a slew short. Torquers would take an orbit to stop that turn.
            rate = vec_of(self._navigation.estimate.rate_body_rad_s)
            by_torquers = self._actuators.damping is None
            if not (self._resuming and by_torquers and self._actuators.wheels_can_stop(rate)):
                return Mode.DETUMBLE
        self._resuming = False
        if not self._navigation.attitude_valid:
            return Mode.COARSE
        has_tracker = not all(tracker.dropped for tracker in self._trackers)
        if self.mode in (Mode.DETUMBLE, Mode.COARSE):
            return Mode.STAR_SEARCH if has_tracker else Mode.SLEW
        if self.mode == Mode.STAR_SEARCH:
            found = any(tracker.has_stars for tracker in self._trackers)
            late = now_ns - self._entered_ns >= to_ns(self.settings.star_search_timeout_s)
            if late and not found:
                self._downlink.event(now_ns, "star_search_timeout")
            return Mode.SLEW if found or late or not has_tracker else Mode.STAR_SEARCH
        return self._pointing(now_ns, rate_rad_s)

    def _keep_burn_out(self, now_ns: int, burn: Burn) -> None:
        """Rolls the burn's attitude out of the keep-outs, or gives up a due burn if it cannot."""
        cones = self._guidance.cones
        margins_rad = [cone.margin_rad(burn.attitude) for cone in cones]
        if min(margins_rad) >= 0:
            return
        if clear := rolled_clear(burn.attitude, burn.direction, cones):
            burn.attitude = clear
            self.course.forget()
        elif now_ns >= burn.start_ns:
            number = margins_rad.index(min(margins_rad))
            self.end_burn(now_ns, f"keep_out[{number}]: the burn breaks it at every roll")

    def _pointing(self, now_ns: int, rate_rad_s: float) -> Mode:
        if self.burn and self._guidance.cones and not self.burn.pushing:
            self._keep_burn_out(now_ns, self.burn)
        burn, attitude = self.burn, quat_of(self._navigation.estimate.attitude)
        goal = burn.attitude if burn else self._guidance.reference.attitude_wxyz
        error = separation_rad(attitude, goal) / self.deadband_rad
        left_rad = error * self.deadband_rad
        if self._guidance.is_planned and not burn:
            own_rad_s = rotate(attitude, vec_of(self._navigation.estimate.rate_body_rad_s))
            rate_rad_s = math.dist(own_rad_s, self._guidance.reference.rate_inertial_rad_s)
            left_rad = self.course.left_rad(attitude, goal)
            if self._searches != self.course.searches:  # a new route may well be longer
                self._searches = self.course.searches
                self._watch.forget()
        arrived = error < _ARRIVED_DEADBANDS and rate_rad_s < self._still_rad_s
        if burn:
            burn.settled = arrived
            return Mode.BURN
        stays = self.mode == Mode.HOLD and error <= _LEFT_DEADBANDS
        if arrived or stays:
            self._watch.hold(math.hypot(*vec_of(self._navigation.estimate.sigma_body_rad)))
            return Mode.HOLD
        self._watch.slew(now_ns, left_rad, _LEFT_DEADBANDS * self.deadband_rad)
        return Mode.SLEW
