"""Which tasks a flight table calls for, and the order in which they run."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from fsw.base.units import period_ns
from fsw.config.table import FlightConfig
from fsw.config.tasks import has_controller
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import Driver, SampleDriver, sensors_of
from fsw.devices.drivers.guide import GuideDriver
from fsw.extension.flight import Added, Core
from fsw.extras.contingency.estimator import Contingency
from fsw.extras.contingency.sun_field import SunFieldMonitor
from fsw.extras.guide_stars.search import GuideSearch
from fsw.extras.guide_stars.timeline import Timeline
from fsw.extras.spinner.turn import SpinTurn
from fsw.packets.telemetry import Downlink
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.actuation.propellant import PropellantReport
from fsw.tasks.comms.field_report import FieldReport
from fsw.tasks.comms.reporting import Reporting, StarTask
from fsw.tasks.comms.uplink import SpinCommands, Uplink
from fsw.tasks.control.control import Control
from fsw.tasks.control.magnetics import Magnetics
from fsw.tasks.control.modes import Modes
from fsw.tasks.control.sun_safe import SunSafe
from fsw.tasks.control.two_wheels import TwoWheels
from fsw.tasks.control.unloading import Unloading
from fsw.tasks.guidance.guidance import Guidance
from fsw.tasks.navigation.acquisition import Acquisition
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.estimator import Estimator
from fsw.tasks.navigation.fine import Fine
from fsw.tasks.navigation.navigation import Navigation
from fsw.tasks.protection.protection import Protection
from fsw.tasks.protection.thruster_watch import ThrusterWatch
from fsw.tasks.protection.vote import Vote
from fsw.tasks.protection.wheel_watch import WheelWatch
from fsw.tasks.sensing.gyro import Gyro
from fsw.tasks.sensing.gyro_screen import GyroScreen
from fsw.tasks.sensing.magnetometer import field_tasks
from fsw.tasks.sensing.sensor_watch import SensorWatch

Task: TypeAlias = Callable[[int], None]


class Tasks(NamedTuple):
    """The assembled tasks, sorted by when the executive runs them."""

    starting: list[Task]
    """These run once, in the first tick. After a reset, that may come at any time."""
    sensing: list[Task]
    deciding: list[Task]
    acting: list[Task]
    aim: Task
    """Updates the controller's goal. It is among `deciding`, and also runs after a command."""
    uplink: Uplink
    reporting: Reporting
    added: list[tuple[int, Task]]
    """The period and step of each task from a plug-in."""
    listened_to: set[str]
    """The devices whose samples those tasks have asked for so far."""


def _steps(*tasks: Any) -> list[Task]:
    return [task.step for task in tasks if task]


def _gyro(
    config: FlightConfig, drivers: Sequence[Driver[Any]], actuators: Actuators, downlink: Downlink
) -> Gyro | None:
    """The gyro's sensing task, or None if no gyro is fitted."""
    for one in sensors_of(drivers, Kind.GYRO):
        screen = GyroScreen(one.name, one.sheet, actuators, downlink)
        return Gyro(one, screen if config.protection.enabled else None)
    return None


def _thruster_watch(
    config: FlightConfig, gyro: Gyro | None, actuators: Actuators
) -> ThrusterWatch | None:
    thrusters, wanted = (
        actuators.thrusters,
        config.protection.enabled and config.protection.watch_thrusters,
    )
    # A real gyro cannot feel simulated thrusters, nor a simulated gyro real ones.
    if wanted and gyro and thrusters and bool(gyro.sheet.port) == bool(thrusters.valves.sheet.port):
        return ThrusterWatch(config, gyro, actuators, thrusters)
    return None


