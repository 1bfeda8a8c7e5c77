"""A baseline: how to fly one scenario, and what came of it. It is TOML, and only ever data."""

import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import tomlkit
from pydantic import Field

from fsw.base.errors import InputError
from fsw.inputs.nested import parse_toml
from fsw.inputs.settings import Settings, as_tuple, validate
from fsw.inputs.text import read_text
from hil.base.inline_toml import inline_toml
from hil.regress.trace import Trace
from hil.scenario.model import Scenario

FORMAT_VERSION = 1
SUFFIX = ".baseline.toml"
_HEAD = "# Written by `hil regress --update`. A mean or a digest is of one window of the run.\n"
_Small = Annotated[float, Field(ge=-2, le=2)]


class NewerError(InputError):
    """A baseline is from a later release, so this one must neither trust nor replace it."""


class Baseline(Settings):
    """The contents of a baseline file."""

    format_version: int = FORMAT_VERSION
    scenario: Annotated[str, Field(pattern=r"^[^\x00]+$")]
    """A built-in name, or a path from the baseline's folder."""
    set: list[Annotated[tuple[str, Any], as_tuple(2, "items")]]
    tolerances: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=True)]]
    arithmetic: str
    checks: dict[str, float]
    """Each check's value, only for the reader. A run is judged by its scenario's own limits."""
    sections: dict[str, str]
    earth_orientation: dict[
        Annotated[str, Field(pattern=r"^[0-9]{1,6}$")],
        Annotated[list[_Small], Field(min_length=3, max_length=3)]
        | Annotated[list[_Small], Field(max_length=0)],
    ]
    """The IERS table's rows that the run used, by MJD. Empty for a day outside the table."""
    run: Trace


def path_for(folder: Path, scenario: Scenario) -> Path:
    return folder / (re.sub(r"[^\w-]+", "_", scenario.name)[:60] + SUFFIX)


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
    return {
        key: hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:8]
        for key, value in table.items()
    }


def read(path: Path) -> Baseline:
    table = parse_toml(read_text(path), str(path))
    version = table.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise NewerError(
            f"{path}: baseline format version {version} is newer than this release's "
            f"{FORMAT_VERSION}"
        )
    if version != FORMAT_VERSION:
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
