"""The true spacecraft: sets up csrc/sim/plant.h from a scenario, and is the devices' World."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import reduce

from firmware_sims.kernels import OK, Struct, ffi, lib
from fsw.base.errors import BenchError, InputError
from fsw.base.units import SECOND_NS, period_ns
from fsw.maths import harmonics
from fsw.maths.rotation import ZERO, Quat, Vec, add, quat_of, scale, vec_of
from hil.scenario.equipment import simulated_wheels
from hil.scenario.model import Scenario
from hil.space.atmosphere import density_table
from hil.space.frames import Instant

# Between refreshes the Sun moves along a straight line, and ends up 0.05 arcsec off.
_REFRESH_NS = 3600 * SECOND_NS


class LeftModelError(BenchError):
    """The spacecraft re-entered or spun too fast, and is outside the model's limits."""

    status = 1


def _body(scenario: Scenario) -> dict[str, object]:
    craft, on = scenario.spacecraft, scenario.environment
    x, y, z = craft.size_m
    return {
        "inertia_kg_m2": craft.inertia_kg_m2,
        "face_area_m2": (y * z, x * z, x * y),
        "pressure_centre_body_m": craft.pressure_centre_m,
        "dipole_body_a_m2": craft.dipole_a_m2 if on.magnetic_torque else ZERO,
        "drag_coefficient": craft.drag_coefficient if on.drag else 0,
        "reflectivity": craft.reflectivity if on.radiation else 0,
        "gradient_mu_m3_s2": harmonics.EARTH_MU_M3_S2 if on.gravity_gradient else 0,
    }


def _checked(source: str, what: str, vector: Vec) -> Vec:
    """Returns a copy of `vector`, since a plug-in may go on to change the array that it gave.

    Raises InputError unless it is three finite numbers.
    """
    with suppress(TypeError, ValueError):
        x, y, z = vector
        if math.isfinite(x + y + z):
            return x, y, z
    raise InputError(f"{source}: its {what} must be three finite numbers, not {vector}")


