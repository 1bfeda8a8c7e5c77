"""Steers with the torquers about the one axis that two wheels cannot turn the body about."""

import math

from fsw.config.table import FlightConfig
from fsw.maths import rotation
from fsw.maths.rotation import ZERO, Vec, add, apply, cross, dot, scale, subtract, vec_of
from fsw.packets.vocabulary import Mode
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.control.magnetics import Magnetics
from fsw.tasks.guidance.guidance import Guidance
from fsw.tasks.navigation.navigation import Navigation

_GAIN_PER_S, _RESPONSE_S = 0.04, 6.0  # about critically damped, and slow beside the rods' cycle
_BRAKING_SHARE = 0.3  # of the rods' torque, since the field will have turned by then
_LEAST_SINE = 0.2  # of the angle from the field to the axis; nearer, the rods are eased off


class TwoWheels:
    """Chooses the torquers' torque while the wheels span only a plane."""

    def __init__(
        self,
        config: FlightConfig,
        actuators: Actuators,
        magnetics: Magnetics,
        navigation: Navigation,
        guidance: Guidance,
    ) -> None:
        self._actuators, self._magnetics = actuators, magnetics
        self._navigation, self._guidance = navigation, guidance
        self._inertia_kg_m2 = config.inertia_kg_m2

    def torque_body_n_m(self, mode: Mode, axis_body: Vec, unloading_body_n_m: Vec) -> Vec:
        """A torque across the field that steers about `axis_body`, and unloads with what is left.

        The wheels cancel the part that lies in their plane.
        """
        field_t = self._magnetics.field_body_t
        if not (self._navigation.rate_valid and (size_t := math.hypot(*field_t))):
            return ZERO
        most_n_m, along = self._magnetics.mean_dipole_a_m2 * size_t, scale(field_t, 1 / size_t)
        wanted_n_m = max(-most_n_m, min(most_n_m, self._about(mode, axis_body, most_n_m)))
        across = subtract(axis_body, scale(along, dot(along, axis_body)))
        steering = scale(across, wanted_n_m / max(dot(across, across), _LEAST_SINE**2))
        # A torque across both the field and the axis leaves the steering as it is.
        free = cross(along, axis_body)
        spare_n_m = max(0.0, most_n_m - math.hypot(*steering))
        unloading_n_m = max(-spare_n_m, min(spare_n_m, dot(free, unloading_body_n_m)))
        return add(steering, scale(free, unloading_n_m))

    def _about(self, mode: Mode, axis_body: Vec, most_n_m: float) -> float:
        """The torque that is wanted about the axis."""
        estimate, inertia = self._navigation.estimate, self._inertia_kg_m2
        rate, wanted_rad_s = vec_of(estimate.rate_body_rad_s), 0.0
        moment_kg_m2 = dot(axis_body, apply(inertia, axis_body))
        if mode in (Mode.SLEW, Mode.HOLD) and self._navigation.attitude_valid:
            reference = self._guidance.reference
            to_body = rotation.conjugate(rotation.quat_of(estimate.attitude))
            w, x, y, z = rotation.multiply(to_body, reference.attitude_wxyz)
            to_go_rad = 2 * math.atan2(math.copysign(1, w) * dot((x, y, z), axis_body), abs(w))
            stoppable_rad_s = math.sqrt(
                2 * _BRAKING_SHARE * most_n_m / moment_kg_m2 * abs(to_go_rad)
            )
            wanted_rad_s = max(-stoppable_rad_s, min(stoppable_rad_s, _GAIN_PER_S * to_go_rad))
            wanted_rad_s += dot(axis_body, rotation.rotate(to_body, reference.rate_inertial_rad_s))
        momentum = add(apply(inertia, rate), self._actuators.wheel_momentum_body_n_m_s)
        turning_n_m = moment_kg_m2 * (wanted_rad_s - dot(axis_body, rate)) / _RESPONSE_S
        return turning_n_m + dot(axis_body, cross(rate, momentum))
