"""The keys and devices of a scenario that can have no effect, and why."""

from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from fsw.base import registry
from fsw.devices import datasheets
from fsw.devices.datasheets.actuators import WheelRating
from fsw.devices.drivers import DRIVERS
from fsw.packets import commands
from fsw.packets.targets import Target
from fsw.tasks.actuation.wheel_layout import WheelLayout
from hil.scenario.equipment import Equipment
from hil.scenario.model import Scenario

_POINTING_KEYS = (
    "deadband_deg gain_per_s slew_rate_deg_s detumbled_deg_s star_search_timeout_s "
    "unloading unload_above burn_abort_deg"
)
_START_KEYS = ("start_s", "t_s")


class Rule(NamedTuple):
    """Some keys of one table, and why they can have no effect."""

    table: str
    keys: str
    """Patterns, with spaces between them."""
    why: str

    def covers(self, key: str) -> bool:
        """Whether this dotted key is one of the rule's, or a part of one."""
        patterns = (f"{self.table}.{pattern}" for pattern in self.keys.split())
        return any(fnmatchcase(key, one) or fnmatchcase(key, f"{one}.*") for one in patterns)


def _flight_rules(has: Equipment) -> Iterator[Rule]:
    scenario = has.scenario
    control, navigation = scenario.control, scenario.navigation
    if why := has.why_no_sun_safe:
        yield Rule("control", "sun_axis", why)
    if not (has.steers or has.flies_sun_safe):
        why = "a task controls instead" if has.by_task else "control.enabled is false"
        yield Rule("control", _POINTING_KEYS, why)
    elif not has.roles.pointing:
        yield Rule("control", _POINTING_KEYS, "nothing is fitted that can point the spacecraft")
    if not (has.gyros or has.trackers):
        yield Rule("navigation", "gyro_*", "no gyro is fitted")
    if not has.thrusters:
        keys = "modulation schmitt_* pwpf_* thrust_factor burn_abort_deg"
        yield Rule("control", keys, "no thrusters are fitted")
        yield Rule("protection", "watch_thrusters", "no thrusters are fitted")
    for relay in ("schmitt", "pwpf"):
        if control.modulation != relay:
            yield Rule("control", f"{relay}_*", f"control.modulation is '{control.modulation}'")
    if has.roles.pointing != "wheels":
        yield Rule("control", "unloading unload_above", "wheels do not point the spacecraft")
    elif control.enabled and (has.by_task or not has.roles.unloading):
        why = "the speeds do not cancel, and nothing unloads the wheels to supply their sum"
        for name, unit in scenario.fitted.items():
            if isinstance(unit, datasheets.Wheels) and any(
                WheelLayout(unit, range(len(unit.wheels))).nominal_body_n_m_s
            ):
                yield Rule(f"devices.{name}", "wheels*.speed_rad_s", why)
    if not has.torquers:
        yield Rule("control", "field_sampling", "no torquers are fitted")
        yield Rule("devices.*", "calibration_coupling_nt_per_a_m2", "no torquers are fitted")
    if not has.star_trackers:
        yield Rule("control", "star_search_timeout_s", "no star tracker is fitted")
    if not scenario.protection.enabled:
        keys = "watch_thrusters recovery recover_after_s max_recoveries"
        yield Rule("protection", keys, "protection.enabled is false")
    if navigation.estimator == "fine":
        yield Rule("navigation", "contingency", "navigation.estimator is 'fine'")
    if not navigation.timetag_tracker:
        yield Rule("navigation", "timetag_*", "navigation.timetag_tracker is not set")
    if not has.sun_sensors:
        yield Rule("navigation", "sun_field sun_bias_sigma_deg", "no Sun sensor is fitted")
    if not has.magnetometers:
        keys = "sun_field gyroless field_bias_sigma_nt"
        yield Rule("navigation", keys, "no magnetometer is fitted")
    for name in ("gyroless", "sun_field"):
        if not getattr(navigation, name).enabled:
            yield Rule(f"navigation.{name}", "*", f"navigation.{name}.enabled is false")
    judged = any(check.channel == "pointing_error_deg" for check in scenario.checks.values())
    if not (
        (has.steers and has.roles.pointing) or scenario.tasks or judged or scenario.report.euler
    ):
        yield Rule("target", "*", "nothing points the spacecraft, and no check judges the pointing")


def _bench_rules(has: Equipment) -> Iterator[Rule]:
    scenario, on = has.scenario, has.scenario.environment
    for key, effect in (
        ("dipole_a_m2", "magnetic_torque"),
        ("drag_coefficient", "drag"),
        ("reflectivity", "radiation"),
    ):
        if not getattr(on, effect):
            yield Rule("spacecraft", key, f"environment.{effect} is false")
    if not (on.drag or on.radiation):
        yield Rule("spacecraft", "size_m pressure_centre_m", "drag and radiation are both off")
    if not has.torquers:
        yield Rule("devices.*", "from_torquers_m", "no torquers are fitted")
    for name, unit in scenario.fitted.items():
        table = f"devices.{name}"
        if unit.port:
            # A real tracker's sky is whatever it is shown, so `open_sky` may stay for the emulator.
            told = {*DRIVERS[unit.protocol].datasheet.model_fields, "open_sky"}
            hidden = " ".join(key for key in type(unit).model_fields if key not in told)
            yield Rule(table, hidden, "it is an emulator's key, and the device is real")
        if isinstance(unit, datasheets.Wheels):
            for key in WheelRating._fields:
                if all(getattr(one, key) for one in unit.wheels):
                    yield Rule(table, key, "every wheel has its own")
        if getattr(unit, "blowdown_ratio", None) == 1:
            yield Rule(table, "polytropic_exponent", "blowdown_ratio is 1")
        if isinstance(unit, datasheets.Sagitta) and not unit.sends_centroids:
            yield Rule(table, "centroid_units pixel_m", "the tracker sends its own solution")
        elif isinstance(unit, datasheets.Sagitta) and unit.centroid_units != "mm-from-centre":
            yield Rule(table, "pixel_m", "its centroids are in pixels")


