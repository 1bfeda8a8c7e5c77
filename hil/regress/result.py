"""What became of each scenario of a suite, in numbers and in words."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from hil.judge.verdict import Verdict

FORMAT_VERSION = 1
_MAX_NAMED_CHANNELS = 3
STATUSES = {
    "identical": 0,
    "within_tolerance": 0,
    "updated": 0,
    "changed": 1,
    "undecided": 1,
    "scenario_changed": 1,
    "failed_requirement": 1,
    "no_baseline": 1,
    "bad_input": 2,
    "crashed": 3,
    "hung": 3,
}
"""Each outcome, and the exit status that it calls for."""


class Difference(NamedTuple):
    """How one channel of a run differs from its baseline."""

    channel: str
    t_s: float
    until_s: float
    """The end of the window in which the difference began. `t_s` is that window's start."""
    size: float | None
    """The largest difference in any window. None for what has no size, such as bytes."""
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
    """The outcome of one scenario of a suite."""

    name: str
    outcome: str = "bad_input"
    error: str = ""
    """The message for bad input, a crash, a hang or a run that stopped early."""
    t_s: float | None = None
    """The time in the run of a crash or a hang."""
    last_output: str = ""
    differences: list[Difference] = field(default_factory=list)
    """The differences beyond tolerance or, if there are none, within it. The earliest is first."""
    checks: list[Verdict] = field(default_factory=list)
    scenario_changes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    log: str | None = None
    elapsed_s: float = 0.0
    stored_set: list[str] = field(default_factory=list)
    """Each --set that came from the baseline, as KEY=VALUE."""
    stored_tolerances: list[str] = field(default_factory=list)
    """Each --tolerance that came from the baseline, as CHANNEL=SIZE."""
    unused: list[str] = field(default_factory=list)
    """A sentence for each input of the scenario that had no effect."""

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
        """Lines that explain the outcome to a person, the gravest first."""
        lines = [self.error] if self.error else []
        for name, _, value, limit, measure in (c.cells() for c in self.checks if not c.passed):
            what, _, why = measure.partition(": ")
            said = why or f"must be {limit}"
            lines.append(
                f"check {name} failed: {what} is {value}, {'but' if why else 'and'} {said}"
            )
        if self.scenario_changes:
            lines.append(f"the scenario itself changed: {', '.join(self.scenario_changes)}")
        if first := self.first_difference:
            lines.append(f"first difference {first.when}, in {first.channel}")
            if also := [one.channel for one in self.differences[1:] if one.t_s < first.until_s]:
                unnamed = len(also) - _MAX_NAMED_CHANNELS
                more = f" and {unnamed} more" if unnamed > 0 else ""
                lines.append(f"also in that window: {', '.join(also[:_MAX_NAMED_CHANNELS])}{more}")
        lines += [*(f"unused: {sentence}" for sentence in self.unused), *self.notes]
        for option, stored in (("set", self.stored_set), ("tolerance", self.stored_tolerances)):
            if stored:
                lines.append(f"stored --{option}: {', '.join(stored)}")
        return [*lines, *([f"log: {self.log}"] if self.log else [])]

    def as_json(self) -> dict[str, Any]:
        differences = [one.as_json() for one in self.differences]
        return asdict(self) | {
            "passed": self.passed,
            "differences": differences,
            "first_difference": differences[0] if differences else None,
        }


@dataclass(frozen=True)
class Regression:
    """The result of a suite: one Case for each scenario."""

    scenarios: list[Case]
    build: dict[str, str]
    html: str | None

    @property
    def status(self) -> int:
        return max(STATUSES[case.outcome] for case in self.scenarios)

    @property
    def passed(self) -> bool:
        return self.status == 0

    def __bool__(self) -> bool:
        return self.passed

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
