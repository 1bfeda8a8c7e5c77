"""A baseline: how to fly one scenario, and what came of it. It is TOML, and only ever data."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import tomlkit
from pydantic import Field

from fsw.base.errors import InputError
from fsw.inputs.nested import parse_toml
from fsw.inputs.settings import Settings, as_tuple, validate
from fsw.inputs.text import read_text
from hil.base.inline_toml import inline_toml
from hil.base.overrides import key_parts
from hil.regress.trace import Trace
from hil.scenario.model import Scenario

FORMAT_VERSION = 2
SUFFIX = ".baseline.toml"
_RECORDING_SUFFIX = ".wire"
_SCENARIO_LINE = re.compile(r"^scenario *=.*", re.MULTILINE)
_HEAD = "# Written by `hil regress --update`. A mean or a digest is of one window of the run.\n"
_Small = Annotated[float, Field(ge=-2, le=2)]


class NewerError(InputError):
    """A baseline is from a later release, so this one must neither trust nor replace it."""


class Baseline(Settings):
    """The contents of a baseline file. Version 1 lacks the keys that are empty by default."""

    format_version: int = FORMAT_VERSION
    scenario: Annotated[str, Field(pattern=r"^[^\x00]+$")]
    """A built-in name, or a path from the baseline's folder."""
    set: list[Annotated[tuple[str, Any], as_tuple(2, "items")]]
    replaced: dict[str, str] = {}
    """For each key of `set`, a digest of what the scenario's file had there."""
    tolerances: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=True)]]
    arithmetic: str
    recording: str = ""
    """The digest of the recording beside this file. Empty if there is none."""
    checks: dict[str, float]
    """Each check's value, only for the reader. A run is judged by its scenario's own limits."""
    limits: dict[str, Annotated[tuple[str, float], as_tuple(2, "items")]] = {}
    """Each check's bound and limit, so that one that was loosened since can be named."""
    sections: dict[str, str]
    files: dict[str, str] = {}
    """A digest of each plug-in file, and of each file that the scenario names."""
    software: dict[str, str] = {}
    """Digests of the build, the bench and the libraries, to say which differ when a run does."""
    earth_orientation: dict[
        Annotated[str, Field(pattern=r"^[0-9]{1,6}$")],
        Annotated[list[_Small], Field(min_length=3, max_length=3)]
        | Annotated[list[_Small], Field(max_length=0)],
    ]
    """The IERS table's rows that the run used, by MJD. Empty for a day outside the table."""
    run: Trace


def recording_path(path: Path) -> Path:
    return path.with_suffix(_RECORDING_SUFFIX)


def value_at(table: Mapping[str, Any], key: str) -> Any:
    """What a scenario's table has at a dotted key, or None."""
    place: Any = table
    try:
        for part in key_parts(key):
            place = place[int(part) if isinstance(place, list) else part]
    except (LookupError, TypeError, ValueError):
        return None
    return place


def digest_at(table: Mapping[str, Any], key: str) -> str:
    """A digest of what the table has at a dotted key. 5 and 5.0 have the same one."""
    value = value_at(table, key)
    if key == "plugins" and isinstance(value, list):  # reading the file made these paths absolute
        value = [Path(str(one)).name for one in value]
    return _digest(json.loads(json.dumps(value, default=str), parse_int=float))


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:8]


def sections_of(scenario: Scenario) -> dict[str, str]:
    """A digest of each of the scenario's tables, as written.

    Defaults are left out: a changed default is a change of the build, not of the scenario.
    """
    written = scenario.model_dump_json(
        exclude_unset=True, exclude={"description", "link_timeout_s", "report"}
    )
    # Quaternions have been normalised by now, which another machine may round differently.
    table = json.loads(written, parse_float=lambda text: f"{float(text):.11e}")
    table |= {f"devices.{name}": unit for name, unit in table.pop("devices").items()}
    return {key: _digest(value) for key, value in table.items()}


def scenario_of(path: Path) -> str | None:
    """The scenario that a baseline names, even if the rest is damaged. None if it names none."""
    with suppress(InputError):
        if line := _SCENARIO_LINE.search(read_text(path)):
            label = parse_toml(line[0], str(path))["scenario"]
            return label if isinstance(label, str) and "\0" not in label else None
    return None


def read(path: Path) -> Baseline:
    table = parse_toml(read_text(path), str(path))
    version = table.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise NewerError(
            f"{path}: baseline format version {version} is newer than this release's "
            f"{FORMAT_VERSION}"
        )
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{path}: format_version: expected {FORMAT_VERSION}; is it a baseline?")
    return validate(Baseline, table, str(path))


def _lines(table: dict[str, Any], name: str = "") -> Iterator[str]:
    """Yields a table as TOML, one row a line, so a diff shows when a channel changed."""
    for key, value in table.items():
        label = tomlkit.key(key).as_string()
        first = value[0] if isinstance(value, list) and value else None
        if isinstance(first, list | tuple) and len(first) > 1:
            yield from (f"{label} = [", *(f"  {inline_toml(list(row))}," for row in value), "]")
        elif not isinstance(value, dict):
            yield f"{label} = {inline_toml(value)}"
    for key, value in table.items():
        if isinstance(value, dict):
            yield f"\n[{name}{key}]"
            yield from _lines(value, f"{name}{key}.")


def as_text(baseline: Baseline) -> str:
    return _HEAD + "".join(f"{line}\n" for line in _lines(baseline.model_dump()))