class Plant:
    """The true spacecraft and its environment, simulated in C."""

    def __init__(self, scenario: Scenario) -> None:
        craft, self.epoch = scenario.spacecraft, scenario.start
        self.tick_ns = period_ns(scenario.rate_hz)
        self._gravity = harmonics.gravity_m_s2(scenario.environment.gravity_degree)
        self._field_degree = scenario.environment.field_degree
        self._plant = ffi.new(
            "sim_plant *",
            {
                "environment": {
                    "gravity_m_s2": self._gravity.as_struct(ffi),
                    **density_table(),
                },
                "body": _body(scenario),
                "wheels": [(w.axis, w.momentum_n_m_s, w.max_momentum_n_m_s) for w in craft.wheels],
                "wheel_count": len(craft.wheels),
                "initial_mass_kg": craft.mass_kg,
                "initial_propellant_kg": craft.propellant_kg,
            },
        )
        self._dipoles = {"": vec_of(self._plant.body.dipole_body_a_m2)}
        self._loads: dict[str, tuple[Vec, Vec]] = {}
        self._refresh(0)
        rate_rad_s = scale(scenario.initial.rate_deg_s, math.radians(1))
        motion = (scenario.initial.attitude_wxyz, rate_rad_s, *scenario.start_state())
        if lib.sim_plant_start(self._plant, motion) != OK:
            raise ValueError("the plant refused a validated scenario")
        self.propulsion = ffi.addressof(self._plant, "propulsion")
        self._torquers = ffi.addressof(self._plant, "torquers")
        self._moment, self._pulse = ffi.new("sim_moment *"), ffi.new("sim_pulse *")
        self.truth = ffi.buffer(
            ffi.addressof(self._plant, "now"), ffi.offsetof("sim_moment", "here")
        )
        """A live view of the bytes of the present time and of sim_truth."""
        self.wheel_speeds = ffi.buffer(
            self._plant.wheel_speed_rad_s[0 : simulated_wheels(scenario)]
        )
        """A live view of the bytes of each simulated wheel's speed."""

    def _refresh(self, t_ns: int) -> None:
        """Updates what changes over hours: the field model, the Earth's rotation and the Sun."""
        elapsed_s, environment = t_ns / SECOND_NS, self._plant.environment
        instant = Instant.at(self.epoch, elapsed_s)
        when = self.epoch + timedelta(seconds=elapsed_s)
        self._field = harmonics.field_t(when, self._field_degree)
        environment.field_t = self._field.as_struct(ffi)
        environment.earth = (t_ns, *instant.earth_rotation())
        environment.sun_position_m, environment.earth_velocity_m_s = instant.sun()
        environment.moon_position_m, environment.moon_velocity_m_s = instant.moon()
        self._refresh_ns = t_ns + _REFRESH_NS

    def advance(self, t_ns: int) -> None:
        if lib.sim_plant_advance(self._plant, t_ns) != OK:
            now = self._plant.now
            what = "re-entered" if now.here.altitude_m < 100e3 else "turns faster than 180 deg/s"
            raise LeftModelError(f"at {now.t_ns / SECOND_NS:.1f} s the spacecraft {what}")
        if t_ns >= self._refresh_ns:
            self._refresh(t_ns)

    def at(self, t_ns: int) -> Struct:
        if lib.sim_plant_recall(self._plant, t_ns, self._moment) != OK:
            raise ValueError(f"the plant is at {self._plant.now.t_ns} ns, and has no {t_ns} ns")
        return self._moment

    def fit_thrusters(self, loads: Sequence[tuple[Vec, Vec]], flow_kg_s: float) -> None:
        self.propulsion.thrusters = [(load, flow_kg_s) for load in loads]
        self.propulsion.thruster_count = len(loads)

    def shape_thrust(self, rise_s: float, tail_off_s: float) -> None:
        self.propulsion.rise_s, self.propulsion.tail_off_s = rise_s, tail_off_s

    def fit_tank(self, blowdown_ratio: float, exponent: float) -> None:
        if propellant_kg := self._plant.initial_propellant_kg:
            growth = blowdown_ratio ** (1 / exponent) - 1
            self.propulsion.tank = (growth / propellant_kg, exponent)

    def open_valve(self, thruster: int, start_ns: int, end_ns: int, strength: float) -> bool:
        return bool(
            lib.sim_pulse_add(self.propulsion, (thruster, start_ns, end_ns, strength)) == OK
        )

    def close_valve(self, thruster: int, t_ns: int) -> None:
        lib.sim_pulse_cut(self.propulsion, thruster, t_ns)

    def fit_wheel(self, axis_body: Vec, max_momentum_n_m_s: float, inertia_kg_m2: float = 0) -> int:
        number: int = self._plant.wheel_count
        self._plant.wheels[number] = (axis_body, 0, max_momentum_n_m_s, 0, 0, inertia_kg_m2)
        self._plant.wheel_count += 1
        return number

    def drag_wheel(self, wheel: int, drag_n_m: float) -> None:
        self._plant.wheels[wheel].drag_n_m = drag_n_m

    def wheel_dragged_steps(self, wheel: int) -> int:
        return int(self._plant.wheels[wheel].dragged_steps)

    def drive_wheel(self, wheel: int, torque_n_m: float, goal_n_m_s: float) -> None:
        driven = self._plant.wheels[wheel]
        driven.torque_n_m, driven.goal_n_m_s = torque_n_m, goal_n_m_s

    def wheel_momentum(self, wheel: int) -> float:
        return float(self._plant.wheels[wheel].momentum_n_m_s)

    def drive_torquers(self, start_ns: int, end_ns: int, dipole_body_a_m2: Vec) -> bool:
        return bool(
            lib.sim_torquers_drive(self._torquers, start_ns, end_ns, dipole_body_a_m2) == OK
        )

    def earth_rotation(self, t_ns: int) -> tuple[Quat, Vec]:
        earth = ffi.addressof(self._plant, "environment", "earth")
        return quat_of(lib.fh_earth_orientation(earth, t_ns, 0)), vec_of(earth.spin_inertial_rad_s)

    def set_dipole(self, source: str, dipole_body_a_m2: Vec) -> None:
        self._dipoles[source] = _checked(source, "dipole", dipole_body_a_m2)
        self._plant.body.dipole_body_a_m2 = reduce(add, self._dipoles.values())

    def set_load(self, source: str, force_body_n: Vec, torque_body_n_m: Vec) -> None:
        force = _checked(source, "force", force_body_n)
        self._loads[source] = (force, _checked(source, "torque", torque_body_n_m))
        self._plant.body.added = [
            reduce(add, part) for part in zip(*self._loads.values(), strict=True)
        ]

    def close_valves(self, t_ns: int) -> None:
        for thruster in range(self.propulsion.thruster_count):
            self.close_valve(thruster, t_ns)

    def ended_pulses(self, t_ns: int) -> Iterator[tuple[int, int, int]]:
        """Removes and yields each pulse that has ended: thruster, start (ns) and width (ns)."""
        pulse = self._pulse
        while lib.sim_pulse_retire(self.propulsion, t_ns, pulse) == OK:
            yield pulse.thruster, pulse.start_ns, pulse.end_ns - pulse.start_ns
