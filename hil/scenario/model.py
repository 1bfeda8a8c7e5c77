"""What a scenario may say. docs/bench/scenarios.md is the reference."""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from firmware_sims import EMULATORS
from firmware_sims.base import Simulated
from fsw.base import limits
from fsw.base.errors import InputError
from fsw.base.first_names import FIRST_NAMES
from fsw.base.registry import BUILT_IN_PREFIX, Registry, failures
from fsw.base.units import period_ns, to_ns
from fsw.config.table import FlightTables
from fsw.config.tasks import TASKS, has_controller, taken_events
from fsw.devices.datasheets import Wheels
from fsw.inputs.dates import utc_time
from fsw.inputs.settings import (
    Direction,
    EulerSequence,
    Inertia,
    KeyedError,
    Name,
    NonNegative,
    Number,
    Positive,
    Quaternion,
    Settings,
    Vector,
    as_tuple,
    by_protocol,
)
from fsw.maths.harmonics import FIELD_LAST, IGRF_FIRST
from fsw.maths.rotation import IDENTITY, ZERO, Vec
from fsw.packets import commands
from fsw.packets.vocabulary import EVENTS
from hil.channels.mission import Mission
from hil.channels.quantities import CHANNELS, CONDITIONS
from hil.channels.schedule import Schedule
from hil.log.event_names import EventNames
from hil.scenario.checks import Check
from hil.scenario.faults import Fault
from hil.scenario.ground_segment import GroundSegment
from hil.scenario.orbit import Orbit

FORMAT_VERSION = 1
MAX_RATE_DEG_S = 120.0
_MAX_WHEELS = 8

_Factor = Annotated[float, Field(ge=0.01, le=100)]
_PositiveVector = Annotated[tuple[Positive, Positive, Positive], as_tuple(3)]


class Initial(Settings):
    """The true attitude and body rate at the start of the run."""

    attitude_wxyz: Quaternion = IDENTITY
    rate_deg_s: Vector = ZERO

    @model_validator(mode="after")
    def _within_model_limits(self) -> Self:
        if math.hypot(*self.rate_deg_s) > MAX_RATE_DEG_S:
            raise KeyedError("rate_deg_s", f"faster than the limit of {MAX_RATE_DEG_S:g} deg/s")
        return self


class Wheel(Settings):
    """A wheel that holds a constant momentum, and that no device drives."""

    axis: Direction
    momentum_n_m_s: Number = 0.0
    max_momentum_n_m_s: Positive = 1.0

    @model_validator(mode="after")
    def _within_its_limit(self) -> Self:
        if abs(self.momentum_n_m_s) > self.max_momentum_n_m_s:
            raise KeyedError("momentum_n_m_s", "exceeds max_momentum_n_m_s")
        return self


class Spacecraft(Settings):
    """The true spacecraft's mass, inertia, shape, surface, residual dipole and wheels."""

    mass_kg: Positive
    propellant_kg: NonNegative = 0.0
    inertia_kg_m2: Inertia
    size_m: _PositiveVector = (1.0, 1.0, 1.0)
    pressure_centre_m: Vector = ZERO
    dipole_a_m2: Vector = ZERO
    drag_coefficient: NonNegative = 2.2
    reflectivity: NonNegative = 1.3
    wheels: Annotated[list[Wheel], Field(max_length=_MAX_WHEELS)] = []

    @model_validator(mode="after")
    def _has_dry_mass(self) -> Self:
        if self.propellant_kg >= self.mass_kg:
            raise KeyedError("propellant_kg", "must be less than mass_kg, which includes it")
        return self


class Environment(Settings):
    """The degrees of the gravity and magnetic field models, and which disturbances act."""

    gravity_degree: Annotated[int, Field(ge=0, le=36)] = 8
    field_degree: Annotated[int, Field(ge=1, le=13)] = 13
    gravity_gradient: bool = True
    magnetic_torque: bool = True
    drag: bool = True
    radiation: bool = True


class Knowledge(Settings):
    """How the flight table differs from the truth."""

    inertia_scale: Annotated[tuple[_Factor, _Factor, _Factor], as_tuple(3)] = (1.0, 1.0, 1.0)
    position_error_m: Vector = ZERO
    velocity_error_m_s: Vector = ZERO


class Report(Settings):
    """Options for the run's HTML report."""

    euler: EulerSequence | None = None


def _is_command(text: str) -> str:
    try:
        commands.parse(text)
    except InputError as error:
        raise ValueError(str(error)) from None
    return text


class TimedCommand(Settings):
    """A ground command, and the time at which the bench sends it."""

    t_s: NonNegative
    send: Annotated[str, AfterValidator(_is_command)]


