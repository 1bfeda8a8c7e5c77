"""What a comparison found."""

import math
from dataclasses import asdict, dataclass
from typing import Any

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Place:
    """A time and a channel at which the two sides differ."""

    t_s: float
    channel: str
    values: tuple[str, str]
    """Each side's value, as text."""


@dataclass
class Difference:
    """How one channel differs over a whole comparison."""

    first: Place
    unit: str
    tolerance: float
    size: float = 0.0
    """The largest difference. For bytes and events, the number of ticks that differ."""
    largest_t_s: float = 0.0
    ticks: int = 0
    first_beyond: Place | None = None

    @property
    def channel(self) -> str:
        return self.first.channel

    def cells(self) -> tuple[str, ...]:
        """This channel's row of the table whose headings are HEADS."""
        size = f"{self.size:.3g} {self.unit}" if self.size < math.inf else "no counterpart"
        size = f"{self.ticks} tick{'s' if self.ticks > 1 else ''}" if self.unit == "ticks" else size
        allowed = f"{'beyond' if self.first_beyond else 'within'} {self.tolerance:g}"
        first_s, largest_s = (f"{t_s:.10g}" for t_s in (self.first.t_s, self.largest_t_s))
        if self.unit in ("ticks", "run"):
            largest_s = ""
        size = "" if self.unit == "run" else size.strip()
        return self.channel, first_s, size, largest_s, allowed if self.tolerance else "exact"

    def as_json(self) -> dict[str, Any]:
        return {
            "channel": self.channel,
            "first_t_s": self.first.t_s,
            "largest_t_s": self.largest_t_s,
            "ticks": self.ticks,
            "size": self.size if self.size < math.inf else None,
            "unit": self.unit,
            "tolerance": self.tolerance if self.tolerance < math.inf else None,
            "within_tolerance": self.first_beyond is None,
        }


HEADS = ("channel", "first, s", "size", "largest at, s", "tolerance")


@dataclass(frozen=True)
class Comparison:
    """The result of comparing two runs, or a run and its replay."""

    sides: tuple[str, str]
    first_difference: Place | None
    first_beyond_tolerance: Place | None
    differences: list[Difference]
    """One entry for each channel that differs, the earliest first."""
    ticks: int
    """How many ticks were compared."""
    complete: bool
    """False if a log was cut short, or its run stopped early."""
    notes: list[str]

    @property
    def identical(self) -> bool:
        return self.first_difference is None

    @property
    def within_tolerance(self) -> bool:
        return self.first_beyond_tolerance is None

    def __bool__(self) -> bool:
        return self.within_tolerance

    @property
    def verdict(self) -> str:
        if self.identical:
            return "IDENTICAL" if self.complete else "IDENTICAL AS FAR AS RECORDED"
        return "WITHIN TOLERANCE" if self.within_tolerance else "DIFFERENT"

    def places(self) -> list[tuple[str, Place]]:
        """The first difference and, if it is another, the first beyond its tolerance."""
        first, beyond = self.first_difference, self.first_beyond_tolerance
        found = [("First difference", first)] if first else []
        return found + ([("First beyond tolerance", beyond)] if beyond and beyond != first else [])

    def as_json(self) -> dict[str, Any]:
        first, beyond = self.first_difference, self.first_beyond_tolerance
        return {
            "format_version": FORMAT_VERSION,
            "identical": self.identical,
            "first_difference": first and asdict(first),
            "within_tolerance": self.within_tolerance,
            "first_beyond_tolerance": beyond and asdict(beyond),
            "differences": [difference.as_json() for difference in self.differences],
            "ticks": self.ticks,
            "complete": self.complete,
            "notes": self.notes,
        }
