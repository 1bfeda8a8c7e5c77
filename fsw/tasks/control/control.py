"""The controller: what each mode wants, as a torque for the thrusters or the wheels."""

import math

from fsw.base.units import SECOND_NS
from fsw.config.table import FlightConfig
from fsw.devices import datasheets
from fsw.devices.datasheets import Kind
from fsw.kernels import ffi, lib
from fsw.maths.rotation import ZERO, add, quat_of, scale, subtract, vec_of
from fsw.packets.vocabulary import DAMPING_MODES, Mode
from fsw.tasks.actuation.actuators import Actuators, Steering
from fsw.tasks.actuation.burn import Burn, BurnAbortedError
from fsw.tasks.actuation.wheel_drive import WheelDrive
from fsw.tasks.control.modes import Modes
from fsw.tasks.control.sun_safe import SunSafe
from fsw.tasks.control.unloading import Unloading
from fsw.tasks.guidance import open_sky
from fsw.tasks.guidance.guidance import Guidance
from fsw.tasks.guidance.reference import Reference
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.navigation import Navigation

_RESPONSE_S = 2.0
_SMOOTHING_S = 2.0
_BURN_SMOOTHING_S = 0.5  # an unbalanced push must be learnt before it has turned the body far
_WHEEL_SHARE = 0.45  # of their torque and momentum that a slew may take
_SWEEP_SHARE = 0.6  # of the slew rate
_FOLLOWING = (Mode.SLEW, Mode.HOLD)
_TASK, _COARSE = Mode.TASK, Mode.COARSE  # an enumeration is slow to look up


