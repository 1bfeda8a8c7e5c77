"""What a scenario fits and switches on, for the rules on which inputs and checks can matter."""

from firmware_sims.wheel import WheelsUnit
from fsw.config.control import roles
from fsw.config.tasks import has_controller
from fsw.devices import datasheets
from fsw.devices.datasheets import Kind
from fsw.devices.drivers import has_wire
from hil.scenario.model import Scenario


def simulated_wheels(scenario: Scenario) -> int:
    """How many driven wheels the plant has. It does not feel real ones."""
    units = scenario.fitted.values()
    return sum(len(u.wheels) for u in units if isinstance(u, WheelsUnit) and not u.port)


class Equipment:
    """The names of a scenario's fitted devices by kind, and which flight tasks can act."""

    def __init__(self, scenario: Scenario, commanded: bool = False) -> None:
        """`commanded` says that commands came which the scenario does not list."""
        self.scenario, fitted = scenario, scenario.fitted

        def named(kind: type[datasheets.Device]) -> list[str]:
            return [name for name, unit in fitted.items() if isinstance(unit, kind)]

        self.wired = [name for name, unit in fitted.items() if has_wire(unit.protocol)]
        self.gyros, self.magnetometers = named(datasheets.Gyro), named(datasheets.Magnetometer)
        self.sun_sensors, self.trackers = named(datasheets.SunSensor), named(datasheets.Tracker)
        self.star_trackers = [
            n for n in self.trackers if fitted[n].core_sensor_kind == Kind.TRACKER
        ]
        """The trackers that find their own stars, unlike one that follows guide stars."""
        self.guide_trackers = named(datasheets.GuideTracker)
        self.slits, self.pickets = named(datasheets.SunSlit), named(datasheets.PicketTracker)
        self.thrusters, self.wheels = named(datasheets.Thrusters), named(datasheets.Wheels)
        self.torquers = named(datasheets.Torquers)
        self.roles = roles(fitted, scenario.control)
        self.commanded = commanded or bool(scenario.commands or scenario.ground_segment)
        self.can_leave_standby = scenario.control.enabled or self.commanded
        self.by_task = has_controller(scenario.tasks)
        """Whether a plug-in's task takes the place of the built-in modes."""
        self.steers = self.can_leave_standby and not self.by_task
        """Whether the built-in modes and control law can run."""

    @property
    def why_no_sun_safe(self) -> str:
        """Why the safe mode could not turn to the Sun, given an axis. Empty if it could."""
        if not self.sun_sensors:
            return "no Sun sensor is fitted"
        if not self.roles.pointing:
            return "it takes wheels or thrusters to hold an axis on the Sun, and none can point"
        if not self.can_leave_standby:
            return "control.enabled is false"
        if not (self.commanded or self.thrusters):
            return "only a command or a thruster's failure leads to the mode safe"
        return ""

    @property
    def flies_sun_safe(self) -> bool:
        return bool(self.scenario.control.sun_axis) and not self.why_no_sun_safe
