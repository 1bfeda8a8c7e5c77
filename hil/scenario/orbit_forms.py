"""The forms that a scenario's table `orbit` can take, and how one replaces another."""

from collections.abc import Iterable, Mapping, MutableMapping
from copy import deepcopy
from typing import Any

from hil.base.overrides import assign, key_parts

FORM_OF_KEY = {
    "tle": "tle",
    "file": "file",
    "elements": "elements",
    "position_m": "state",
    "velocity_m_s": "state",
    "sun_synchronous": "sun_synchronous",
}


def form_of(key: str) -> str | None:
    """The form that a dotted key such as `orbit.elements.node_deg` belongs to, if any."""
    table, name, *_ = *key_parts(key), ""
    return FORM_OF_KEY.get(name) if table == "orbit" else None


def file_named(table: Mapping[str, Any]) -> str | None:
    """The name in `orbit.file` of a scenario's table, if it has one."""
    name = orbit.get("file") if isinstance(orbit := table.get("orbit"), dict) else None
    return name if isinstance(name, str) else None


def drop_other_forms(table: MutableMapping[str, Any], keys: Iterable[str]) -> None:
    """Takes out of a scenario's orbit every form that these dotted keys replace."""
    forms, orbit = {form_of(key) for key in keys} - {None}, table.get("orbit")
    if forms and isinstance(orbit, dict):
        for name, form in FORM_OF_KEY.items():
            if form not in forms and name in orbit:
                del orbit[name]


def with_overrides(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's table with dotted keys set. A new form of orbit replaces the old."""
    changed = deepcopy(dict(table))
    for key, value in overrides.items():
        if value is not None:
            drop_other_forms(changed, [key])
        assign(changed, key, value)
    return changed
