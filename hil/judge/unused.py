"""The inputs of a run that had no effect on it, each as a sentence that names its key."""

import math
from collections.abc import Iterator

from fsw.base.units import SECOND_NS, period_ns
from fsw.packets import commands
from hil.channels.schedule import Schedule
from hil.judge.followed import targets_not_flown
from hil.log.reader import Contents, Event
from hil.scenario.checks import MIN_COVERAGE
from hil.scenario.equipment import Equipment
from hil.scenario.inert import idle_devices, idle_targets, inert_keys, rules_of, too_late
from hil.scenario.model import Scenario


class Answers:
    """The flight software's answers to the scenario's commands."""

    def __init__(self) -> None:
        self.refusals: dict[str, str] = {}
        """By sequence count, why each answered command was rejected. Empty if it was accepted."""

    def feed_event(self, event: Event) -> None:
        if event.name in ("command_accepted", "command_rejected"):
            count, _, why = event.detail.partition(":")
            rejected = event.name == "command_rejected"
            if count.isdecimal() and len(count) < 6:  # another build may send any text
                self.refusals.setdefault(count, (why.strip() or "no reason") if rejected else "")


def _commands(
    scenario: Scenario, answers: Answers, late: dict[str, str], last_burn_s: float
) -> Iterator[str]:
    for number, command in enumerate(scenario.commands):
        if (key := f"commands[{number}]") in late:
            continue
        if (why := answers.refusals.get(str(number))) is None:
            yield f"{key} ({command.send}) was never answered by the flight software"
        elif why:
            yield f"{key} ({command.send}) was rejected: {why}"
        elif last_burn_s < command.t_s and isinstance(
            commands.parse(command.send), commands.StartBurn
        ):
            yield f"{key} ({command.send}) was accepted, but the burn never started"


def unused_inputs(
    has: Equipment, contents: Contents, answers: Answers, schedule: Schedule, our_software: bool
) -> list[str]:
    """What the scenario and the log show, and what the bench noted in the log's closing record."""
    scenario = has.scenario
    last_tick_s = max(0, contents.ticks - 1) * period_ns(scenario.rate_hz) / SECOND_NS
    late = too_late(scenario, last_tick_s)
    burns_s = [event.t_s for event in contents.events if event.name == "burn_started"]
    knows_burns = our_software and len(burns_s) == contents.event_counts.get("burn_started", 0)
    steers = has.steers and bool(has.roles.pointing)
    return [
        *late.values(),
        *_commands(scenario, answers, late, max(burns_s, default=-1) if knows_burns else math.inf),
        *(targets_not_flown(schedule, contents, last_tick_s, steers) if our_software else ()),
        *contents.result.get("unused", ()),
        *(f"devices.{name} is idle: {why}" for name, why in idle_devices(has, our_software)),
        *idle_targets(has, our_software),
        *inert_keys(scenario, rules_of(has, our_software)),
        *(
            f"checks.{name}.min_coverage does not apply to a counter"
            for name, check in scenario.checks.items()
            if check.enabled and check.counter and check.min_coverage != MIN_COVERAGE
        ),
    ]
