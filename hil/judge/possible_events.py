"""Which events a scenario can raise, and how the detail of each can start.

An event that is not listed here counts as always possible, with any detail.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fsw.config.tasks import TASK_EVENTS, TASKS
from fsw.devices import datasheets
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import SampleDriver
from fsw.packets.targets import Entry
from hil.scenario.equipment import Equipment

ANY = "*"
"""At the end of a detail's form, it stands for any text."""
_NUMBER = tuple(digit + ANY for digit in "0123456789")


class Source(NamedTuple):
    """What some events need in order to be raised, and the forms of their details."""

    events: str
    """Their names, with spaces between them."""
    lacks_hardware: str = ""
    """What the spacecraft lacks for them, whatever software it flies. Empty if nothing."""
    lacks_setting: str = ""
    """What else keeps our own flight software from raising them. Empty if nothing."""
    details: Iterable[str] = ("",)
    """The forms of their details. By default they have none."""


def can_start(form: str, detail: str) -> bool:
    """Whether a detail of this form can start with `detail`."""
    fixed = form.removesuffix(ANY)
    return fixed.startswith(detail) or (form != fixed and detail.startswith(fixed))


def _unless(present: object, lack: str) -> str:
    return "" if present else lack


def _named(names: Iterable[str], rest: str = "") -> list[str]:
    return [name + rest for name in names]


def _devices(has: Equipment) -> Iterator[Source]:
    scenario, fitted = has.scenario, has.scenario.fitted
    no_wire = _unless(has.wired, "no device has a wire")
    yield Source("device_silent device_back", no_wire, details=has.wired)
    yield Source("bad_frame stop_failed", no_wire, details=_named(has.wired, ": *"))
    sensors = [n for n, unit in fitted.items() if issubclass(DRIVERS[unit.protocol], SampleDriver)]
    off = _unless(scenario.protection.enabled, "protection.enabled is false")
    no_sensor = _unless(sensors, "no sensor is fitted")
    yield Source("sensor_stale sensor_recovered", no_sensor, off, sensors)
    scattered = [name for name in sensors if fitted[name].reading_scatter]
    yield Source("sensor_stuck", no_sensor, off, scattered)
    of_kinds = [name for name in sensors if fitted[name].core_sensor_kind]
    yield Source("sensor_spike", no_sensor, off, _named(of_kinds, ": *"))
    yield Source("sensor_failed", no_sensor, off, _named(has.gyros, ": *"))
    few = _unless(len(of_kinds) > 1, "a vote needs two attitude sensors")
    by_task = any(TASKS[name].estimates for name in scenario.tasks)
    no_vote = off or _unless(not by_task, "a task makes the estimate, so the sensors do not vote")
    voted = "sensor_outvoted sensors_disagree mounting_estimated"
    yield Source(voted, few, no_vote, _named(of_kinds, ": *"))
    yield Source("vote_settled", few, no_vote, _named(of_kinds, ", *") + of_kinds)
    no_tracker = _unless(has.trackers, "no tracker is fitted")
    yield Source("stars_acquired stars_lost", no_tracker, details=has.trackers)
    spotting = [n for n in has.star_trackers if getattr(fitted[n], "sends_centroids", False)]
    no_centroids = _unless(spotting, "no tracker sends centroids")
    yield Source("stars_mirrored", no_centroids, details=spotting)


def _navigation(has: Equipment) -> Iterator[Source]:
    navigation = has.scenario.navigation
    no_field = _unless(has.magnetometers, "no magnetometer is fitted")
    no_vector = "" if has.sun_sensors else no_field
    yield Source("coarse_attitude", no_vector, details=["magnetometer and Sun"])
    no_sensor = _unless(has.gyros or has.trackers or not no_vector, "no attitude sensor is fitted")
    causes = ("the sensors *", "the attitude *", "the gyro *", "it may have *", "it has strayed *")
    yield Source("filter_reset", no_sensor, details=[*causes, *_named(has.trackers, " keeps *")])
    yield Source("attitude_valid attitude_lost")
    off = _unless(navigation.gyroless.enabled, "navigation.gyroless.enabled is false")
    yield Source("gyroless_started", no_field, off, ["the gyro *"])
    yield Source("gyroless_ended", no_field or _unless(has.gyros, "no gyro is fitted"), off)
    yield Source(
        "sun_field_mismatch sun_field_agree",
        no_field or _unless(has.sun_sensors, "no Sun sensor is fitted"),
        _unless(navigation.sun_field.enabled, "navigation.sun_field.enabled is false"),
        [f"{sun} to {field}: *" for sun in has.sun_sensors for field in has.magnetometers],
    )


