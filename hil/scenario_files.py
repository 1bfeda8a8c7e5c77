"""Finds a scenario, built in or on disk, and applies overrides to it."""

import os
from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from fsw.errors import InputError
from fsw.limits import MAX_NESTING
from fsw.nested_text import check_tree, parse_toml, toml_table, too_deep
from fsw.plugins import load_named
from fsw.settings import require_version, suggest, validate
from fsw.text_file import read_text
from hil.built_in import list_scenarios, scenario_table
from hil.dispersions import Dispersion, Dispersions
from hil.scenario import Scenario


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """From KEY=VALUE, where VALUE is TOML or else a bare string."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment:.100}: expected KEY=VALUE")
        overrides.pop(key.strip(), None)  # the last one given is applied last
        try:
            (value,) = toml_table(f"value = {text}", f"--set {key.strip():.100}").values()
        except ValueError:
            value = text
        overrides[key.strip()] = value
    return overrides


def key_parts(key: str) -> list[str]:
    return key.replace("[", ".").replace("]", "").split(".")


def _assign(table: dict[str, Any], key: str, value: Any) -> None:
    """Sets a dotted key. A number picks an item of a list."""
    parts = key_parts(key)
    if len(parts) > MAX_NESTING:
        raise too_deep(key[:100])
    place: Any = table
    for depth, part in enumerate(parts):
        index: str | int = part
        if (
            isinstance(place, list)
            and part.isdecimal()
            and len(part) < 10
            and int(part) < len(place)
        ):
            index = int(part)
        elif not isinstance(place, dict):
            raise InputError(
                f"{key:.100}: {'.'.join(parts[:depth]):.100} has no part named '{part:.40}'"
            )
        if depth == len(parts) - 1:
            place[index] = value
        else:
            place = place.setdefault(index, {}) if isinstance(place, dict) else place[index]


def overridden(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy, with each dotted key set."""
    changed = deepcopy(dict(table))
    for key, value in overrides.items():
        check_tree(key, "--set")
        check_tree(value, key[:100])
        _assign(changed, key, deepcopy(value))
    return changed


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


def validate_table(table: Mapping[str, Any], label: str) -> tuple[Scenario, dict[str, Dispersion]]:
    """Dispersions and plug-ins are kept apart: a log records what was flown, and names no code."""
    flown = dict(table)
    require_version(Scenario, flown, label)
    named = flown.pop("plugins", [])
    if not isinstance(named, list) or not all(isinstance(one, str) for one in named):
        raise InputError(f"{label}: plugins: expected a list of files that end in .py, or modules")
    for source in named:
        load_named(source)
    varied = {"dispersions": flown.pop("dispersions", {})}
    return validate(Scenario, flown, label), validate(Dispersions, varied, label).dispersions


def load_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Reads and validates a built-in scenario or a file. `overrides` maps dotted keys to values.

    A built-in name wins over a file of that name. Dispersions are not applied.
    Raises InputError, naming the key at fault.
    """
    return validate_table(overridden(read_table(source), overrides or {}), os.fspath(source))[0]


def as_scenario(scenario: Scenario | str | os.PathLike[str]) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
