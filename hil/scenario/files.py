"""Finds a scenario, built in or on disk, and applies overrides to it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fsw.base.errors import InputError
from fsw.base.registry import load_named
from fsw.inputs.nested import parse_toml
from fsw.inputs.settings import require_version, suggest, validate
from fsw.inputs.text import read_text
from hil.base.overrides import overridden
from hil.scenario.built_in import list_scenarios, scenario_table
from hil.scenario.dispersions import Dispersion, Dispersions
from hil.scenario.model import Scenario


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
    """Loads the plug-ins that a table names, and returns its scenario and its dispersions.

    The Scenario holds no dispersion or plug-in: a log records what was flown, and names no code.
    """
    flown = dict(table)
    require_version(Scenario, flown, label)
    named = flown.pop("plugins", [])
    if not isinstance(named, list) or not all(isinstance(one, str) for one in named):
        raise InputError(f"{label}: plugins: expected a list of files that end in .py, or modules")
    for source in named:
        load_named(source)
    varied = {"dispersions": flown.pop("dispersions", {})}
    scenario = validate(Scenario, flown, label).naming(named)
    return scenario, validate(Dispersions, varied, label).dispersions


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