def _modes(has: Equipment) -> Iterator[Source]:
    off = _unless(has.can_leave_standby, "control.enabled is false, and no command is sent")
    not_ours = off or _unless(has.steers, "a task controls instead")
    no_pointing = _unless(has.roles.pointing, "nothing is fitted that can point the spacecraft")
    yield Source("mode_standby", "", off)
    yield Source("mode_task", "", off or _unless(has.by_task, "no task controls"))
    yield Source("mode_detumble", "", not_ours)
    yield Source("mode_coarse mode_slew mode_hold", "", not_ours or no_pointing)
    no_tracker = _unless(has.star_trackers or has.commanded, "no star tracker is fitted")
    yield Source("mode_star_search star_search_timeout", "", not_ours or no_pointing or no_tracker)
    causes = ("wheels", "thrusters", "rate", "attitude", "error")
    yield Source("pointing_lost", "", off or no_pointing, _named(causes, ": *"))
    no_job = _unless(has.roles.unloading, "nothing unloads the wheels")
    no_wheels = _unless(has.wheels, "no wheels are fitted")
    idle = "" if has.flies_sun_safe else not_ours
    yield Source("unloading_started unloading_ended", no_wheels, idle or no_job, _NUMBER)
    no_sun_safe = _unless(has.scenario.control.sun_axis, "control.sun_axis is not set")
    for stages, forms in {
        "safe_damping": _named(("rate", "thrusters", "wheels", "sun"), ": *"),
        "safe_searching safe_turning safe_on_sun safe_looking": [""],
        "safe_eclipse": ["the heads *", "the Sun *", "a search *"],
        "safe_coasting": ["out of view", "sun: *"],
    }.items():
        yield Source(stages, "", no_sun_safe or has.why_no_sun_safe, forms)
    no_command = _unless(has.commanded, "no command is sent")
    yield Source("command_accepted command_rejected", no_command, details=_NUMBER)
    no_thrusters = _unless(has.thrusters, "no thrusters are fitted")
    for events, details in {
        "mode_burn burn_resumed": [""],
        "burn_started": _NUMBER,
        "burn_done": ["predicted *"],
        "burn_paused": ["to cool down; *"],
        "burn_aborted": [ANY],
    }.items():
        yield Source(events, no_thrusters, not_ours or no_command, details)
    yield Source("pulse_dropped", no_thrusters, details=_named(has.thrusters, ": *"))


def _guidance(has: Equipment) -> Iterator[Source]:
    scenario = has.scenario
    # A name that came from a console is in the log, which outranks this table.
    entries = [span.target for span in scenario.mission().schedule.spans]
    names = [entry.name or "" for entry in entries if isinstance(entry, Entry)]
    no_entry = _unless(names, "the scenario has no timeline")
    yield Source("entry_started", "", no_entry, names)
    no_console = "only a console's command raises it"
    yield Source("target_commanded", "", no_console, ["target *", "timeline *"])
    no_keep_out = _unless(scenario.keep_out, "the scenario has no keep_out")
    cones = [f"keep_out[{n}] ({one.body}): *" for n, one in enumerate(scenario.keep_out)]
    yield Source("target_refused", "", no_keep_out, cones)
    yield Source("target_resumed", "", no_keep_out, [*names, "the target"])
    yield Source("slew_blocked", "", no_keep_out)


def _protection(has: Equipment) -> Iterator[Source]:
    protection, fitted = has.scenario.protection, has.scenario.fitted
    no_thrusters = _unless(has.thrusters, "no thrusters are fitted")
    unwatched = _unless(
        protection.enabled and protection.watch_thrusters, "the thrusters are not watched"
    ) or _unless(has.gyros, "no gyro is fitted to watch the thrusters by")
    yield Source("unexplained_torque", no_thrusters, unwatched, ["shutting *"])
    yield Source("thrusters_cleared", no_thrusters, unwatched, ["the torque *"])
    # A real valve driver may have latches that are shut from the start.
    unasked = "" if has.commanded or any(fitted[n].port for n in has.thrusters) else unwatched
    sheets = [unit for unit in fitted.values() if isinstance(unit, datasheets.Thrusters)]
    causes = (": stuck open", ": stuck shut", ": by command", ": suspected*", ": its latch*", ", *")
    numbers = [str(number) for sheet in sheets for number in range(len(sheet.layout))]
    details = [form for cause in causes for form in _named(numbers, cause)]
    yield Source("thruster_isolated", no_thrusters, unasked, details)
    yield Source("control_lost", no_thrusters, unasked, ["about *"])
    lines = [unit for unit in fitted.values() if isinstance(unit, datasheets.Wheels)]
    wheels = [str(number) for sheet in lines for number in range(len(sheet.wheels))]
    off = _unless(protection.enabled, "protection.enabled is false")
    forms = _named(wheels, ": it does not answer") + _named(wheels, ": it turns at *")
    yield Source("wheel_failed", _unless(wheels, "no wheels are fitted"), off, forms)
    no_cause = (no_thrusters or unasked) and "only a thruster's failure or a command leads there"
    yield Source("mode_safe", "", "" if has.commanded else no_cause, ["a thruster *", "thruster *"])
    manual = _unless(protection.recovery == "automatic", "protection.recovery is 'ground'")
    yield Source("recovery_started", "", no_cause or manual)
    yield Source("recovery_refused", "", no_cause or manual, ["max_recoveries *"])


