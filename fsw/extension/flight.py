"""All that an added task may know and do. Vectors are tuples, in SI units."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fsw.base.errors import InputError
from fsw.base.units import MILLISECOND_NS, NEVER_NS, SECOND_NS, to_ns
from fsw.config.table import FlightConfig
from fsw.config.tasks import TASK_EVENTS, TASKS
from fsw.devices import datasheets
from fsw.devices.codecs.torquers import MAX_DURATION_MS
from fsw.devices.drivers.base import Driver, SampleDriver
from fsw.inputs.settings import suggest
from fsw.kernels import Struct, ffi, lib
from fsw.maths.rotation import (
    ZERO,
    Quat,
    Vec,
    from_rotation_vector,
    multiply,
    quat_of,
    scale,
    vec_of,
)
from fsw.packets.telemetry import Downlink
from fsw.packets.vocabulary import Mode
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.control.modes import Modes
from fsw.tasks.guidance.guidance import Guidance
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.navigation import Navigation

_KEPT_SAMPLES = 1024
_HELD_PERIODS = 2


class Estimate(NamedTuple):
    """An attitude and a body rate, with the attitude's sigma about each body axis."""

    attitude_wxyz: Quat
    rate_body_rad_s: Vec
    sigma_body_rad: Vec


class Core(NamedTuple):
    """The built-in parts of the flight software that a `Flight` works through."""

    config: FlightConfig
    drivers: Sequence[Driver[Any]]
    ephemeris: Ephemeris
    navigation: Navigation
    guidance: Guidance
    modes: Modes
    actuators: Actuators
    downlink: Downlink
    listened_to: set[str]
    """The devices whose samples some added task has asked for."""


def _finite(*numbers: float) -> bool:
    return math.hypot(*numbers) < 1e30