def assemble(
    config: FlightConfig,
    drivers: Sequence[Driver[Any]],
    downlink: Downlink,
    control_ns: int,
    slow_ns: int,
) -> Tasks:
    ephemeris = Ephemeris(config)
    actuators = Actuators(config, drivers, control_ns)
    fields = field_tasks(config, drivers, actuators)
    gyro = _gyro(config, drivers, actuators, downlink)
    sensors = [one for one in drivers if isinstance(one, SampleDriver)]
    watched = sensors if config.protection.enabled else []
    watches = [SensorWatch(one, downlink, config.control.enabled) for one in watched]
    kind = Fine if config.navigation.estimator == "fine" else Contingency
    estimator: Estimator = kind(config, drivers, ephemeris, downlink)
    navigation = Navigation(config, drivers, estimator, gyro, actuators, ephemeris, downlink)
    monitor = SunFieldMonitor(config, drivers, ephemeris, downlink)
    star_inputs = (navigation, ephemeris, downlink)
    trackers = [Acquisition(one, *star_inputs) for one in sensors_of(drivers, Kind.TRACKER)]
    searches = [GuideSearch(one, *star_inputs) for one in drivers if isinstance(one, GuideDriver)]
    stars: list[StarTask] = [*trackers, *searches]

    guidance = Guidance(config, ephemeris, navigation, downlink)
    modes = Modes(config, navigation, guidance, trackers, actuators, downlink)
    guidance.on_retarget = modes.leave_hold
    timeline = config.guiding and Timeline(
        config.guiding, searches[0], modes, guidance, *star_inputs
    )
    magnetics = unloading = None
    if actuators.torquers and fields:
        fastest = min(fields, key=lambda field: field.period_ns)
        magnetics = Magnetics(config, actuators.torquers, fastest, modes, slow_ns, actuators)
    if actuators.wheels and actuators.pointing is actuators.wheels:
        two_wheels = None
        if (
            magnetics
            and actuators.roles.unloading == "torquers"
            and not has_controller(config.tasks)
        ):
            two_wheels = TwoWheels(config, actuators, magnetics, navigation, guidance)
            actuators.wheels.least_axes = 2
        unloading = Unloading(
            config, actuators, actuators.wheels, magnetics, modes, navigation, downlink, two_wheels
        )
    wheel_watch = None
    if actuators.wheels and config.protection.enabled:
        wheel_watch = WheelWatch(
            config, actuators, actuators.wheels, navigation, magnetics, downlink
        )
    watch = _thruster_watch(config, gyro, actuators)
    protection = Protection(config, actuators, watch, modes, downlink)
    safe, suns = None, sensors_of(drivers, Kind.SUN_SENSOR)
    if (axis := config.control.sun_axis) and suns and actuators.pointing:
        safe = SunSafe(axis, suns, modes, navigation, actuators, protection.why_no_turn, downlink)
    control = Control(config, modes, navigation, guidance, ephemeris, actuators, unloading, safe)
    spinning = config.spinning
    spin = SpinTurn(config, spinning, drivers, ephemeris, downlink) if spinning else None
    spin_commands = SpinCommands(spin.command, spin.abort) if spin else None
    count = spin.tally if spin else actuators.thrusters
    core = Core(config, drivers, ephemeris, navigation, guidance, modes, actuators, downlink, set())
    added = Added(core, period_ns(config.rate_hz))
    vote = None
    # An added task that makes the estimate chooses its own sensors, and has to judge them too.
    if config.protection.enabled and not navigation.substitute:
        vote = Vote(config, watches, gyro, fields, trackers, *star_inputs)

    reporting = Reporting(drivers, navigation, stars, modes, downlink)
    report = fields and FieldReport(fields, actuators, navigation, stars, ephemeris, downlink)
    return Tasks(
        starting=[
            ephemeris.step,
            guidance.step,
            *(one.start for one in (navigation, modes, vote, timeline, spin) if one),
        ],
        sensing=[
            *_steps(*watches, gyro, *fields, monitor.wanted and monitor),
            *([protection.look] if watch else []),
            *([safe.sense] if safe else []),
            *added.sensing,
            navigation.take_samples,
            *_steps(*stars, spin),
            navigation.publish,
            guidance.start_due,
        ],
        deciding=[
            *(one.supervise for one in watches),
            ephemeris.step,
            *_steps(vote and vote.pairs and vote),
            *(navigation.supervise, protection.step, guidance.plan, modes.step, reporting.health),
            *_steps(safe),
            *_steps(report, timeline, unloading, magnetics),
            control.aim,
            *_steps(count and PropellantReport(count, downlink)),
        ],
        acting=[*_steps(wheel_watch, actuators.wheels, guidance, control), *added.acting],
        aim=control.aim,
        uplink=Uplink(
            config,
            modes,
            guidance,
            navigation,
            actuators.thrusters,
            magnetics,
            protection,
            downlink,
            spin_commands,
        ),
        reporting=reporting,
        added=added.groups,
        listened_to=core.listened_to,
    )
