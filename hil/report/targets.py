"""A run's targets in words, for the report."""

from collections.abc import Iterator

from fsw.packets.targets import Aim, Target
from hil.channels.schedule import Schedule

HEADS = ("From, s", "Name", "Point", "Align")


def describe_target(target: Target) -> str:
    """One word for a target that has no name."""
    return target.point.at if target.point else target.frame


def _numbers(values: tuple[float, ...]) -> str:
    return f"({', '.join(f'{value:.5g}' for value in values)})"


def _aim(aim: Aim) -> str:
    return f"{_numbers(aim.axis)} at {aim.at}" + (f" {_numbers(aim.place)}" if aim.place else "")


def target_rows(schedule: Schedule, until_s: float) -> Iterator[tuple[str, ...]]:
    """A row under HEADS for each target that came into force before this time."""
    for span in schedule.spans:
        if span.from_s < until_s:
            target = span.target
            whole = f"attitude {_numbers(target.attitude_wxyz)} in the {target.frame} frame"
            point = _aim(target.point) if target.point else whole
            align = _aim(target.align) if target.align else ""
            yield f"{max(0, span.from_s):g}", span.name or "", point, align
