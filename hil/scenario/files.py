"""Finds a scenario, built in or on disk, and applies overrides to it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fsw.base.errors import InputError
from fsw.base.registry import load_named
from fsw.inputs.dates import utc_time
from fsw.inputs.nested import parse_toml
from fsw.inputs.settings import require_version, suggest, validate
from fsw.inputs.text import read_text
from hil.scenario.built_in import list_scenarios, scenario_table
from hil.scenario.dispersions import Dispersion, Dispersions
from hil.scenario.model import Scenario
from hil.scenario.orbit_forms import file_named, with_overrides


def read_table(source: str | os.PathLike[str]) -> dict[str, Any]:
    """A scenario as written, not yet validated."""
    label, path = os.fspath(source), Path(source)
    if isinstance(source, str) and source in list_scenarios():
        written = scenario_table(source)
    elif os.path.lexists(path):
        written = parse_toml(read_text(path), label)
        require_version(Scenario, written, label)
        if "based_on" in written:
            raise InputError(
                f"{label}: based_on: only built-in scenarios have it; start from `hil new NAME`"
            )
        if isinstance(named := written.get("plugins"), list):
            written["plugins"] = [
                str(path.absolute().parent / one) if str(one).endswith(".py") else one
                for one in named
            ]
    else:
        hint = suggest(label, list_scenarios())
        raise InputError(f"{label}: no such file or built-in scenario; {hint}")
    return {"name": path.stem, **written}


def _anchor_orbit_files(table: dict[str, Any], folder: Path) -> None:
    """Makes absolute the path of the orbit's file, and of each that a dispersion may choose."""

    def anchored(key: object, value: Any) -> Any:
        if key == "orbit.file" and isinstance(value, str) and value:
            return str((folder / value).absolute())
        if key == "orbit" and isinstance(value, dict) and "file" in value:
            return value | {"file": anchored("orbit.file", value["file"])}
        return value

    if "orbit" in table:
        table["orbit"] = anchored("orbit", table["orbit"])
    dispersions = table.get("dispersions")
    for one in dispersions.values() if isinstance(dispersions, dict) else ():
        if isinstance(one, dict) and isinstance(one.get("values"), list):
            one["values"] = [anchored(one.get("key"), value) for value in one["values"]]


def changed_table(source: str | os.PathLike[str], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario with its overrides, not yet validated. Its orbit's file has a full path."""
    table = with_overrides(read_table(source), overrides)
    is_built_in = isinstance(source, str) and source in list_scenarios()
    _anchor_orbit_files(table, Path() if is_built_in else Path(source).parent)
    return table


def _read_orbit_file(flown: dict[str, Any], label: str) -> list[str]:
    """Replaces `orbit.file` by what the file gives. Returns the notes on how it was used."""
    others = [key for key, value in flown["orbit"].items() if key != "file" and value is not None]
    if others:
        return []  # validation refuses them
    if not (name := file_named(flown)):
        raise InputError(f"{label}: orbit.file: expected a file's name")
    from hil.scenario.orbit_file import read_orbit_file  # few runs need the readers

    try:
        epoch = None if flown.get("epoch") is None else utc_time(flown["epoch"])
    except ValueError as error:
        raise InputError(f"{label}: epoch: {error}") from None
    try:
        keys, notes = read_orbit_file(Path(name), epoch)
    except InputError as error:
        raise InputError(f"{label}: orbit.file: {error}") from None
    flown.update(keys)
    return notes


def validate_table(table: Mapping[str, Any], label: str) -> tuple[Scenario, dict[str, Dispersion]]:
    """Loads the plug-ins that a table names, and returns its scenario and its dispersions.

    The Scenario holds no dispersion or plug-in: a log records what was flown, and names no code.
    In place of an orbit's file it holds what the file gave, so a log does not need that either.
    """
    flown = dict(table)
    require_version(Scenario, flown, label)
    named = flown.pop("plugins", [])
    if not isinstance(named, list) or not all(isinstance(one, str) for one in named):
        raise InputError(f"{label}: plugins: expected a list of files that end in .py, or modules")
    for source in named:
        load_named(source)
    varied = {"dispersions": flown.pop("dispersions", {})}
    has_file = isinstance(orbit := flown.get("orbit"), dict) and orbit.get("file") is not None
    notes = _read_orbit_file(flown, label) if has_file else []
    scenario = validate(Scenario, flown, label).naming(named, notes)
    return scenario, validate(Dispersions, varied, label).dispersions


def load_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Reads and validates a built-in scenario or a file. `overrides` maps dotted keys to values.

    A built-in name wins over a file of that name. Dispersions are not applied.
    Raises InputError, naming the key at fault.
    """
    return validate_table(changed_table(source, overrides or {}), os.fspath(source))[0]


def as_scenario(scenario: Scenario | str | os.PathLike[str]) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
