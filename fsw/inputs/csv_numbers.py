"""The numbers in a table's cells, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Mapping, Sequence

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)(e[+-]?\d++)?", re.I | re.A)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019]\d{3})+([.,]\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"[+-]?\d+")


def number(cell: str, delimiter: str) -> float | None:
    # Among commas, "1,234" could as well be a thousand, so it is refused there.
    text = cell if delimiter == "," else cell.replace(",", ".")
    return value if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)) else None


def advice(cell: str) -> str:
    """A hint to append to the error for a cell that is no number. It may be empty."""
    return "; write it with no thousands separator" if _THOUSANDS.fullmatch(cell[:40]) else ""


def ambiguous_cell(columns: Mapping[str, Sequence[str]], delimiter: str) -> tuple[str, int] | None:
    """The column and row of a number such as 1.250, if the table leaves it open what that means.

    Any number such as 0.5 or 12.25 shows that its mark is the decimal one. With none, the mark is
    in doubt beside the other mark, or beside whole numbers, which is how grouped numbers look.
    """
    if delimiter == ",":
        return None

    def marked(mark: str) -> list[tuple[str, int]] | None:
        """The cells where this mark is ambiguous, or None if any cell shows it to be decimal."""
        found = []
        for name, cells in columns.items():
            for row, cell in enumerate(cells):
                if mark in cell and number(cell, delimiter) is not None:
                    if not _EITHER_WAY.fullmatch(cell):
                        return None
                    found.append((name, row))
        return found

    points, commas = marked("."), marked(",")
    for doubted, other in ((points, commas), (commas, points)):
        if not doubted:
            continue
        # Semicolons come from the countries that group with points, so there any column counts.
        anywhere = delimiter == ";" and doubted is points
        near = columns.keys() if anywhere else {name for name, _ in doubted}
        if other != [] or any(_WHOLE.fullmatch(cell) for name in near for cell in columns[name]):
            return doubted[0]
    return None
