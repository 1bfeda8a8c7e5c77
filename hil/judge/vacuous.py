"""Finds the checks that a run could never have failed."""

import difflib
import math
from collections.abc import Iterator

from fsw.base.first_names import FIRST_NAMES
from fsw.base.registry import BUILT_IN_PREFIX
from fsw.packets.telemetry import HEALTH_COUNTERS
from fsw.packets.vocabulary import ALARMS, EVENTS
from hil.judge.possible_events import ANY, Source, can_start, sources_of
from hil.log.format import BENCH_EVENTS
from hil.log.reader import Contents
from hil.scenario.checks import Check
from hil.scenario.equipment import Equipment

_MISSPELT = 0.8  # how like a real name a detail must be, to be taken for a slip
_GAINED_BY = {"stars_lost": "stars_acquired", "attitude_lost": "attitude_valid"}
_RANGES = {
    **dict.fromkeys(("pointing_error_deg", "axis_error_deg", "sun_angle_deg"), (0, 180)),
    "site_elevation_deg": (-90, 90),
    "keep_out_margin_deg": (-180, 180),
    **dict.fromkeys(("estimate_valid", "has_stars", "share_within_3_sigma"), (0, 1)),
    **dict.fromkeys(
        ("rate_deg_s", "rate_error_deg_s", "propellant_used_kg", "wheel_momentum_n_m_s"),
        (0, math.inf),
    ),
    "knowledge_error_arcsec": (0, 180 * 3600),
    "knowledge_axis_error_deg": (0, 180),
}


class Vacuity:
    """Says why a check was bound to pass, given what was fitted, switched on and flown."""

    def __init__(self, has: Equipment, contents: Contents, our_software: bool) -> None:
        self._has, self._contents, self._our_software = has, contents, our_software

    def why_cannot_fail(self, check: Check) -> str:
        """Empty if the run could have failed the check."""
        if not check.event:
            return self._why_always_zero(check.channel or check.counter or "")
        names = ALARMS if check.event == "alarm" else [check.event.removeprefix(BUILT_IN_PREFIX)]
        sources = sources_of(self._has)
        lacks, forms = "", list[str]()
        for name in names:
            source = sources.get(name, Source(name, details=[ANY]))
            ours = self._our_software or name in BENCH_EVENTS
            heard = [event.detail for event in self._contents.events if event.name == name]
            lack = source.lacks_hardware or (source.lacks_setting if ours else "")
            if lack and not heard:
                lacks = lacks or lack
                continue
            forms += source.details
            # The log outranks the table, which cannot know the words of other software.
            unlisted = any(not any(can_start(f, text) for f in source.details) for text in heard)
            if unlisted or not (ours or self._is_misspelt_device(check.detail or "")):
                forms.append(ANY)
        if not forms:
            return lacks or "no device of this scenario can raise it"
        if any(can_start(form, check.detail or "") for form in forms):
            gain = _GAINED_BY.get(names[0]) if self._our_software else None
            return (
                f"there was no {gain}" if gain and gain not in self._contents.event_counts else ""
            )
        starts = [f"'{start}'" for start in dict.fromkeys(f.partition(":")[0] for f in forms)]
        if starts == ["''"]:
            return "that event has no detail"
        return (
            f"no detail can start with '{check.detail}'; it starts with {' or '.join(starts[:8])}"
        )

    def _is_misspelt_device(self, detail: str) -> bool:
        name, devices = detail.partition(":")[0], self._has.scenario.devices
        return bool(difflib.get_close_matches(name.lower(), devices, 1, _MISSPELT))

    def _why_always_zero(self, quantity: str) -> str:
        has, scenario = self._has, self._has.scenario
        if quantity in ("pulses", "propellant_used_kg"):
            if not has.thrusters:
                return "no thrusters are fitted"
            if scenario.fitted[has.thrusters[0]].port:
                return "the thrusters are real, and the bench cannot see them fire"
            may_fire = scenario.faults or scenario.tasks or scenario.spinning
            if self._our_software and not (has.can_leave_standby or may_fire):
                return "control.enabled is false, so nothing fires the thrusters"
            if quantity != "pulses" and not scenario.spacecraft.propellant_kg:
                return "spacecraft.propellant_kg is 0"
        if quantity == "wheel_momentum_n_m_s" and not scenario.spacecraft.wheels:
            if not has.wheels:
                return "no wheels are fitted"
            if scenario.fitted[has.wheels[0]].port:
                return "the wheels are real, and the plant does not feel them"
        if quantity == "has_stars" and not has.trackers:
            return "no tracker is fitted"
        return "no device has a wire" if quantity in HEALTH_COUNTERS and not has.wired else ""

    def notes(self, is_installed_build: bool) -> Iterator[str]:
        """Doubts that fail no check: a limit may be loose on purpose, just to show a value."""
        checks = {name: one for name, one in self._has.scenario.checks.items() if one.enabled}
        for name, check in checks.items():
            counted = check.counter or check.statistic == "count"
            ends = (0, math.inf) if counted else _RANGES.get(check.channel or "", ())
            if ends and all(map(check.allows, ends)):
                yield f"checks.{name}: every possible value meets its limit"
        asked = {check.event for check in checks.values()} - {None, *BENCH_EVENTS}
        heard = self._contents.event_counts.keys() - {*BENCH_EVENTS}
        for event in sorted(map(str, asked - heard - {"alarm", *FIRST_NAMES["event"]})):
            if not is_installed_build and EVENTS.is_later_built_in(event):
                yield f"the build never raised {event}, and may be too old to know that event"
        if asked and not heard and not self._our_software and len(self._contents.health):
            yield "the build sent no event at all, so its checks on events may be unable to fail"
