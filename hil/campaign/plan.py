"""What a campaign flies: the scenario, each run's draws, and the command that repeats a run."""

import hashlib
import json
import os
import shlex
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any

import tomli_w

from fsw.base.errors import InputError
from fsw.inputs.settings import KeyedError, suggest
from hil.base.inline_toml import inline_toml
from hil.base.overrides import key_parts
from hil.builds.build import Build
from hil.campaign.inert import inert_dispersions, told_key_notes
from hil.campaign.store import ORBIT
from hil.scenario.dispersions import Dispersion
from hil.scenario.files import changed_table, validate_table
from hil.scenario.flight_table import flight_config
from hil.scenario.identity import code_of, inputs_of, software_of
from hil.scenario.orbit_forms import FORM_OF_KEY, file_named, form_of, with_overrides
from hil.scenario.orbit_notes import orbit_notes

_FIXED = ("seed", "format_version", "name", "description")


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


def _within(key: str, outer: str) -> bool:
    parts = key_parts(outer)
    return key_parts(key)[: len(parts)] == parts


def _look_up(place: Any, key: str) -> Any:
    parts = key_parts(key)
    for depth, part in enumerate(parts):
        if isinstance(place, dict) and part in place:
            place = place[part]
        elif isinstance(place, list | tuple) and part.isdecimal() and int(part) < len(place):
            place = place[int(part)]
        else:
            hint = f"; {suggest(part, place)}" if place and isinstance(place, dict) else ""
            above = ".".join(parts[:depth]) or "a scenario"
            raise KeyedError("key", f"{above} has no part named '{part}'{hint}")
    return place


def _with_euler_tables(flown: Any, written: Any, key: str) -> Any:
    """Returns `flown`, with the attitude that `key` points into restored to its Euler angles.

    Validation turns Euler angles into a quaternion, which has no such key below it.
    """
    above, below = ".".join(key_parts(key)).partition("_wxyz.")[::2]
    with suppress(KeyedError):
        if below and isinstance(table := _look_up(written, f"{above}_wxyz"), dict):
            # Made floats, since a key that holds integers is drawn as integers.
            table = table | {"angles_deg": [float(angle) for angle in table["angles_deg"]]}
            place, _, name = f"{above}_wxyz".rpartition(".")
            _look_up(flown, place)[name] = table
    return flown


def _sets(key: str, value: Any, target: str) -> bool:
    """Whether an override gives the target, or a part of it, a value."""
    if _within(key, target):
        return True
    names = value if key == "orbit" and isinstance(value, dict) else ()
    forms = {form_of(key), *(FORM_OF_KEY.get(name) for name in names)} - {None}
    if forms and form_of(target) not in (None, *forms):
        return True  # it replaces the form of orbit that the target belongs to
    with suppress(KeyedError):
        if _within(target, key):
            _look_up(value, ".".join(key_parts(target)[len(key_parts(key)) :]))
            return True
    return False


def _without_none(value: Any) -> Any:
    """A copy of `value` without the keys that hold None, which TOML expresses by omission."""
    if isinstance(value, dict):
        return {key: _without_none(part) for key, part in value.items() if part is not None}
    return [*map(_without_none, value)] if isinstance(value, list | tuple) else value


