"""Sends the ground what it needs to calibrate a magnetometer and tune its filter."""

import math
from collections.abc import Sequence

from fsw.base.units import SECOND_NS
from fsw.kernels import lib
from fsw.maths.rotation import ZERO, from_rotation_vector, multiply, quat_of, scale, vec_of
from fsw.packets import telemetry
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.comms.reporting import StarTask
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.navigation import Navigation
from fsw.tasks.sensing.magnetometer import Field


class FieldReport:
    """The task that sends magnetometer samples, each with the model field and the attitude."""

    def __init__(
        self,
        fields: Sequence[Field],
        actuators: Actuators,
        navigation: Navigation,
        trackers: Sequence[StarTask],
        ephemeris: Ephemeris,
        downlink: telemetry.Downlink,
    ) -> None:
        self._fields, self._actuators, self._navigation = fields, actuators, navigation
        self._trackers, self._ephemeris, self._downlink = trackers, ephemeris.state, downlink

    def step(self, now_ns: int) -> None:
        actuators, estimate = self._actuators, self._navigation.estimate
        valid = self._navigation.attitude_valid
        stars = valid and any(tracker.has_stars for tracker in self._trackers)
        done = (
            now_ns,
            *(actuators.torquers.summed_a_m2_s(now_ns) if actuators.torquers else ZERO),
            *actuators.summed_impulse_body_n_m_s,
            *actuators.wheel_momentum_body_n_m_s,
        )
        for field in self._fields:
            for t_ns, raw_t, field_t, dipole, clean in field.take_unreported():
                back_rad = scale(vec_of(estimate.rate_body_rad_s), (t_ns - now_ns) / SECOND_NS)
                record = telemetry.FIELD.struct.pack(
                    *(t_ns, *raw_t, *field_t),
                    *vec_of(lib.fsw_ephemeris_field(self._ephemeris, t_ns)),
                    *dipole,
                    *multiply(quat_of(estimate.attitude), from_rotation_vector(back_rad)),
                    math.hypot(*vec_of(estimate.sigma_body_rad)) if valid else math.pi,
                    *(*done, field.link, clean, stars),
                )
                self._downlink.send(telemetry.FIELD_APID, record)
