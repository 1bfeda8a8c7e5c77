"""Dotted keys such as `devices.gyro.rate_hz`, by which `--set` changes a scenario or a job."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

from fsw.base.errors import InputError
from fsw.base.limits import MAX_NESTING
from fsw.inputs.nested import check_tree, toml_table, too_deep


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Overrides by key, from KEY=VALUE texts. VALUE is TOML, or else a bare string."""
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


def assign(table: dict[str, Any], key: str, value: Any) -> None:
    """Sets a dotted key to a copy of the value. A number picks an item of a list."""
    check_tree(key, "--set")
    check_tree(value, key[:100])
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
            place[index] = deepcopy(value)
        else:
            place = place.setdefault(index, {}) if isinstance(place, dict) else place[index]


def overridden(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the table, with each dotted key of `overrides` set."""
    changed = deepcopy(dict(table))
    for key, value in overrides.items():
        assign(changed, key, value)
    return changed
