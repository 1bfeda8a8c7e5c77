"""Finds a table's header, the delimiter between its cells, and which column is which."""

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import accumulate, takewhile
from typing import NamedTuple

from fsw.base.errors import InputError
from fsw.base.limits import MAX_ROW_CHARACTERS
from fsw.inputs.csv_numbers import number
from fsw.inputs.settings import suggest

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEAD_CHARACTERS = 3 * MAX_ROW_CHARACTERS  # bounds the search in a file that is no table


class Wanted(NamedTuple):
    """The columns that a reader looks for in a table."""

    names: Mapping[str, Sequence[str]]
    """Each column, with its other spellings."""
    required: Sequence[str]
    any_of: Sequence[str]
    headerless: bool


class Layout(NamedTuple):
    """Where a table's data start, its delimiter, and the place of each wanted column."""

    start: int
    """The index of the first line below the header."""
    delimiter: str
    places: dict[str, int]
    heads: list[str]
    """The header's cells, or empty strings if there is no header."""


def cells_of(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        line = line.strip() if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def plain(name: str) -> str:
    """A column's name in lower case, without spaces or punctuation, for matching.

    A leading minus stays, since -X and +X are two sensors. So does the µ of a unit.
    """
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())
    return f"-{letters}" if name.startswith("-") else letters


def _matches(cells: Sequence[str], names: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    heads: dict[str, list[int]] = {}
    for place, cell in enumerate(cells):
        heads.setdefault(plain(cell), []).append(place)
    found = {}
    for name, others in names.items():
        if places := next(filter(None, (heads.get(plain(one)) for one in (name, *others))), None):
            found[name] = [place for place in places if cells[place] == name] or places
    return found


def _is_complete(found: Mapping[str, object], wanted: Wanted) -> bool:
    has_one = not wanted.any_of or any(name in found for name in wanted.any_of)
    return has_one and found.keys() >= set(wanted.required)


def is_other_header(line: str, layout: Layout, wanted: Wanted) -> bool:
    """Whether a line names the table's columns, but not as its header does."""
    cells = cells_of(line.lstrip("# "), layout.delimiter)
    if len(cells) < len(wanted.required):
        return False
    found = _matches(cells, wanted.names)
    if not _is_complete(found, wanted) and (not found or len(cells) != len(layout.heads)):
        return False
    if any(number(cell, layout.delimiter) is not None for cell in cells):
        return False
    return {name: places[0] for name, places in found.items()} != layout.places


def _no_header(lines: Sequence[str], wanted: Wanted, source: str) -> InputError:
    """The error for a missing header.

    It says what the likeliest line lacks, if any line holds a required column.
    """
    names, required, any_of, _ = wanted
    headers = (cells_of(line.lstrip("# "), d) for line in lines for d in _DELIMITERS)
    cells = max(headers, key=lambda cells: len(_matches(cells, names).keys() & required))
    found = _matches(cells, names)
    missing = [name for name in required if name not in found]
    hint = ""
    if 0 < len(missing) < len(required):
        hint = f": '{missing[0]}' is missing; {suggest(missing[0], cells):.300}"
    more = f" and one of {', '.join(any_of)}" if any_of else ""
    return InputError(
        f"{source}: found no header with the columns {', '.join(required)}{more}{hint}"
    )


def _header(lines: Sequence[str], wanted: Wanted) -> tuple[int, str, list[str]] | None:
    """The first row below the header, the delimiter and the header's cells, or None.

    The last header above the data is taken, since a title or a comment may name the columns too.
    """
    best: tuple[int, str, list[str]] | None = None
    for row, line in enumerate(lines):
        is_comment = line.startswith("#")
        if is_comment and best and not lines[best[0] - 1].startswith("#"):
            continue
        splits = {delimiter: cells_of(line.lstrip("# "), delimiter) for delimiter in _DELIMITERS}
        for delimiter, cells in splits.items():
            if _is_complete(_matches(cells, wanted.names), wanted):
                best = row + 1, delimiter, cells
                break
            if best or is_comment or len(cells) < len(wanted.required):
                continue
            if all(number(cell, delimiter) is not None for cell in cells):
                # Below a header that we cannot read, or with more columns, the order is a guess.
                bare = all(above.startswith("#") for above in lines[:row])
                if wanted.headerless and bare and len(cells) <= len(wanted.required) + 1:
                    return row, delimiter, [""] * len(cells)
                if len(cells) > 1:
                    return None
        else:
            if best and not is_comment and any(number(c, " ") is not None for c in splits[best[1]]):
                break
    return best


def find_layout(lines: Sequence[str], wanted: Wanted, source: str) -> Layout:
    """Works out the layout from the file's first lines that are not blank. Raises InputError."""
    sizes = takewhile(lambda size: size <= _HEAD_CHARACTERS, accumulate(map(len, lines)))
    lines = lines[: len(list(sizes))]
    if (header := _header(lines, wanted)) is None:
        raise _no_header(lines, wanted, source)
    start, delimiter, heads = header
    if not any(heads):
        return Layout(start, delimiter, {name: n for n, name in enumerate(wanted.required)}, heads)
    found = _matches(heads, wanted.names)
    for name, places in found.items():
        if len(places) > 1:
            raise InputError(
                f"{source}: columns {places[0] + 1} and {places[1] + 1} could both be {name}; "
                "rename one"
            )
    return Layout(start, delimiter, {name: places[0] for name, places in found.items()}, heads)
