"""The controller: what each mode wants, as a torque for the pulse scheduler."""

import math

from fsw import datasheets
from fsw.config import FlightConfig
from fsw.kernels import ffi, lib
from fsw.maths.rotation import ZERO, quat_of, scale, vec_of
from fsw.tasks import guidance
from fsw.tasks.burn import Burn
from fsw.tasks.ephemeris import Ephemeris
from fsw.tasks.modes import Modes
from fsw.tasks.navigation import Navigation
from fsw.tasks.scheduler import Scheduler
from fsw.units import SECOND_NS
from fsw.vocabulary import Mode

_RESPONSE_S = 2.0
_SMOOTHING_S = 2.0
_SWEEP_SHARE = 0.6  # of the slew rate


class Control:
    def __init__(
        self,
        config: FlightConfig,
        modes: Modes,
        navigation: Navigation,
        ephemeris: Ephemeris,
        scheduler: Scheduler,
    ) -> None:
        self._modes, self._navigation, self._ephemeris = modes, navigation, ephemeris.state
        self._scheduler = scheduler
        # A guide tracker knows only its targets' stars, so open sky is of no use to it.
        sheets = (s for s in config.devices.values() if not isinstance(s, datasheets.GuideTracker))
        self._tracker = next((s for s in sheets if isinstance(s, datasheets.Tracker)), None)
        self._sweep_axis_body = guidance.sweep_axis_body(self._tracker)
        self._state = ffi.new(
            "fsw_control *",
            {
                "inertia_kg_m2": config.inertia_kg_m2,
                "period_s": scheduler.period_ns / SECOND_NS,
                "response_s": _RESPONSE_S,
                "smoothing_s": _SMOOTHING_S,
            },
        )
        self._goal = ffi.new("fh_quat *")
        self._torque = ffi.new("fh_vec *")
        self._pushed = False

    def aim(self, _now_ns: int) -> None:
        """After the mode machine, or a command, may have changed something."""
        modes, state, settings = self._modes, self._state, self._modes.settings
        state.gain_per_s = settings.gain_per_s
        state.max_rate_rad_s = math.radians(settings.slew_rate_deg_s)
        state.max_accel_rad_s2 = math.radians(settings.max_accel_deg_s2)
        state.dead_zone_rad_s = settings.gain_per_s * modes.deadband_rad
        self._goal[0] = modes.burn.attitude if modes.burn else modes.target
        if modes.mode == Mode.STAR_SEARCH and self._tracker:
            self._goal[0] = guidance.open_sky_attitude(
                quat_of(self._navigation.estimate.attitude),
                self._tracker,
                vec_of(self._ephemeris.position_m),
                vec_of(self._ephemeris.sun_inertial),
            )

    def step(self, now_ns: int) -> None:
        mode, navigation, state = self._modes.mode, self._navigation, self._state
        # Validity is checked here too, since the mode machine looks only once a second.
        if mode == Mode.STANDBY or not navigation.gyro_valid:
            state.observing = 0
            self._scheduler.rest()
            return
        estimate = navigation.estimate
        lib.fsw_control_observe(state, estimate.rate_body_rad_s, self._scheduler.impulse_body_n_m_s)
        if mode == Mode.COARSE:
            sweep_rad_s = scale(self._sweep_axis_body, _SWEEP_SHARE * state.max_rate_rad_s)
            lib.fsw_control_turn(state, sweep_rad_s, self._torque)
        elif mode == Mode.DETUMBLE or not navigation.attitude_valid:
            lib.fsw_control_turn(state, ZERO, self._torque)
        else:
            lib.fsw_control_point(state, estimate.attitude, self._goal[0], self._torque)
        burn = self._modes.burn
        if burn and burn.started and navigation.attitude_valid:
            self._burn(now_ns, burn)
        else:
            self._scheduler.fire(now_ns, self._torque[0])

    def _burn(self, now_ns: int, burn: Burn) -> None:
        """Pushes in every other period, which leaves the thrusters free to hold the attitude."""
        scheduler = self._scheduler
        pulses = [] if self._pushed else scheduler.push(now_ns, burn.thrusters, burn.remaining_ns)
        self._pushed = bool(pulses)
        pulses = pulses or scheduler.fire(now_ns, self._torque[0])
        burn.count(pulses, quat_of(self._navigation.estimate.attitude))
        if burn.remaining_ns < scheduler.min_pulse_ns / 2:
            self._modes.finish_burn(now_ns)
