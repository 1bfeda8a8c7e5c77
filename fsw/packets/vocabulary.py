"""The names of the flight software's modes and events."""

from collections.abc import Container
from enum import IntEnum

from fsw.base.registry import BUILT_IN_PREFIX, Registry


class Mode(IntEnum):
    """The flight software's modes, with their codes in commands and telemetry."""

    STANDBY = 0
    DETUMBLE = 1
    COARSE = 2
    STAR_SEARCH = 3
    SLEW = 4
    HOLD = 5
    BURN = 6
    SAFE = 7
    TASK = 8


DAMPING_MODES = (Mode.DETUMBLE, Mode.SAFE)


def mode_name(code: int) -> str:
    return Mode(code).name.lower() if code < len(Mode) else str(code)


ALARMS = (
    *("sensor_stale", "sensor_stuck", "sensor_spike", "sensor_failed", "sun_field_mismatch"),
    *("unexplained_torque", "thruster_isolated", "control_lost", "recovery_refused"),
    *("filter_reset", "device_silent", "sensor_outvoted", "sensors_disagree", "pointing_lost"),
    "wheel_failed",
)
"""The events that a healthy spacecraft never raises."""

_OWN_EVENTS = (
    *(f"mode_{mode.name.lower()}" for mode in Mode),
    *("coarse_attitude", "attitude_valid", "attitude_lost"),
    *("stars_acquired", "stars_lost", "stars_mirrored", "star_search_timeout"),
    *("target_started", "base_search", "backup_base_search", "base_matched", "target_acquired"),
    *("target_timeout", "field_survey", "target_aborted", "pole_fallback", "sun_pointing"),
    *("spin_planned", "spin_refused", "spin_paused", "spin_resumed", "spin_aborted", "spin_done"),
    *("spin_axis_found", "spin_axis_confirmed", "spin_axis_missed", "spin_axis_unknown"),
    *("gyroless_started", "gyroless_ended"),
    *("unloading_started", "unloading_ended"),
    "sun_field_agree",
    *ALARMS,
    *("sensor_recovered", "thrusters_cleared", "recovery_started"),
    *("entry_started", "target_refused", "target_resumed", "slew_blocked"),
    *("safe_damping", "safe_searching", "safe_turning", "safe_on_sun"),
    *("safe_eclipse", "safe_coasting", "safe_looking"),
    *("vote_settled", "mounting_estimated"),
    *("bad_frame", "device_back", "stop_failed", "pulse_dropped"),
    *("command_accepted", "command_rejected", "burn_started", "burn_done", "burn_aborted"),
    *("burn_paused", "burn_resumed"),
)
EVENTS = Registry("event", dict.fromkeys(_OWN_EVENTS))
"""Every event's name, so that a check on a misspelt one is refused and cannot count none."""


def logged_name(event: str, taken: Container[str]) -> str:
    """The name under which a built-in event is logged, in a flight whose plug-ins have `taken`."""
    return BUILT_IN_PREFIX + event if event in taken else event
