"""Tables of numbers, as people and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fsw.errors import InputError
from fsw.maths.tables import Floats
from fsw.settings import read_text

_MAX_BYTES = 50_000_000
_MAX_TITLE_LINES = 20
_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's error, such as #REF!
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, Floats]
    lines: list[int]
    """Of each row, in the file."""

    def require(self, column: str, low: float, high: float, hint: str = "") -> None:
        values = self.columns[column]
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            raise InputError(
                f"{self.path}: line {self.lines[row]}: {column} is {values[row]:g}, "
                f"outside {low:g} to {high:g}{hint}"
            )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def _number(cell: str, delimiter: str) -> float | None:
    text = cell.replace("\N{MINUS SIGN}", "-")
    # Among commas, "1,234" could as well be a thousand, so it is refused there.
    text = text if delimiter == "," else text.replace(",", ".")
    return value if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)) else None


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _layout(
    lines: Sequence[str],
    names: Mapping[str, Sequence[str]],
    required: Sequence[str],
    headerless: bool,
) -> tuple[int, str, dict[str, int], int] | None:
    """The first row of data, the delimiter, each known column's place, and the row's width."""
    for row, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = _cells(line.lstrip("# "), delimiter)
            heads = [_plain(cell) for cell in cells]
            places = {
                name: heads.index(found[0])
                for name, others in names.items()
                if (found := [head for head in map(_plain, (name, *others)) if head in heads])
            }
            if all(name in places for name in required):
                return row + 1, delimiter, places, len(cells)
            numeric = len(cells) >= len(required) and all(
                _number(c, delimiter) is not None for c in cells
            )
            if numeric and not line.startswith("#"):
                # Below a header that we cannot read, or with more columns, the order is a guess.
                bare = all(above.startswith("#") for above in lines[:row])
                if headerless and bare and len(cells) <= len(required) + 1:
                    return row, delimiter, {name: n for n, name in enumerate(required)}, len(cells)
                return None
    return None


def read_numbers(
    path: Path,
    names: Mapping[str, Sequence[str]],
    required: Sequence[str],
    *,
    headerless: bool = False,
    blank_is_zero: Sequence[str] = (),
) -> Table:
    """Reads the columns in `names`, each of which lists its other spellings. Others are ignored.

    With `headerless`, a bare table holds the required columns in order, and at most one more.
    """
    text = unicodedata.normalize("NFKC", read_text(path, _MAX_BYTES))
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t;,\x1a")]
    if not numbered:
        raise InputError(f"{path}: the file is empty")
    try:
        layout = _layout([line for _, line in numbered], names, required, headerless)
        if layout is None:
            raise InputError(f"{path}: found no header with the columns {', '.join(required)}")
        start, delimiter, places, width = layout
        rows = [
            (n, _cells(line, delimiter)) for n, line in numbered[start:] if not _COMMENT.match(line)
        ]
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None
    columns = {name: np.zeros(len(rows)) for name in places}
    for row, (line, cells) in enumerate(rows):
        if any(cells[width:]) or len(cells) <= max(places.values()):
            raise InputError(f"{path}: line {line} has {len(cells)} values, expected {width}")
        for name, place in places.items():
            value = _number(cells[place], delimiter)
            if value is None and (cells[place] or name not in blank_is_zero):
                raise InputError(
                    f"{path}: line {line}: {name} is {cells[place][:30]!r}, not a number"
                )
            columns[name][row] = value or 0.0
    return Table(path, columns, [line for line, _ in rows])