def _missions(has: Equipment) -> Iterator[Source]:
    scenario = has.scenario
    fields = [*scenario.guiding.targets, *scenario.guiding.poles] if scenario.guiding else []
    no_guiding = _unless(scenario.guiding, "the scenario has no table guiding")
    yield Source(
        "target_started base_search backup_base_search base_matched target_acquired "
        "target_timeout field_survey target_aborted pole_fallback",
        "",
        no_guiding,
        _named((field.name for field in fields), ": *"),
    )
    yield Source("sun_pointing", "", no_guiding, ["targets dropped: *"])
    no_spin = _unless(scenario.spinning, "the scenario has no table spinning")
    turn = "spin_planned spin_refused spin_paused spin_resumed spin_aborted spin_done"
    yield Source(turn, "", no_spin, [ANY])
    axis = "spin_axis_found spin_axis_confirmed spin_axis_missed spin_axis_unknown"
    yield Source(axis, _unless(has.pickets, "no picket tracker is fitted"), no_spin, [ANY])
    for task, events, details in (
        ("sampex", "coast_started coast_ended", ["eclipse", "sunlit"]),
        ("sampex", "weak_field strong_field", [""]),
        ("earth-attitude", "earth_two earth_three earth_four", ["detectors *"]),
        ("earth-attitude", "earth_lost", [ANY]),
        ("gps-orbit", "gps_orbit_locked", ["corrected by *"]),
        ("gps-orbit", "gps_orbit_lost", ["no good fix *"]),
        ("gps-orbit", "gps_fix_refused", [ANY]),
        ("gps-attitude", "gps_attitude_locked", _NUMBER),
        ("gps-attitude", "gps_attitude_lost", [ANY]),
        ("gps-attitude", "gps_indirect", ["satellite *"]),
    ):
        off = _unless(task in scenario.tasks, f"tasks.{task} is not set")
        yield Source(events, "", off, details)


def _bench(has: Equipment) -> Iterator[Source]:
    scenario = has.scenario
    faults = [f"{fault.device}: {fault.kind}" for fault in scenario.faults]
    yield Source("fault_started fault_ended", _unless(faults, "there is no fault"), details=faults)
    resets = [fault for fault in scenario.faults if fault.device not in scenario.devices]
    yield Source("computer_reset", _unless(resets, "no fault resets the computer"), details=[""])
    ports = [name for name, unit in scenario.fitted.items() if unit.port]
    ports += [fault.device for fault in scenario.faults if fault.kind == "unplug"]
    no_port = _unless(ports, "no device is real, and no fault unplugs one")
    yield Source("port_lost port_reopened", no_port, details=[*ports, "ground"])
    segment = scenario.ground_segment
    no_segment = _unless(segment, "the scenario has no table ground_segment")
    yield Source("orbit_determined", no_segment, details=["from *"])
    yield Source("orbit_not_determined", no_segment, details=[ANY])
    off = _unless(segment and segment.calibrate, "ground_segment.calibrate is false")
    yield Source("calibration_uplinked", no_segment or off, details=["thrust_factor *"])
    yield Source("calibration_withheld", no_segment or off, details=["the efficiency*"])


def sources_of(has: Equipment) -> dict[str, Source]:
    """The source of each event, by its name. A plug-in's task may raise any that it declares."""
    tables = (_devices, _navigation, _modes, _guidance, _protection, _missions, _bench)
    ours = {name: one for table in tables for one in table(has) for name in one.events.split()}
    unflown = Source("", "", "no task of the plug-in that raises it is switched on", [ANY])
    theirs = {name: unflown for events in TASK_EVENTS.values() for name in events}
    flown = (TASK_EVENTS.get(TASKS[task], ()) for task in has.scenario.tasks)
    return (
        theirs | ours | {name: Source(name, details=[ANY]) for events in flown for name in events}
    )
