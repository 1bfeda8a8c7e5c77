"""Feeds the kernel that finds failed thrusters with the gyro's samples and the commanded pulses."""

import math

import numpy as np

from fsw.base.units import MILLISECOND_NS, period_ns, to_ns
from fsw.config.table import FlightConfig
from fsw.devices.codecs.valves import Pulse, fire_bytes
from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import Vec, angle_between, vec_of
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.actuation.scheduler import Scheduler
from fsw.tasks.sensing.gyro import Gyro

_MODEL_SHARE = 0.2
_PUSH_SIGMAS = 4.5 * math.sqrt(2)
_LEAST_NOISE_RAD_S = math.radians(1e-3)
_LEAST_PUSH_SHARE = 0.45  # of the weakest thruster's
_CLEARLY_NEARER_RAD = math.radians(5)
_STRONGEST_FIELD_T = 60e-6
_DISTURBANCE_RAD_S2 = 2e-5
_LEAST_WINDOW_NS = 200 * MILLISECOND_NS
_ANSWER_NS, _DOUBT_NS = 30 * MILLISECOND_NS, 1000 * MILLISECOND_NS


class ThrusterWatch:
    """Compares the gyro's rates with the commanded pulses, to find thrusters stuck open or shut."""

    def __init__(
        self, config: FlightConfig, gyro: Gyro, actuators: Actuators, thrusters: Scheduler
    ) -> None:
        self._gyro, self._actuators, self._valves = gyro, actuators, thrusters.valves
        sheet, gyro_ns = thrusters.valves.sheet, period_ns(gyro.sheet.rate_hz)
        self._delay_ns = (
            to_ns(sheet.latency_s + sheet.valve_delay_s) + fire_bytes(2) * sheet.byte_ns
        )
        accels = np.linalg.solve(config.inertia_kg_m2, np.transpose(sheet.torques_body_n_m)).T
        self._accels: list[Vec] = accels.tolist()
        sizes = np.linalg.norm(accels, axis=1)
        # A thruster that pushes through the centre of mass leaves no mark on the gyro.
        weakest_rad_s2 = _LEAST_PUSH_SHARE * float(sizes[sizes > 0.1 * sizes.max()].min())
        noise_deg_s = math.hypot(
            gyro.sheet.noise_deg_root_s * math.sqrt(gyro.sheet.rate_hz),
            gyro.sheet.quantum_deg_s / 3,
        )
        noise_rad_s = max(math.radians(noise_deg_s), _LEAST_NOISE_RAD_S)
        window_ns = max(_LEAST_WINDOW_NS, to_ns(_PUSH_SIGMAS * noise_rad_s / weakest_rad_s2))
        self.window_ns = max(2, -(-window_ns // gyro_ns)) * gyro_ns
        rods_a_m2 = 2 * actuators.torquers.sheet.max_dipole_a_m2 if actuators.torquers else 0
        self.state = ffi.new(
            "fsw_thruster_watch *",
            {
                "gyro_mount": gyro.sheet.mount_wxyz,
                "inertia_kg_m2": config.inertia_kg_m2,
                "accel_rad_s2": self._accels,
                "thrusters": len(self._accels),
                "gyro_period_ns": gyro_ns,
                "noise_rad_s": noise_rad_s,
                "thrust_factor": thrusters.thrust_factor,
                "model_share": _MODEL_SHARE,
                "other_accel_rad_s2": _DISTURBANCE_RAD_S2
                + rods_a_m2 * _STRONGEST_FIELD_T / actuators.lightest_kg_m2,
                "window_ns": self.window_ns,
                "push_rad_s": weakest_rad_s2 * self.window_ns / 1e9,
                "suspect": -1,
                "shut": -1,
            },
        )
        self._thrusters, self._doubted_ns = thrusters, 0
        self._wheels = ffi.new("fh_vec *", actuators.wheel_momentum_body_n_m_s)
        self._wheels_n_m_s = self._wheels[0]
        thrusters.on_pulses = self._note

    def _note(self, now_ns: int, pulses: list[Pulse]) -> None:
        self.state.thrust_factor = self._thrusters.thrust_factor
        for valve, delay_us, width_us in pulses:
            start_ns = now_ns + self._delay_ns + delay_us * 1000
            lib.fsw_watch_pulse(self.state, valve, start_ns, start_ns + width_us * 1000)

    def look(self, now_ns: int) -> bool:
        """Takes this tick's gyro samples. Returns whether anything is amiss."""
        # A pulse that was not acknowledged may have fired, or not, or late.
        if (
            sent_ns := self._valves.unanswered_ns
        ) is not None and now_ns - sent_ns > self._delay_ns + _ANSWER_NS:
            self._doubted_ns = sent_ns + _DOUBT_NS
        amiss = False
        for t_ns, rate in self._gyro.samples:
            if now_ns < self._doubted_ns:
                self.state.started = 0
            if self._actuators.wheels:
                self._wheels[0] = self._actuators.wheel_momentum_body_n_m_s
            amiss = lib.fsw_watch_sample(self.state, t_ns, rate, self._wheels_n_m_s) != OK
        if (suspect := self.state.suspect) < 0:
            suspect = None
        if suspect != self._thrusters.on_trial:
            self._thrusters.put_on_trial(suspect)
        return amiss

    def forget(self) -> None:
        state = self.state
        state.started = state.pushed = state.quiet = 0
        state.shut = state.suspect = -1
        state.evidence = [0] * lib.FSW_MAX_THRUSTERS

    def suspects(self) -> set[int]:
        """The thrusters that push roughly as the last push did."""
        push = vec_of(self.state.push_rad_s2)
        return {
            n for n, accel in enumerate(self._accels) if angle_between(accel, push) < math.pi / 4
        }

    def push_is_a_lack(self) -> bool:
        """Whether one thruster's missing pulses explain the last push better than an open valve."""
        push = vec_of(self.state.push_rad_s2)
        angles = [angle_between(accel, push) for accel in self._accels]
        within_rad = min(math.pi / 4, min(angles) - _CLEARLY_NEARER_RAD)
        return any(
            self.state.evidence[n] > 0 and math.pi - angle < within_rad
            for n, angle in enumerate(angles)
        )
