"""Which rows of a log a check selects, and which of those have data."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fsw.maths.tables import Floats
from hil.channels.quantities import CHANNELS, Block, Flags, channel_of, condition_of

_SLACK_S = 1e-6


class Window(NamedTuple):
    """The stretch of a run that a check judges. An end that was not given is infinite."""

    from_s: float
    to_s: float

    @classmethod
    def of(cls, from_s: float | None, to_s: float | None, duration_s: float) -> Self:
        """A negative time counts back from the end."""

        def resolved(t_s: float | None, default_s: float) -> float:
            if t_s is None:
                return default_s
            return t_s + duration_s if t_s < 0 else t_s

        return cls(resolved(from_s, -math.inf), resolved(to_s, math.inf))

    def holds(self, t_s: Floats) -> Flags:
        return (t_s >= self.from_s) & (t_s <= self.to_s)

    def outside(self, end_s: float) -> str:
        """Says how the window reaches beyond a run that ends at `end_s`. Empty if it does not."""
        for word, t_s in zip(("starts", "ends"), self, strict=True):
            if math.isfinite(t_s) and not -_SLACK_S <= t_s <= end_s + _SLACK_S:
                return f"the window {word} at {t_s:g} s, outside the run's 0 to {end_s:g} s"
        return ""


class Selection(NamedTuple):
    """Flags for each row of one block, and the channel's value in each."""

    selected: Flags
    """In the window, and meeting the condition or lacking the telemetry to tell."""
    judged: Flags
    """Selected, with a value that counts."""
    with_data: Flags
    """Judged, with a finite value, and from telemetry that had begun if it needs any."""
    overdue: Flags
    """Selected, and needing telemetry that was overdue."""
    values: Floats


def select(
    block: Block, inside: Flags, channel: str, conditions: Sequence[str], only_while_valid: bool
) -> Selection:
    """`channel` may also be a column's name. Raises InputError if a plug-in's function fails."""
    lacking = block.overdue | block.unreported
    if lacking.any():
        block = block.afresh()
    selected = judged = inside
    reported = False
    for name in conditions if inside.any() else ():
        asking = block.afresh() if lacking.any() else block
        holds = condition_of(name, asking)
        unknown = lacking & asking.telemetry_read
        selected, judged = selected & (holds | unknown), judged & holds & ~unknown
        reported |= asking.telemetry_read
    block.telemetry_read |= reported
    if only_while_valid:
        judged = judged & block.valid
    values = np.full(len(inside), np.nan)
    if judged.any():
        values = channel_of(channel, block) if channel in CHANNELS else block[channel]
    overdue = selected & block.overdue & block.telemetry_read
    judged = judged & ~overdue
    finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    with_data = judged & finite & ~(lacking & block.telemetry_read)
    return Selection(selected, judged, with_data, overdue, values)