class Scenario(FlightTables):
    """Everything that defines a run: the spacecraft, its orbit, devices, faults and checks."""

    format_version: int = FORMAT_VERSION
    name: Annotated[str, Field(max_length=200)] = "scenario"
    description: Annotated[str, Field(max_length=2000)] = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    epoch: Annotated[datetime, BeforeValidator(utc_time)] | None = None
    duration_s: Annotated[float, Field(gt=0, le=limits.MAX_DURATION_DAYS * 86400)]
    link_timeout_s: Positive = 5.0
    orbit: Orbit
    initial: Initial = Initial()
    spacecraft: Spacecraft
    environment: Environment = Environment()
    knowledge: Knowledge = Knowledge()
    devices: Annotated[
        dict[Name, Annotated[SerializeAsAny[Simulated], by_protocol(EMULATORS, "settings")]],
        Field(max_length=limits.MAX_DEVICES),
    ]
    ground_segment: GroundSegment | None = None
    faults: Annotated[list[Fault], Field(max_length=limits.MAX_FAULTS)] = []
    commands: Annotated[list[TimedCommand], Field(max_length=limits.MAX_COMMANDS)] = []
    checks: Annotated[dict[Name, Check], Field(max_length=limits.MAX_CHECKS)] = {}
    report: Report = Report()
    _plugins: tuple[str, ...] = ()
    _orbit_file_notes: tuple[str, ...] = ()

    @property
    def plugins(self) -> tuple[str, ...]:
        """The plug-ins that its file named. They are no key, so a log does not hold them."""
        return self._plugins

    @property
    def orbit_file_notes(self) -> tuple[str, ...]:
        """How `orbit.file` was used, if the orbit came from one."""
        return self._orbit_file_notes

    def naming(self, plugins: Iterable[str], orbit_file_notes: Iterable[str] = ()) -> Self:
        """A copy that records the plug-ins that its file named, and how its orbit was read."""
        named = self.model_copy()
        named._plugins, named._orbit_file_notes = tuple(plugins), tuple(orbit_file_notes)
        return named

    @property
    def start(self) -> datetime:
        return self.orbit.start(self.epoch)

    def start_state(self) -> tuple[Vec, Vec]:
        """The true position (m) and velocity (m/s) at the start, in GCRF."""
        return self.orbit.state(self.epoch, self.environment.gravity_degree)

    @property
    def ticks(self) -> int:
        return max(1, round(to_ns(self.duration_s) / period_ns(self.rate_hz)))

    @property
    def fitted(self) -> dict[str, Simulated]:
        """The enabled devices, by name."""
        return {name: unit for name, unit in self.devices.items() if unit.enabled}

    def mission(self) -> Mission:
        """A new account of the targets and keep-outs, to which commands can be added."""
        sent = [(command.t_s, command.send) for command in self.commands]
        return Mission(Schedule(self.target, self.timeline, sent), self.keep_out, self.start)

    @property
    def event_names(self) -> EventNames:
        """How this flight's events are named in its log."""
        return EventNames(taken_events(self.tasks))

    @property
    def later_names(self) -> list[str]:
        """The built-in names in use that a plug-in could have taken, such as "channel 'x'"."""
        checks = self.checks.values()
        used: list[tuple[Registry[Any], Iterable[str | None]]] = [
            (EMULATORS, (unit.protocol for unit in self.devices.values())),
            (TASKS, self.tasks),
            (CHANNELS, (check.channel for check in checks)),
            (CONDITIONS, (name for check in checks for name in check.conditions)),
            (EVENTS, {check.event for check in checks} - {"alarm", *FIRST_NAMES["event"]}),
        ]
        return sorted(
            f"{table.noun} '{name}'"
            for table, names in used
            for name in set(names)
            if name and table.is_later_built_in(name)
        )

    @property
    def has_real_device(self) -> bool:
        return any(unit.port for unit in self.fitted.values())

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        if self.ticks > limits.MAX_TICKS:
            raise KeyedError(
                "duration_s",
                f"at {self.rate_hz:g} Hz this is over the limit of {limits.MAX_TICKS:,} ticks",
            )
        if (later := self.later_names) and failures():
            raise ValueError(
                f"the {later[0]} may belong to a plug-in that failed to load; mend it, "
                f"or write '{BUILT_IN_PREFIX}' before the name for the built-in one{failures()}"
            )
        self.check_against(self.fitted, self.spacecraft.inertia_kg_m2)
        if self.ground_segment:
            self.ground_segment.check_against(self.fitted, self.duration_s)
        for number, fault in enumerate(self.faults):
            fault.check_against(self.devices, f"faults[{number}]")
        driven = (unit.wheels for unit in self.fitted.values() if isinstance(unit, Wheels))
        if len(self.spacecraft.wheels) + sum(map(len, driven)) > _MAX_WHEELS:
            raise KeyedError(
                "spacecraft.wheels", f"with the devices' own, over {_MAX_WHEELS} wheels"
            )
        mission = self.mission()
        for name in sorted(mission.schedule.names):
            if name in CONDITIONS:
                raise KeyedError("timeline", f"the name '{name}' is that of a condition already")
        for name, check in self.checks.items():
            if check.enabled:  # one that is left out may name an entry that has gone
                check.check_against(mission, f"checks.{name}.")
        if not any(check.enabled for check in self.checks.values()):
            raise KeyedError(
                "checks", "a scenario needs at least one, or its verdict means nothing"
            )
        if not IGRF_FIRST <= self.start <= FIELD_LAST - timedelta(seconds=self.duration_s):
            raise KeyedError(
                "epoch" if self.epoch else "orbit.tle",
                f"a run from epoch {self.start:%Y-%m-%d %H:%M} for {self.duration_s:g} s is "
                f"outside the field model, which covers {IGRF_FIRST.year} to the end of "
                f"{FIELD_LAST.year - 1}",
            )
        self.start_state()  # refuses an orbit that cannot be flown
        return self


def has_target(scenario: Scenario) -> bool:
    """Whether the target attitude matters: built-in modes steer to it, or it is set or checked."""
    return (
        (scenario.control.enabled and not has_controller(scenario.tasks))
        or "target" in scenario.model_fields_set
        or bool(scenario.timeline)
        or any(check.channel == "pointing_error_deg" for check in scenario.checks.values())
    )
