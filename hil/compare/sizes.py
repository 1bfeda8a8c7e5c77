"""How large a difference is, and how large it may be."""

import math
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from fsw.base.errors import InputError
from fsw.inputs.settings import suggest
from hil.compare.naming import PULSES, Value

COUNTED = "ticks"
"""The unit of bytes and events, whose size is the number of ticks in which they differ."""


def unit_of(channel: str, value: Value) -> str:
    """The unit of a difference in this channel. Empty if that is the channel's own unit."""
    if not isinstance(value, tuple):
        return COUNTED
    return "rad" if channel.endswith("_wxyz") else "s" if channel.startswith(PULSES) else ""


def _gap(a: float, b: float) -> float:
    if a == b or (a != a and b != b):
        return 0.0
    gap = abs(a - b)
    return math.inf if gap != gap else gap


def _turn_rad(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    """The angle between two attitudes. It keeps its precision down to the last bit."""
    opposite = [-part for part in b]
    if not any(map(_gap, a, b)) or not any(map(_gap, a, opposite)):
        return 0.0
    near, far = sorted((math.dist(a, b), math.dist(a, opposite)))
    # The floor is for a difference so small that the angle underflows.
    return max(4 * math.atan2(near, far), math.ulp(0)) if math.isfinite(near + far) else math.inf


def size_of(channel: str, a: Value | None, b: Value | None) -> float:
    """How far apart two values of a channel are: 0 if equal, infinite if one has no counterpart."""
    if isinstance(a, bytes | str) or isinstance(b, bytes | str):
        return float(a != b)
    a, b = a or (), b or ()
    if channel.startswith(PULSES):  # starts and widths in turn; a missing pulse has no width
        unpaired_s = (a[len(b) :] + b[len(a) :])[1::2]
        return max([*map(_gap, a, b), *(max(width_s, 1e-9) for width_s in unpaired_s)])
    if len(a) != len(b):
        return math.inf
    if channel.endswith("_wxyz"):
        return max(_turn_rad(a[at : at + 4], b[at : at + 4]) for at in range(0, len(a), 4))
    return max(map(_gap, a, b), default=0.0)


def parse_tolerances(assignments: Iterable[str]) -> dict[str, float]:
    """Parses CHANNEL=VALUE texts into tolerances by pattern. Raises InputError."""
    tolerances: dict[str, float] = {}
    for assignment in assignments:
        pattern, _, text = map(str.strip, assignment.partition("="))
        tolerances.pop(pattern, None)  # the last one given is applied last
        try:
            tolerances[pattern] = float(text)
        except ValueError:
            raise InputError(f"--tolerance {assignment}: expected CHANNEL=NUMBER") from None
    return tolerances


class Tolerances:
    """The tolerance of each channel, from shell-style patterns.

    The last pattern that matches a channel holds, and with none the tolerance is 0.
    """

    def __init__(self, patterns: Mapping[str, float], names: Iterable[str]) -> None:
        self._patterns, known = dict(patterns), list(names)
        for pattern, value in patterns.items():
            if not isinstance(value, int | float) or not value >= 0:
                raise InputError(f"tolerance {pattern}: expected a number from 0 up, not {value}")
            if ".apid_" not in pattern and not any(fnmatchcase(name, pattern) for name in known):
                raise InputError(
                    f"tolerance '{pattern}' fits no channel; {suggest(pattern, known)}"
                )

    def of(self, channel: str) -> float:
        fitting = (v for p, v in reversed(self._patterns.items()) if fnmatchcase(channel, p))
        return next(fitting, 0.0)
