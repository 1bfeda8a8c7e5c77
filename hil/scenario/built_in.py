"""The built-in scenarios. One may be `based_on` another, and then holds only what differs.

Tables merge key by key, `false` in place of a table takes it out, and one form of orbit replaces
another. Users get the merged text, so that a scenario of theirs never changes with one of ours.
Dispersions are not inherited, since they suit one scenario's devices and checks.
"""

import tomllib
from collections.abc import MutableMapping
from importlib.resources import files
from typing import Any, TypeAlias

from fsw.base.errors import InputError
from fsw.inputs.settings import suggest
from hil.scenario.orbit_forms import drop_other_forms

_FOLDER = files("hil") / "scenarios"
_Table: TypeAlias = MutableMapping[str, Any]


def list_scenarios() -> list[str]:
    """The names of the built-in scenarios."""
    names = (entry.name for entry in _FOLDER.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def _merge(table: _Table, changes: _Table) -> None:
    drop_other_forms(table, (f"orbit.{key}" for key in changes.get("orbit") or ()))
    for key, value in changes.items():
        if not isinstance(table.get(key), dict):
            table[key] = value
        elif value is False:
            del table[key]
        else:
            _merge(table[key], value)


def _text(name: str) -> str:
    if name not in list_scenarios():
        raise InputError(f"{name}: no such built-in scenario; {suggest(name, list_scenarios())}")
    return (_FOLDER / f"{name}.toml").read_text()


def scenario_table(name: str) -> _Table:
    changes = tomllib.loads(_text(name))
    table = scenario_table(changes.pop("based_on")) if "based_on" in changes else {}
    table.pop("dispersions", None)
    _merge(table, changes)
    return table


def scenario_text(name: str) -> str:
    """A built-in scenario as commented TOML."""
    import tomlkit

    changes = tomlkit.parse(_text(name))
    if "based_on" not in changes:
        return changes.as_string()
    document = tomlkit.parse(scenario_text(str(changes.pop("based_on"))))
    document.pop("dispersions", None)
    _merge(document, changes)
    return document.as_string()
