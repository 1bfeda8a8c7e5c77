"""What became of each scenario of a suite, in numbers and in words."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from hil.judge.checks import Verdict

FORMAT_VERSION = 1
_NAMED = 3
STATUSES = {
    "identical": 0,
    "within_tolerance": 0,
    "parted": 0,
    "updated": 0,
    "changed": 1,
    "scenario_changed": 1,
    "failed_requirement": 1,
    "no_baseline": 1,
    "bad_input": 2,
    "crashed": 3,
    "hung": 3,
}
"""Each outcome, and the exit status that it calls for."""


class Difference(NamedTuple):
    channel: str
    t_s: float
    until_s: float
    """It began in the window from `t_s` to here."""
    size: float | None
    """The largest in any window. None for what has no size, such as bytes."""
    tolerance: float | None

    @property
    def when(self) -> str:
        if self.t_s == self.until_s:
            return f"at {self.t_s:g} s"
        return f"from {self.t_s:g} to {self.until_s:g} s"

    def as_json(self) -> dict[str, Any]:
        return {k: None if v == math.inf else v for k, v in self._asdict().items()}


@dataclass
class Case:
    name: str
    outcome: str = "bad_input"
    error: str = ""
    """Of bad input, a crash or a hang."""
    t_s: float | None = None
    """Of a crash or a hang."""
    last_output: str = ""
    differences: list[Difference] = field(default_factory=list)
    """The earliest first: those beyond tolerance, or if there are none, those within it."""
    checks: list[Verdict] = field(default_factory=list)
    scenario_changes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    log: str | None = None
    elapsed_s: float = 0.0

    @property
    def passed(self) -> bool:
        return STATUSES[self.outcome] == 0

    @property
    def words(self) -> str:
        return self.outcome.replace("_", " ")

    @property
    def first_difference(self) -> Difference | None:
        return self.differences[0] if self.differences else None

    def details(self) -> list[str]:
        """What a person needs to know, the gravest first."""
        lines = [self.error] if self.error else []
        for name, _, value, limit, measure in (c.cells() for c in self.checks if not c.passed):
            lines.append(f"check {name} failed: {measure} is {value}, and must be {limit}")
        if self.scenario_changes:
            lines.append(f"the scenario itself changed: {', '.join(self.scenario_changes)}")
        if first := self.first_difference:
            lines.append(f"first difference {first.when}, in {first.channel}")
            if also := [one.channel for one in self.differences[1:] if one.t_s < first.until_s]:
                more = f" and {len(also) - _NAMED} more" * (len(also) > _NAMED)
                lines.append(f"also in that window: {', '.join(also[:_NAMED])}{more}")
        return [*lines, *self.notes, *([f"log: {self.log}"] if self.log else [])]

    def as_json(self) -> dict[str, Any]:
        differences = [one.as_json() for one in self.differences]
        return asdict(self) | {
            "passed": self.passed,
            "differences": differences,
            "first_difference": differences[0] if differences else None,
        }


@dataclass(frozen=True)
class Regression:
    scenarios: list[Case]
    build: dict[str, str]
    html: str | None

    @property
    def status(self) -> int:
        return max(STATUSES[case.outcome] for case in self.scenarios)

    @property
    def passed(self) -> bool:
        return self.status == 0

    def tally(self) -> str:
        counts = Counter(case.words for case in self.scenarios)
        return ", ".join(f"{count} {words}" for words, count in counts.items())

    def as_json(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "passed": self.passed,
            "build": self.build,
            "html": self.html,
            "scenarios": [case.as_json() for case in self.scenarios],
        }