class Flight:
    """An added task's view of the flight software: its sensors, models and actuators."""

    def __init__(self, core: Core, name: str, period_ns: int, controls: bool) -> None:
        self._core, self._name, self._controls = core, name, controls
        self.period_s = period_ns / SECOND_NS
        self.epoch, self.mass_kg = core.config.orbit.epoch, core.config.mass_kg
        self.inertia_kg_m2 = core.config.inertia_kg_m2
        self._held_ns, self._now_ns = _HELD_PERIODS * period_ns, 0
        self._taps: list[tuple[list[Any], deque[Any]]] = []
        self._torque: tuple[int, Vec] = (-NEVER_NS, ZERO)
        self._reported: tuple[int, Estimate | None] = (-NEVER_NS, None)
        self._driven: dict[str, Driver[Any]] = {}
        self._stopped_ns = -NEVER_NS
        self._steered = False

    def _driver(self, device: str) -> Driver[Any]:
        drivers = {driver.name: driver for driver in self._core.drivers}
        if device not in drivers:
            raise InputError(
                f"tasks.{self._name}: '{device}' is not fitted; {suggest(device, drivers)}"
            )
        return drivers[device]

    def datasheet(self, device: str) -> datasheets.Device:
        sheet: datasheets.Device = self._driver(device).sheet
        return sheet

    def sample_period_s(self, device: str) -> float:
        """The time between samples.

        A polled device is asked at most once a tick, whatever its datasheet's rate.
        """
        return self._driver(device).period_ns / SECOND_NS

    def listen(self, device: str) -> deque[tuple[int, Any]]:
        """A queue that will get each sample's time and value, in the sensor's frame.

        Call it once.
        """
        if not isinstance(driver := self._driver(device), SampleDriver):
            raise InputError(f"tasks.{self._name}: {device} gives no samples")
        self._core.listened_to.add(device)
        self._taps.append((driver.samples, deque(maxlen=_KEPT_SAMPLES)))
        return self._taps[-1][1]

    def event(self, name: str, detail: str = "") -> None:
        downlink = self._core.downlink
        send = downlink.plugin_event if TASKS.get(self._name) in TASK_EVENTS else downlink.event
        send(self._now_ns, name, detail)

    def estimate(self) -> Estimate | None:
        """The current estimate, or None unless the attitude is valid."""
        now = self._core.navigation.estimate
        found = Estimate(
            quat_of(now.attitude), vec_of(now.rate_body_rad_s), vec_of(now.sigma_body_rad)
        )
        return found if self._core.navigation.attitude_valid else None

    def rate_body_rad_s(self) -> Vec | None:
        """The estimated rate, or None if not valid. It may be valid while the attitude is not."""
        navigation = self._core.navigation
        return vec_of(navigation.estimate.rate_body_rad_s) if navigation.rate_valid else None

    def attitude_at(self, t_ns: int) -> Quat | None:
        """The estimator's best guess at a recent time, valid or not."""
        found = ffi.new("fh_quat *")
        return quat_of(found) if self._core.navigation.attitude_at(t_ns, found) else None

    def target_wxyz(self) -> Quat:
        """The current target attitude, from the body to GCRF."""
        return self._core.guidance.reference.attitude_wxyz

    def orbit(self, t_ns: int) -> tuple[Vec, Vec]:
        """The onboard position and velocity in GCRF, within a few seconds of now."""
        return self._core.ephemeris.at(t_ns)

    def set_orbit(self, t_ns: int, position_m: Vec, velocity_m_s: Vec) -> bool:
        """Corrects the onboard orbit.

        Returns False, with nothing changed, unless the state is above the ground.
        """
        return self._core.ephemeris.correct(t_ns, position_m, velocity_m_s)

    def earth_rotation(self, t_ns: int) -> tuple[Quat, Vec]:
        """The rotation from ITRF to GCRF, and the Earth's spin in GCRF."""
        orbit = self._core.config.orbit
        turned = from_rotation_vector(scale(orbit.earth_spin_rad_s, t_ns / SECOND_NS))
        return multiply(turned, orbit.earth_orientation_wxyz), orbit.earth_spin_rad_s

    def field_inertial_t(self, t_ns: int) -> Vec:
        return vec_of(lib.fsw_ephemeris_field(self._core.ephemeris.state, t_ns))

    def sun_inertial(self) -> Vec:
        return vec_of(self._core.ephemeris.state.sun_inertial)

    def observe(
        self,
        t_ns: int,
        measured_body: Vec,
        reference_inertial: Vec,
        sigma_rad: float,
        bias_rad: float = 0.0,
    ) -> bool:
        """Gives the estimator one unit vector, and returns whether it was used.

        `sigma_rad` is its white noise, and `bias_rad` the sigma of what does not average out.
        """
        return self._core.navigation.take_direction(
            t_ns, measured_body, reference_inertial, sigma_rad, bias_rad
        )

    def report(self, estimate: Estimate | None) -> None:
        """Publishes the estimate of a task that `estimates`. It holds for two of its periods."""
        sound = (
            estimate
            and _finite(*estimate[1], *estimate[2])
            and abs(math.hypot(*estimate[0]) - 1) < 1e-6
        )
        self._reported = (self._now_ns, estimate if sound else None)
        navigation = self._core.navigation
        navigation.settle(self._now_ns, navigation.attitude_valid)

    @property
    def in_control(self) -> bool:
        """Whether this task's actuator commands take effect. One that is not finite never does."""
        return self._controls and self._core.modes.mode == Mode.TASK

    def steer(self, torque_body_n_m: Vec) -> None:
        """Asks the pointing actuator for a torque, for two task periods or until the next call."""
        self._require_control()
        if self._core.actuators.pointing is None:
            raise InputError(f"tasks.{self._name}: needs thrusters, or wheels on three axes")
        self._torque = (self._now_ns, torque_body_n_m if _finite(*torque_body_n_m) else ZERO)

    def wheel_speeds_rad_s(self) -> list[float] | None:
        """The wheels' speeds as last read, or None if none are fitted or they do not answer."""
        return (
            self._core.actuators.wheels.speeds_rad_s(self._now_ns)
            if self._core.actuators.wheels
            else None
        )

    def drive_wheels(self, speeds_rad_s: Sequence[float]) -> None:
        self._require_control()
        if (wheels := self._core.actuators.wheels) is None:
            raise InputError(f"tasks.{self._name}: needs wheels")
        if len(speeds_rad_s) != wheels.count:
            raise InputError(
                f"tasks.{self._name}: give one speed for each of {wheels.count} wheels"
            )
        if self.in_control and _finite(*speeds_rad_s):
            wheels.set_speeds(speeds_rad_s)

    def drive_torquers(self, dipole_body_a_m2: Vec, duration_s: float) -> None:
        """Commands a dipole for up to 2 s.

        The magnetometer's samples meanwhile follow `control.field_sampling`.
        """
        self._require_control()
        if (torquers := self._core.actuators.torquers) is None:
            raise InputError(f"tasks.{self._name}: needs torquers")
        if self.in_control and torquers.ready and _finite(*dipole_body_a_m2, duration_s):
            duration_ns = min(max(0, to_ns(duration_s)), MAX_DURATION_MS * MILLISECOND_NS)
            torquers.drive(self._now_ns, dipole_body_a_m2, duration_ns)

    def drive(self, device: str, *values: float) -> None:
        """Passes the values to a plug-in actuator's `on_drive`. Any that is not finite stops it."""
        self._require_control()
        if device not in self._driven:
            self._driven[device] = self._actuator(device)
        if self.in_control and _finite(*values):
            self._driven[device].on_drive(values)
        elif self.in_control:
            self._driven[device].stop()

    def _require_control(self) -> None:
        if not self._controls:
            raise InputError(f"tasks.{self._name}: only a task with controls = True may command")

    def _actuator(self, device: str) -> Driver[Any]:
        driver = self._driver(device)
        for method in ("on_drive", "stop"):
            if getattr(type(driver), method) is getattr(Driver, method):
                raise InputError(f"tasks.{self._name}: the driver of {device} has no {method}")
        if not driver.sheet.is_actuator:  # or else a real one would move without --arm
            raise InputError(
                f"tasks.{self._name}: the datasheet of {device} needs is_actuator = True"
            )
        return driver

    # The rest is for the executive.

    def _collect(self, now_ns: int) -> None:
        self._now_ns = now_ns
        for samples, queue in self._taps:
            queue += samples

    def _act(self, now_ns: int) -> None:
        steering, (given_ns, torque) = self._core.actuators.pointing, self._torque
        steered, self._steered = self._steered, False
        if self.in_control and steering and steering.ready and given_ns > -NEVER_NS:
            steering.fire(now_ns, torque if now_ns - given_ns <= self._held_ns else ZERO)
            self._steered = True
        elif self.in_control and steered:
            actuator = self._core.actuators.roles.pointing
            detail = f"{actuator}: they no longer follow, so tasks.{self._name} cannot steer"
            self._core.downlink.event(now_ns, "pointing_lost", detail)
        if self.in_control:
            self._stopped_ns = -NEVER_NS
        elif now_ns - self._stopped_ns >= SECOND_NS:  # repeated, since the line may lose it
            self._stopped_ns = now_ns
            for driver in self._driven.values():
                driver.stop()

    def _publish(self, now_ns: int, into: Struct) -> bool:
        t_ns, reported = self._reported
        if reported is None or now_ns - t_ns > self._held_ns:
            return False
        turned = from_rotation_vector(scale(reported.rate_body_rad_s, (now_ns - t_ns) / SECOND_NS))
        into.attitude, into.rate_body_rad_s, into.sigma_body_rad = (
            multiply(reported.attitude_wxyz, turned),
            *reported[1:],
        )
        return True


class Added:
    """The table's added tasks, each with its own Flight."""

    def __init__(self, core: Core, tick_ns: int) -> None:
        self.groups: list[tuple[int, Callable[[int], None]]] = []
        """Each task's period and step."""
        self.sensing: list[Callable[[int], None]] = []
        self.acting: list[Callable[[int], None]] = []
        for name, table in core.config.tasks.items():
            kind, period_ns = (
                TASKS[name],
                tick_ns * max(1, round(core.config.rate_hz / table.rate_hz)),
            )
            flight = Flight(core, name, period_ns, kind.controls)
            self.groups.append((period_ns, kind(table, flight).step))
            self.sensing.append(flight._collect)
            if kind.controls:
                self.acting.append(flight._act)
            if kind.estimates:
                core.navigation.substitute = flight._publish
        # No built-in task takes these samples, so they are cleared here.
        self._unclaimed = [
            d.samples
            for d in core.drivers
            if isinstance(d, SampleDriver) and not d.sheet.core_sensor_kind
        ]
        if self._unclaimed:
            self.sensing.append(self._clear)

    def _clear(self, _now_ns: int) -> None:
        for samples in self._unclaimed:
            samples.clear()