def rules_of(has: Equipment, our_software: bool) -> list[Rule]:
    """Other flight software may make its own use of any key in the flight table."""
    return [*(_flight_rules(has) if our_software else ()), *_bench_rules(has)]


def _tables(value: Any, key: str) -> Iterator[tuple[str, BaseModel]]:
    """Each table at or below this key, with its dotted key. A disabled device is left out."""
    if isinstance(value, BaseModel):
        if key.startswith("devices.") and not getattr(value, "enabled", True):
            return
        yield key, value
        for name, part in value:
            yield from _tables(part, f"{key}.{name}" if key else name)
    elif isinstance(value, dict):
        for name, part in value.items():
            yield from _tables(part, f"{key}.{name}")
    elif isinstance(value, list):
        for number, part in enumerate(value):
            yield from _tables(part, f"{key}[{number}]")


def inert_keys(scenario: Scenario, rules: list[Rule]) -> Iterator[str]:
    """A sentence for each key that a rule covers, unless it has its default value."""
    for place, table in _tables(scenario, ""):
        for name, value in table:
            field, key = type(table).model_fields[name], f"{place}.{name}"
            if name == "enabled" or isinstance(value, BaseModel) or field.is_required():
                continue
            rule = next((rule for rule in rules if rule.covers(key)), None)
            if rule and value != field.get_default(call_default_factory=True):
                yield f"{key} does not apply: {rule.why}"


def too_late(scenario: Scenario, last_tick_s: float) -> dict[str, str]:
    """By its key, a sentence for each fault, command, burn or target that is due after the run."""
    starts = [
        (place, t_s)
        for place, table in _tables(scenario, "")
        for name, t_s in table
        if name in _START_KEYS and isinstance(t_s, float)
    ]
    for number, timed in enumerate(scenario.commands):
        if isinstance(command := commands.parse(timed.send), commands.StartBurn):
            starts.append((f"commands[{number}]", command.start_s))
        elif isinstance(command, commands.AddEntry):
            starts.append((f"commands[{number}]", command.entry.t_s))
    return {
        place: f"{place} is due at {t_s:g} s, after the last tick at {last_tick_s:g} s"
        for place, t_s in starts
        if t_s > last_tick_s + 1e-9
    }


def idle_targets(has: Equipment, our_software: bool) -> Iterator[str]:
    """A sentence for a target, a timeline or keep-outs that nothing follows and nothing judges."""
    scenario = has.scenario
    if scenario.timeline and not scenario.timeline[0].t_s and scenario.target != Target():
        yield "target is never in force, since timeline[0] starts at 0 s"
    if not our_software or (has.steers and has.roles.pointing):
        return
    judged = {str(check.channel) for check in scenario.checks.values()}
    if scenario.timeline and not judged & {"pointing_error_deg", "axis_error_deg"}:
        yield "timeline does not apply: the built-in modes do not point, and no check judges it"
    if scenario.keep_out and "keep_out_margin_deg" not in judged:
        yield "keep_out does not apply: the built-in modes do not point, and no check judges it"


def idle_devices(has: Equipment, our_software: bool) -> Iterator[tuple[str, str]]:
    """Each fitted device that nothing in this scenario can use, and why."""
    scenario = has.scenario
    for name in has.thrusters:
        if not (scenario.spacecraft.propellant_kg or scenario.fitted[name].port):
            yield name, "spacecraft.propellant_kg is 0, so the thrusters give no thrust"
    if not our_software:
        return
    if not scenario.guiding:
        yield from ((name, "it needs the table guiding") for name in has.guide_trackers)
    if not scenario.spinning:
        yield from ((name, "it needs the table spinning") for name in (*has.slits, *has.pickets))
    core = {*has.thrusters, *has.wheels, *has.torquers}
    for name, unit in scenario.fitted.items():
        if unit.is_actuator and name not in core and not has.by_task:
            yield name, "only a task that controls can drive it, and there is none"
    if has.commanded or (has.by_task and has.can_leave_standby) or scenario.spinning:
        return
    faulty = {fault.device for fault in scenario.faults if fault.kind == "stuck_open"}
    for kind in ("thrusters", "wheels", "torquers"):
        for name in getattr(has, kind):
            spins = any(one.speed_rad_s for one in getattr(scenario.fitted[name], "wheels", ()))
            if spins or name in faulty:
                continue
            if not has.steers:
                yield name, "control.enabled is false, so nothing commands it"
            elif kind not in has.roles:
                yield name, "control.damping, pointing and unloading give it no job"


def idle_plugins(scenario: Scenario, sources: Iterable[str]) -> Iterator[str]:
    """A sentence for each of these plug-ins that has tasks or devices, none of which is flown."""
    protocols = {unit.protocol for unit in scenario.devices.values()}
    for source in sources:
        plugin = registry.loaded.get(registry.absolute(source))
        tasks, devices = (getattr(plugin, part, {}) for part in ("tasks", "devices"))
        if (tasks or devices) and not (scenario.tasks.keys() & tasks or protocols & {*devices}):
            wanted = [*(f"[tasks.{name}]" for name in tasks), *(f"protocol '{p}'" for p in devices)]
            yield f"plugins: {Path(source).name} is not flown; it needs {' or '.join(wanted)}"
