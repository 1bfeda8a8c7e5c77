"""Tables of numbers, as people and spreadsheets save them."""

import re
import unicodedata
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fsw.base.errors import InputError
from fsw.base.limits import MAX_DATA_BYTES, MAX_ROW_CHARACTERS, MAX_TITLE_LINES
from fsw.inputs.csv_header import Layout, Wanted, cells_of, find_layout, is_other_header
from fsw.inputs.csv_numbers import advice, ambiguous_cell, number
from fsw.inputs.dates import AmbiguousDateError, day_comes_first, posix_s
from fsw.inputs.text import read_text
from fsw.maths.tables import Floats

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #REF!
_SPOILT_CELL = re.compile(r"#{3,}|#[^\s\da-z#][^\sa-z]*")  # ######## and, in German, #NV
_NO_VALUE = ("", "-", "nan", "na", "n/a", "#n/a", "null", "none")
_MAX_GARBLED_SHARE = 0.2
# Not all of NFKC, which would make 10² a hundred and two.
_LOOKALIKES = str.maketrans("\u2212\u00a0\u202f\u2009\u3000", "-    ") | {
    wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)
}


@dataclass(frozen=True)
class Table:
    """The columns that were read from a file, by name."""

    path: Path
    columns: dict[str, Floats]
    lines: list[int]
    """The line number of each row in the file."""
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


def _numbered_lines(path: Path, text: str) -> list[tuple[int, str]]:
    text = text if text.isascii() else unicodedata.normalize("NFC", text).translate(_LOOKALIKES)
    numbered = []
    for count, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_ROW_CHARACTERS:
            raise InputError(
                f"{path}: line {count} is over the limit of {MAX_ROW_CHARACTERS:,} characters"
            )
        if line.strip(' \t;,|"\x1a') and not line.isspace():
            numbered.append((count, line))
    if not numbered:
        raise InputError(f"{path}: the file is empty")
    return numbered


def _is_comment(line: str, layout: Layout) -> bool:
    if not _COMMENT.match(line):
        return False
    first, *rest = cells_of(line, layout.delimiter)
    is_row = len(rest) + 1 == len(layout.heads) and _SPOILT_CELL.fullmatch(first)
    return not (is_row and any(number(cell, layout.delimiter) is not None for cell in rest))


def _split(
    numbered: Sequence[tuple[int, str]], layout: Layout
) -> tuple[list[int], dict[str, list[str]], dict[int, str]]:
    """Each row's line, each column's cells, and what is wrong with the rows that have none."""
    start, delimiter, places, heads = layout
    lines, columns, garbled = [], {name: list[str]() for name in places}, {}
    # Between spaces a blank cell leaves no trace, and would move all that follow it.
    width = len(heads)
    least = width if delimiter == " " else max(places.values()) + 1
    for count, line in numbered[start:]:
        if _is_comment(line, layout) or (cells := cells_of(line, delimiter)) == heads:
            continue
        if any(cells[width:]) or len(cells) < least:
            hint = "; a cell cannot hold a line break" if line.count('"') % 2 else ""
            garbled[count] = f" has {len(cells)} values, expected {width}{hint}"
            cells = [""] * width
        lines.append(count)
        for name, place in places.items():
            columns[name].append(cells[place])
    return lines, columns, garbled


def _refuse_other_headers(
    path: Path,
    numbered: Sequence[tuple[int, str]],
    garbled: Container[int],
    layout: Layout,
    wanted: Wanted,
) -> None:
    """Refuses a second, different header, as in two exports joined.

    Below it, the columns would be read in the wrong order.
    """
    commented = layout.start > 0 and numbered[layout.start - 1][1].startswith("#")
    for count, line in numbered[layout.start :]:
        suspect = count in garbled or (commented and line.startswith("#"))
        if suspect and is_other_header(line, layout, wanted):
            raise InputError(
                f"{path}: line {count} is a second header, with other columns or another order; "
                "make them the same, or split the file there"
            )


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
    content: str | None = None,
) -> Table:
    """Reads the columns in `names`, each of which lists its other spellings. Others are ignored.

    With `headerless`, a bare table holds the required columns in order, and at most one more.
    A column in `dates` may hold dates, which become seconds from 1970. With `untidy`, a cell with
    no value is NaN, and so is what cannot be read, as long as that is in few of the rows.
    The header must also have one of `any_of`, if given. A column in `texts` is kept as it is.
    `content` is the file's text, if that has been read already.
    """
    text = read_text(path, MAX_DATA_BYTES) if content is None else content
    numbered, wanted = _numbered_lines(path, text), Wanted(names, required, any_of, headerless)
    layout = find_layout([line for _, line in numbered[: MAX_TITLE_LINES + 1]], wanted, str(path))
    lines, cells, garbled = _split(numbered, layout)
    words = {name: cells.pop(name) for name in texts if name in cells}
    if doubt := ambiguous_cell(cells, layout.delimiter):
        name, row = doubt
        raise InputError(
            f"{path}: line {lines[row]}: {name} is {cells[name][row]!r}, where "
            f"'{cells[name][row][-4]}' could mark decimals or thousands; save it with no "
            "thousands separator, or with another number of decimals than three"
        )
    columns = {name: np.full(len(lines), np.nan) for name in cells}
    for name, column in cells.items():
        day_first = day_comes_first(column) if name in dates else None
        for row, (line, cell) in enumerate(zip(lines, column, strict=True)):
            value = 0.0 if not cell and name in blank_is_zero else number(cell, layout.delimiter)
            if value is None and name in dates:
                try:
                    value = posix_s(cell, day_first)
                except AmbiguousDateError as error:
                    raise InputError(f"{path}: line {line}: {name}: {error}") from None
            if value is not None:
                columns[name][row] = value or 0.0
            elif not ((untidy or name in blank_is_nan) and cell.lower() in _NO_VALUE):
                kind = "a number or a date" if name in dates else "a number"
                garbled.setdefault(line, f": {name} is {cell[:30]!r}, not {kind}{advice(cell)}")
                if not untidy:
                    break
    most_garbled = _MAX_GARBLED_SHARE * len(lines) if untidy else 0
    if len(garbled) > most_garbled:
        count = f" ({len(garbled)} of {len(lines)} rows cannot be read)" if untidy else ""
        raise InputError(f"{path}: line {min(garbled)}{garbled[min(garbled)]}{count}")
    _refuse_other_headers(path, numbered, garbled, layout, wanted)
    used = layout.places.values()
    others = [head for place, head in enumerate(layout.heads) if head and place not in used]
    return Table(path, columns, lines, words, others)