class Control:
    """Works out each control period's torque, and gives it to the mode's actuator."""

    def __init__(
        self,
        config: FlightConfig,
        modes: Modes,
        navigation: Navigation,
        guidance: Guidance,
        ephemeris: Ephemeris,
        actuators: Actuators,
        unloading: Unloading | None,
        sun_safe: SunSafe | None = None,
    ) -> None:
        self._sun_safe = sun_safe
        self._modes, self._navigation, self._ephemeris = modes, navigation, ephemeris.state
        self._guidance, self._actuators, self._unloading = guidance, actuators, unloading
        self._steering: Steering | None = None
        self._heaviest_kg_m2 = max(math.hypot(*row) for row in config.inertia_kg_m2)
        # A guide tracker knows only its targets' stars, so open sky is of no use to it.
        trackers = (s for s in config.devices.values() if isinstance(s, datasheets.Tracker))
        self._tracker = next((s for s in trackers if s.core_sensor_kind == Kind.TRACKER), None)
        self._sweep_axis_body = open_sky.sweep_axis_body(self._tracker)
        self._state = ffi.new(
            "fsw_control *",
            {
                "inertia_kg_m2": config.inertia_kg_m2,
                "period_s": actuators.period_ns / SECOND_NS,
                "response_s": _RESPONSE_S,
                "smoothing_s": _SMOOTHING_S,
            },
        )
        self._goal = ffi.new("fh_quat *")
        self._torque = ffi.new("fh_vec *")
        # Views of the structs, made once.
        self._goal_now, self._torque_now = self._goal[0], self._torque[0]
        self._rate, self._attitude = (
            navigation.estimate.rate_body_rad_s,
            navigation.estimate.attitude,
        )
        self._by_mode = {
            Mode.STANDBY: None,
            Mode.TASK: None,
            **dict.fromkeys(DAMPING_MODES, actuators.damping),
            Mode.BURN: actuators.thrusters,
        }
        self._state.wheel_momentum_body_n_m_s = config.wheel_momentum_n_m_s

    def aim(self, now_ns: int) -> None:
        """Updates the gains, the actuator and the goal, after a command or a step of the modes."""
        modes, state, settings = self._modes, self._state, self._modes.settings
        state.gain_per_s = settings.gain_per_s
        state.max_rate_rad_s = math.radians(settings.slew_rate_deg_s)
        state.max_accel_rad_s2 = math.radians(settings.max_accel_deg_s2)
        self._choose_steering()
        if thrusters := self._actuators.thrusters:
            thrusters.configure(settings, steering=self._steering is thrusters)
        self._trim(bool(modes.burn and modes.burn.pushing))
        if isinstance(wheels := self._steering, WheelDrive):
            most = _WHEEL_SHARE / self._heaviest_kg_m2
            state.max_rate_rad_s = min(state.max_rate_rad_s, most * wheels.capacity_n_m_s)
            state.max_accel_rad_s2 = min(state.max_accel_rad_s2, most * wheels.torque_n_m)
            state.dead_zone_rad_s = 0
        state.decoupling = isinstance(wheels, WheelDrive)
        self._goal[0] = (
            modes.burn.attitude if modes.burn else self._guidance.reference.attitude_wxyz
        )
        if modes.mode == Mode.STAR_SEARCH and self._tracker:
            self._goal[0] = open_sky.open_sky_attitude(
                quat_of(self._navigation.estimate.attitude),
                self._tracker,
                vec_of(self._ephemeris.position_m),
                vec_of(self._ephemeris.sun_inertial),
            )
        self._review_course(now_ns)

    def _review_course(self, now_ns: int) -> None:
        mode, guidance, course = self._modes.mode, self._guidance, self._modes.course
        guidance.is_followed = mode in (*_FOLLOWING, Mode.BURN)
        guidance.limits = self._state.max_rate_rad_s, self._state.max_accel_rad_s2
        if not guidance.cones:
            return
        if mode in (Mode.STAR_SEARCH, Mode.SLEW, Mode.BURN) and self._navigation.attitude_valid:
            course.review(now_ns, guidance.cones, quat_of(self._attitude), quat_of(self._goal))
        else:
            course.arrive()

    def _trim(self, pushing: bool) -> None:
        """Sets the smoothing and the dead zone, for a burn's push or for ordinary control.

        Off-pulsing is as fine as the quantum and costs no propellant, so it has no dead zone.
        """
        modes, state = self._modes, self._state
        state.trimming = pushing
        state.smoothing_s = _BURN_SMOOTHING_S if pushing else _SMOOTHING_S
        state.dead_zone_rad_s = 0 if pushing else modes.settings.gain_per_s * modes.deadband_rad

    def _choose_steering(self) -> None:
        steering = self._by_mode.get(self._modes.mode, self._actuators.pointing)
        if self._modes.mode == Mode.SAFE and self._modes.sun_steers:
            steering = self._actuators.pointing
        if steering is not self._steering:
            self._rest()
        self._steering = steering

    def _rest(self) -> None:
        self._state.observing = 0
        for steering in (self._actuators.thrusters, self._actuators.wheels):
            if steering:
                steering.rest()

    def step(self, now_ns: int) -> None:
        mode, navigation, state = self._modes.mode, self._navigation, self._state
        if mode == _TASK:
            return
        # Validity is checked here too, since the mode machine looks only once a second.
        if not ((steering := self._steering) and steering.ready and navigation.rate_valid):
            self._rest()
            return
        impulse, unloading = steering.impulse_body_n_m_s, None
        if wheels := self._actuators.wheels:
            state.wheel_momentum_body_n_m_s = self._actuators.wheel_momentum_body_n_m_s
            if steering is wheels and (unloading := self._unloading):
                impulse = add(vec_of(impulse), unloading.impulse_body_n_m_s)
        lib.fsw_control_observe(state, self._rate, impulse)
        if mode == _COARSE:
            sweep_rad_s = scale(self._sweep_axis_body, _SWEEP_SHARE * state.max_rate_rad_s)
            lib.fsw_control_turn(state, sweep_rad_s, self._torque)
        elif (safe := self._sun_safe) and mode == Mode.SAFE and self._modes.sun_steers:
            wanted_rad_s = safe.wanted_rate_body_rad_s(state.max_rate_rad_s, state.max_accel_rad_s2)
            lib.fsw_control_turn(state, wanted_rad_s, self._torque)
        elif mode in DAMPING_MODES or not navigation.attitude_valid:
            lib.fsw_control_turn(state, ZERO, self._torque)
        elif self._guidance.is_planned:
            goal = (
                self._guidance.reference if mode in _FOLLOWING else Reference(quat_of(self._goal))
            )
            self._modes.course.steer(state, goal, self._attitude, self._torque)
        else:
            if self._guidance.moves:
                self._follow(mode, self._guidance.reference)
            lib.fsw_control_point(state, self._attitude, self._goal_now, self._torque)
        burn = self._modes.burn
        if burn and navigation.attitude_valid:
            self._burn(now_ns, burn)
        elif unloading:
            steering.fire(now_ns, subtract(vec_of(self._torque), unloading.act(now_ns)))
        else:
            steering.fire(now_ns, self._torque_now)

    def _follow(self, mode: Mode, reference: Reference) -> None:
        following = mode in _FOLLOWING
        self._state.target_rate_inertial_rad_s = (
            reference.rate_inertial_rad_s if following else ZERO
        )
        if following:
            self._goal[0] = reference.attitude_wxyz

    def _burn(self, now_ns: int, burn: Burn) -> None:
        modes, attitude = self._modes, quat_of(self._navigation.estimate.attitude)
        try:
            burn.step(now_ns, attitude, vec_of(self._torque), modes.burn_limit_rad)
        except BurnAbortedError as reason:
            modes.end_burn(now_ns, str(reason))
            if thrusters := self._actuators.thrusters:
                thrusters.coast(now_ns)
        onboard = self._ephemeris
        onboard.velocity_m_s = add(vec_of(onboard.velocity_m_s), burn.take_change_m_s())
        if burn.done:
            modes.end_burn(now_ns)
        if modes.burn:
            self._trim(burn.pushing)
        else:
            self.aim(now_ns)
