"""Tracking in a plain table: a row for each time, and a column for each kind of measurement."""

import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from fsw.base.errors import InputError
from fsw.base.limits import MAX_MAGNITUDE
from fsw.inputs.csv_table import Table, read_numbers
from fsw.inputs.dates import day_comes_first
from hil.ground.dynamics.earth import FRAMES
from hil.ground.dynamics.observations import ROW, SIGMA_KEYS, Kind, Rows
from hil.ground.dynamics.times import TIME_SYSTEMS
from hil.ground.files.fields import (
    KM,
    Conventions,
    Field,
    LineError,
    Track,
    Tracking,
    instant,
    underground,
)

_DEG = math.radians(1)
_LENGTHS = {"range": Kind.RANGE, "x": Kind.X, "y": Kind.Y, "z": Kind.Z}
_MEASURED = {
    **{f"{name}_m": (kind, 1.0) for name, kind in _LENGTHS.items()},
    **{f"{name}_km": (kind, KM) for name, kind in _LENGTHS.items()},
    "range_rate_m_s": (Kind.RANGE_RATE, 1.0),
    "range_rate_km_s": (Kind.RANGE_RATE, KM),
    **{f"{kind.name.lower()}_deg": (kind, _DEG) for kind in list(Kind)[Kind.AZIMUTH : Kind.X]},
}
_TEXTS = ("time", "time_system", "station", "object", "frame")
_NUMBERS = (*_MEASURED, "legs", *(f"sigma_{key}" for key in dict.fromkeys(SIGMA_KEYS)))
_NAMES = {name: list[str]() for name in (*_TEXTS, *_NUMBERS)} | {
    "time": ["time_utc", "epoch", "epoch_utc", "utc"],
    "azimuth_deg": ["az_deg"],
    "elevation_deg": ["el_deg"],
    "right_ascension_deg": ["ra_deg"],
    "declination_deg": ["dec_deg"],
}
_SECONDS = re.compile(r"(?<![-+\d])\d\d?:\d\d:\d\d|\dT\d{6}", re.I)


def _cell(table: Table, column: str, row: int) -> Field:
    if column not in table.texts or not table.texts[column][row]:
        raise LineError(table.lines[row], f"this measurement needs a value in a column '{column}'")
    return Field(table.lines[row], column, table.texts[column][row])


def _times_ns(table: Table) -> list[int]:
    day_first, found = day_comes_first(table.texts["time"]), []
    for row, (line, text) in enumerate(zip(table.lines, table.texts["time"], strict=True)):
        system = TIME_SYSTEMS[0]
        if "time_system" in table.texts:
            system = _cell(table, "time_system", row).time_system()
        found.append(instant(text, line, system, day_first))
        if not _SECONDS.search(text):
            raise LineError(line, f"time '{text}' has no seconds; did a spreadsheet drop them?")
    return found


def _rows(table: Table, column: str, conventions: Conventions) -> Rows:
    """One column as measurements, a row for each row of the table. A blank cell's value is NaN."""
    (kind, unit), rows = _MEASURED[column], np.zeros(len(table.lines), ROW)
    rows["kind"], rows["value"], rows["legs"] = kind, table.columns[column] * unit, 1
    if kind < Kind.AZIMUTH:
        rows["legs"] = np.nan_to_num(table.columns.get("legs", 2.0), nan=2)
    if kind == Kind.RANGE and conventions.round_trip:
        rows["value"] /= rows["legs"]
    sigma = table.columns.get(f"sigma_{SIGMA_KEYS[kind]}", math.nan)
    rows["sigma"] = sigma * (_DEG if column.endswith("_deg") else 1.0)
    return rows


def _measured_columns(table: Table) -> list[str]:
    for column in table.columns:
        if column.startswith("sigma_"):
            table.require(column, 1e-12, 1e12)
    for line, legs in zip(table.lines, table.columns.get("legs", ()), strict=False):
        if legs not in (1, 2) and not math.isnan(legs):
            raise LineError(line, f"legs is {legs:g}, not 1 or 2")
    columns = [column for column in _MEASURED if column in table.columns]
    for column in columns:
        table.require(column, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    kinds = [_MEASURED[column][0] for column in columns]
    if len(set(kinds)) < len(kinds) or sum(kind >= Kind.X for kind in kinds) not in (0, 3):
        problem = "give each measurement in one unit, and a position as x, y and z"
        raise InputError(f"{table.path}: the columns are {', '.join(columns)}; {problem}")
    return columns


def read_table(path: Path, text: str, conventions: Conventions) -> Tracking:
    table = read_numbers(
        path,
        _NAMES,
        ["time"],
        any_of=list(_MEASURED),
        texts=_TEXTS,
        blank_is_nan=_NUMBERS,
        content=text,
    )
    columns, found = _measured_columns(table), Tracking()
    if fix := [column for column in columns if _MEASURED[column][0] >= Kind.X]:
        positions_m = np.column_stack([table.columns[x] * _MEASURED[x][1] for x in fix])
        for row in np.flatnonzero(np.isnan(positions_m).sum(axis=1) % 3).tolist():
            raise LineError(table.lines[row], "a position needs all of x, y and z")
        buried = underground(positions_m, found.unused)
        for column in fix:
            table.columns[column][buried] = np.nan
    times_ns = _times_ns(table)
    names = table.texts.get("object", [""] * len(times_ns))
    for column in columns:
        kind = _MEASURED[column][0]
        rows, groups = _rows(table, column, conventions), defaultdict(list)
        rows["tai_ns"], rows["station"] = times_ns, -1
        for row in np.flatnonzero(~np.isnan(rows["value"])).tolist():
            station = _cell(table, "station", row).text if kind < Kind.X else None
            frame = _cell(table, "frame", row).text if kind >= Kind.RIGHT_ASCENSION else ""
            groups[names[row], station, frame].append(row)
        for (name, station, frame), chosen in groups.items():
            if frame:
                rows["frame"][chosen] = FRAMES.index(_cell(table, "frame", chosen[0]).frame())
            found.tracks.append(Track(table.lines[chosen[0]], name, station, rows[chosen]))
    found.unused.update({f"column '{name:.40}'": len(times_ns) for name in table.others})
    return found