class Plan:
    """A campaign's validated scenario, dispersions and build, from which each run is drawn."""

    def __init__(
        self, source: str | os.PathLike[str], overrides: Mapping[str, Any], build: Build
    ) -> None:
        self._label, self.build = os.fspath(source), build
        self._table = _without_none(changed_table(source, overrides))
        self.scenario, declared = validate_table(self._table, self._label)
        flight_config(self.scenario)
        for name, unit in self.scenario.fitted.items():
            if unit.port:
                raise InputError(
                    f"{self._label}: devices.{name}.port: a campaign flies no real device"
                )
        self.notes: list[str] = []
        self.dispersions: dict[str, Dispersion] = {}
        for name, dispersion in declared.items():
            # A draw would silently undo the override, unless the user set both with each in mind.
            pinned = any(_sets(key, value, dispersion.key) for key, value in overrides.items())
            meant = any(
                _within(key, f"dispersions.{name}") or key == "dispersions" for key in overrides
            )
            if dispersion.enabled and pinned and not meant:
                self.notes.append(
                    f"{dispersion.key} is set, so the dispersion '{name}' is left out"
                )
                self._table["dispersions"][name]["enabled"] = False
            elif dispersion.enabled:
                self.dispersions[name] = dispersion
        if not self.dispersions:
            self.notes.append("there are no dispersions, so the runs differ only in their noise")
        self._nominal = {name: self._checked_nominal(name) for name in self.dispersions}
        for (first, one), (second, other) in combinations(self.dispersions.items(), 2):
            if _within(one.key, other.key) or _within(other.key, one.key):
                raise InputError(
                    f"{self._label}: dispersions.{second}.key: '{first}' varies {one.key} already"
                )
        self.notes += orbit_notes(self.scenario)
        self.notes += told_key_notes(self.scenario, self.dispersions)
        self.unused = list(inert_dispersions(self.scenario, self.dispersions))
        try:
            self.text = tomli_w.dumps(self._table)
        except TypeError as error:
            raise InputError(f"{self._label}: overrides must be plain values: {error}") from None
        self._inputs = inputs_of(self.scenario, self._table)
        self.software = code_of(build) | self._inputs.files
        """The digests that each worker checks against its own files, before every run."""
        self.request = _digest([self._label, dict(overrides), build.name])
        """A digest of the command's words, which stays the same when a file is edited."""

    @property
    def flies_foreign_code(self) -> bool:
        """Whether a program or a plug-in takes part, which may read files that no one has named."""
        return bool(self.build.command) or any(key.startswith("plug-in") for key in self.software)

    def _checked_nominal(self, name: str) -> Any:
        dispersion, scenario = self.dispersions[name], self.scenario
        try:
            if dispersion.key in _FIXED:
                raise KeyedError("key", f"{dispersion.key} cannot be dispersed")
            forms = {FORM_OF_KEY[key] for key in self._table["orbit"]}
            form = form_of(dispersion.key)
            replaces = dispersion.kind == "choice" and len(key_parts(dispersion.key)) == 2
            if form and form not in forms and (form == "state" or not replaces):
                given = " and ".join(self._table["orbit"])
                raise KeyedError("key", f"the orbit is given by {given}, not {dispersion.key}")
            flown = scenario.model_dump() | {"epoch": scenario.start}
            flown = _with_euler_tables(flown, self._table, dispersion.key)
            nominal = _look_up(flown, dispersion.key)
            dispersion.check_against(nominal)
            try:
                validate_table(with_overrides(self._table, {dispersion.key: nominal}), self._label)
            except InputError:
                if any(part.isdecimal() for part in key_parts(dispersion.key)):
                    raise KeyedError(
                        "key", f"write out the list that holds {dispersion.key} in the scenario"
                    ) from None
        except KeyedError as error:
            raise InputError(f"{self._label}: dispersions.{name}.{error.key}: {error}") from None
        return nominal

    def kept(self) -> tuple[str, Path | None]:
        """The scenario's text for the campaign's folder, and the orbit's file to copy with it.

        The text names that copy, so it flies when the original has gone.
        """
        if not (name := file_named(self._table)):
            return self.text, None
        file = Path(name).resolve()
        return tomli_w.dumps(self._table | {"orbit": {"file": f"{ORBIT}/{file.name}"}}), file

    def identity(self) -> dict[str, str]:
        """What identifies this campaign. Runs may share a folder only if all of it is the same."""
        varied = sorted((name, one.model_dump()) for name, one in self.dispersions.items())
        return {
            "scenario": _digest(self.scenario.model_dump()),
            "set of dispersions": _digest(varied),
            **software_of(self.build),
            **self._inputs.files,
            **self._inputs.data,
            **self._inputs.libraries,
        }

    def draws(self, seed: int) -> dict[str, Any]:
        return {
            dispersion.key: dispersion.draw(seed, name, self._nominal[name])
            for name, dispersion in self.dispersions.items()
        }

    def assignments(self, seed: int) -> list[str]:
        """One run's draws, as KEY=VALUE texts for --set.

        Workers get the same texts, so they fly exactly what the printed command does.
        """
        return [f"{key}={inline_toml(value)}" for key, value in self.draws(seed).items()]

    def command(self, scenario_file: Path, seed: int) -> str:
        words = ["hil", "run", str(scenario_file), "--seed", str(seed)]
        for assignment in self.assignments(seed):
            words += ["--set", assignment]
        if self.build.command:
            words += ["--build", self.build.name]
        if self.build.kernels:
            words += ["--kernels", str(self.build.kernels)]
        return shlex.join(words)
