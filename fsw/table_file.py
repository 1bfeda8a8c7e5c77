"""Tables of numbers, as people and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fsw.date_text import AmbiguousDateError, day_comes_first, posix_s
from fsw.errors import InputError
from fsw.maths.tables import Floats
from fsw.settings import read_text, suggest

_MAX_BYTES = 50_000_000
_MAX_TITLE_LINES = 20
_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's error, such as #REF!
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_NO_VALUE = ("", "-", "nan", "na", "n/a", "#n/a", "null", "none")
_MAX_GARBLED_SHARE = 0.2


@dataclass(frozen=True)
class Table:
    path: Path
    columns: dict[str, Floats]
    lines: list[int]
    """Of each row, in the file."""
    texts: dict[str, list[str]] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    """The heads of the columns that were not read."""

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
    """A leading minus stays, since -X and +X are two sensors."""
    return "-" * name.startswith("-") + re.sub(r"[^a-z0-9]", "", name.lower())


def _places(cells: Sequence[str], names: Mapping[str, Sequence[str]]) -> dict[str, int]:
    heads, places = [_plain(cell) for cell in cells], {}
    for name, others in names.items():
        if name in cells:  # others may differ from it only in what `_plain` drops
            places[name] = cells.index(name)
        elif found := [head for head in map(_plain, (name, *others)) if head in heads]:
            places[name] = heads.index(found[0])
    return places


def _lacking(
    lines: Sequence[str], names: Mapping[str, Sequence[str]], required: Sequence[str]
) -> str:
    """What the likeliest header lacks, if any line holds a required column."""
    headers = [_cells(x.lstrip("# "), d) for x in lines[:_MAX_TITLE_LINES] for d in _DELIMITERS]
    cells = max(headers, key=lambda cells: len(_places(cells, names).keys() & required))
    missing = [name for name in required if name not in _places(cells, names)]
    if not 0 < len(missing) < len(required):
        return ""
    return f": '{missing[0]}' is missing; {suggest(missing[0], cells)}"


def _layout(
    lines: Sequence[str],
    names: Mapping[str, Sequence[str]],
    required: Sequence[str],
    headerless: bool,
    any_of: Sequence[str],
) -> tuple[int, str, dict[str, int], int] | None:
    """The first row of data, the delimiter, each known column's place, and the row's width."""
    for row, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = _cells(line.lstrip("# "), delimiter)
            places = _places(cells, names)
            if places.keys() >= set(required) and (not any_of or places.keys() & any_of):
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
    dates: Sequence[str] = (),
    untidy: bool = False,
    any_of: Sequence[str] = (),
    texts: Sequence[str] = (),
    blank_is_nan: Sequence[str] = (),
) -> Table:
    """Reads the columns in `names`, each of which lists its other spellings. Others are ignored.

    With `headerless`, a bare table holds the required columns in order, and at most one more.
    A column in `dates` may hold dates, which become seconds from 1970. With `untidy`, a cell with
    no value is NaN, and so is what cannot be read, as long as that is in few of the rows.
    The header must also have one of `any_of`, if given. A column in `texts` is kept as it is.
    """
    text = unicodedata.normalize("NFKC", read_text(path, _MAX_BYTES))
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t;,\x1a")]
    if not numbered:
        raise InputError(f"{path}: the file is empty")
    try:
        lines = [line for _, line in numbered]
        layout = _layout(lines, names, required, headerless, any_of)
        if layout is None:
            raise InputError(
                f"{path}: found no header with the columns {', '.join(required)}"
                + (f" and one of {', '.join(any_of)}" if any_of else "")
                + _lacking(lines, names, required)
            )
        start, delimiter, places, width = layout
        heads = _cells(lines[start - 1].lstrip("# "), delimiter) if start else []
        rows = [
            (n, _cells(line, delimiter)) for n, line in numbered[start:] if not _COMMENT.match(line)
        ]
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None
    columns = {name: np.full(len(rows), np.nan) for name in places if name not in texts}
    words = {name: [""] * len(rows) for name in places if name in texts}
    day_first = {
        name: day_comes_first(cells[place] for _, cells in rows if place < len(cells))
        for name, place in places.items()
        if name in dates
    }
    garbled: dict[int, str] = {}
    for row, (line, cells) in enumerate(rows):
        if any(cells[width:]) or len(cells) <= max(places.values()):
            garbled[line] = f" has {len(cells)} values, expected {width}"
            continue
        for name, place in places.items():
            cell = cells[place]
            if name in words:
                words[name][row] = cell
                continue
            value = 0.0 if not cell and name in blank_is_zero else _number(cell, delimiter)
            if value is None and name in dates:
                try:
                    value = posix_s(cell, day_first[name])
                except AmbiguousDateError:
                    raise InputError(
                        f"{path}: line {line}: {name} is {cell[:30]!r}, whose day and month could "
                        "be either way round; write dates as 2019-07-08"
                    ) from None
            if value is not None:
                columns[name][row] = value or 0.0
            elif not ((untidy or name in blank_is_nan) and cell.lower() in _NO_VALUE):
                kind = "a number or a date" if name in dates else "a number"
                garbled.setdefault(line, f": {name} is {cell[:30]!r}, not {kind}")
    if len(garbled) > untidy * _MAX_GARBLED_SHARE * len(rows):
        line, fault = next(iter(garbled.items()))
        count = f" ({len(garbled)} of {len(rows)} rows cannot be read)" if untidy else ""
        raise InputError(f"{path}: line {line}{fault}{count}")
    others = [head for place, head in enumerate(heads) if head and place not in places.values()]
    return Table(path, columns, [line for line, _ in rows], words, others)
