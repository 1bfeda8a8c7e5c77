"""The result of one check."""

from dataclasses import dataclass
from typing import Literal

HEADS = ("check", "verdict", "value", "limit", "judged", "measure")
"""The headings of `Verdict.row`."""


@dataclass(frozen=True)
class Verdict:
    """The value that one check measured, and whether it passed."""

    name: str
    passed: bool
    value: float | None
    """The measured value. None if there was nothing to judge, or it was not finite."""
    limit: float
    bound: Literal["max", "min"]
    measure: str
    """What was measured. If the evidence falls short, a colon and the reason follow."""
    coverage: float = 1.0
    """The share of the rows that the check selects which had data."""
    window_share: float = 1.0
    """The share of the check's window that it judged. A `when` makes it less than `coverage`."""

    def cells(self) -> tuple[str, str, str, str, str]:
        """The name, verdict, value, limit and measure, as text."""
        value = "no data" if self.value is None else f"{self.value:.4g}"
        limit = f"{'<=' if self.bound == 'max' else '>='} {self.limit:g}"
        return self.name, "PASS" if self.passed else "FAIL", value, limit, self.measure

    def row(self) -> tuple[str, ...]:
        """The row of the table whose headings are HEADS."""
        *first, measure = self.cells()
        return (*first, percent(self.window_share), measure)


def percent(share: float) -> str:
    """A share as a whole percentage, which is 0% or 100% only if that is exact."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.01), 0.99):.0%}"
