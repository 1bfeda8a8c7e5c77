"""Works out which scenarios make a suite, which baseline each has, and with what settings."""

import itertools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fsw.base import registry
from fsw.base.errors import InputError
from hil.regress import baseline as baselines
from hil.regress.baseline import SUFFIX, Baseline, NewerError
from hil.regress.result import Case
from hil.scenario.built_in import list_scenarios
from hil.scenario.files import changed_table, load_scenario, read_table
from hil.scenario.identity import Inputs, inputs_of
from hil.scenario.model import Scenario

DEFAULT_SUITE = ("acquire", "detumble", "gyroless", "wheels")
Source = str | os.PathLike[str]


@dataclass(frozen=True)
class Plan:
    """One scenario to fly, with its baseline's path and the stored baseline, if there is one."""

    scenario: Scenario
    source: str
    overrides: dict[str, Any]
    replaced: dict[str, str]
    """For each override, a digest of what the scenario's file has at that key."""
    reused: dict[str, Any]
    """The overrides that came from the baseline, and not from this command."""
    inputs: Inputs
    notes: list[str]
    path: Path
    stored: Baseline | None

    @property
    def name(self) -> str:
        return self.path.name.removesuffix(SUFFIX)


def _load(source: Source, overrides: Mapping[str, Any]) -> Scenario:
    scenario = load_scenario(source, overrides)
    if scenario.has_real_device:
        raise InputError(f"{source}: has a real device, so no two runs are alike; use hil replay")
    return scenario


def _refuse_new_code(path: Path, table: Mapping[str, Any], asked: object) -> None:
    """Raises InputError if the scenario needs a plug-in that the user has not asked to load.

    A baseline is only data: neither its settings nor the scenario it leads to may load code.
    """
    named = table.get("plugins")
    if not isinstance(named, list) or named == asked:
        return
    for source in named:
        if not registry.is_loaded(str(source)):
            raise InputError(
                f"{path}: needs the plug-in {source}, and a baseline loads none; "
                f"if you trust it, use hil --plugin {source} regress"
            )


def _is_built_in(source: Source) -> bool:
    return isinstance(source, str) and source in list_scenarios()


def _label(source: Source, folder: Path) -> str:
    """How a baseline in `folder` names the scenario: a built-in name, or a path with a slash."""
    if _is_built_in(source):
        return str(source)
    label = os.path.relpath(os.path.realpath(source), os.path.realpath(folder))
    return label if "/" in label else f"./{label}"


def _source(label: str, folder: Path) -> Source:
    return folder / label if "/" in label else label


def _exists(source: Source) -> bool:
    return _is_built_in(source) or os.path.isfile(source)  # noqa: PTH113 - never raises


def _plan(
    source: Source, path: Path, stored: Baseline | None, overrides: Mapping[str, Any]
) -> Plan:
    # A new release's edit to a built-in scenario is not the user's, so their settings outlast it.
    table, editable = read_table(source), not _is_built_in(source)
    reused, notes = {}, []
    for key, value in stored.set if stored else ():
        if key in overrides:
            continue
        then = stored.replaced.get(key) if stored and editable else None
        if then not in (None, baselines.digest_at(table, key)):
            notes.append(f"the file's {key} was edited, so its stored --set no longer applies")
            continue
        reused[key] = value
        if editable and not then and baselines.value_at(table, key) not in (None, value):
            notes.append(
                f"the file's {key} is overruled by a stored --set. This baseline is too old to "
                "tell whether the file was edited since; delete the line from it to use the file's"
            )
    settings = reused | dict(overrides)
    written = changed_table(source, settings)
    _refuse_new_code(path, written, overrides.get("plugins"))
    scenario = _load(source, settings)
    return Plan(
        scenario=scenario,
        source=_label(source, path.parent),
        overrides=settings,
        replaced={key: baselines.digest_at(table, key) for key in settings if editable},
        reused=reused,
        inputs=inputs_of(scenario, written),
        notes=notes,
        path=path,
        stored=stored,
    )


def _plain(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)[:60]


def _has_moved(path: Path, source: Source, overrides: Mapping[str, Any]) -> bool:
    """Whether the baseline's own scenario has gone, and `source` says just what it said."""
    try:
        stored = baselines.read(path)
        if _exists(_source(stored.scenario, path.parent)):
            return False
        scenario = _plan(source, path, stored, overrides).scenario
    except InputError:
        return False
    return baselines.sections_of(scenario) == stored.sections


def _path_for(
    source: Source, folder: Path, overrides: Mapping[str, Any], taken: Mapping[Path, str]
) -> Path:
    """The scenario's own baseline, or else a free name for one.

    That is NAME or, if another scenario has it, NAME.FOLDER. `taken` has the scenario of each
    baseline that this command has already given out.
    """
    stem, label = _plain(_load(source, overrides).name), _label(source, folder)
    first = folder / f"{stem}{SUFFIX}"
    present = [
        path for path in (first, *sorted(folder.glob(f"{stem}.*{SUFFIX}"))) if path.is_file()
    ]
    owners = {path: baselines.scenario_of(path) for path in present}
    for path, owner in owners.items():
        if owner and _label(_source(owner, folder), folder) == label:
            return _untaken(path, taken)
    for path, owner in taken.items():
        if owner == label and path.name.partition(".")[0] == stem:
            return _untaken(path, taken)
    for path in present:
        if path not in taken and _has_moved(path, source, overrides):
            return path
    if not owners.get(first) and first not in taken:
        return first
    place = "built-in" if _is_built_in(source) else _plain(Path(source).resolve().parent.name)
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (folder / f"{stem}.{place}{ending}{SUFFIX}" for ending in endings)
    return next(path for path in paths if path not in taken and not os.path.lexists(path))


def _untaken(path: Path, taken: Collection[Path]) -> Path:
    if path in taken:
        name = path.name.removesuffix(SUFFIX)
        raise InputError(f"the scenario '{name}' is given twice, and would share a baseline")
    return path


def _named(source: Source, path: Path, overrides: Mapping[str, Any], update: bool) -> Plan | Case:
    stored = None
    try:
        stored = baselines.read(path) if os.path.lexists(path) else None
    except InputError as error:
        if not update or isinstance(error, NewerError):
            return Case(path.name.removesuffix(SUFFIX), error=str(error))
    return _plan(source, path, stored, overrides)


def _found(path: Path, overrides: Mapping[str, Any]) -> Plan | Case:
    try:
        stored = baselines.read(path)
        if not _exists(source := _source(stored.scenario, path.parent)):
            raise InputError(
                f"{path}: scenario: {source} is no file, and no built-in scenario. If it has "
                "moved, give its new path with --update; if it is gone, delete this baseline"
            )
        return _plan(source, path, stored, overrides)
    except InputError as error:
        return Case(path.name.removesuffix(SUFFIX), error=str(error))


def plans_for(
    sources: Sequence[Source], folder: Path, overrides: Mapping[str, Any], update: bool
) -> list[Plan | Case]:
    """A Plan for each scenario of the suite, or a failed Case for one that cannot be flown."""
    if not sources and (paths := sorted(folder.glob(f"*{SUFFIX}"))):
        return [_found(path, overrides) for path in paths]
    if not sources and not update:
        raise InputError(f"{folder}: no baselines, so nothing to compare; make them with --update")
    plans, taken = [], dict[Path, str]()
    for source in sources or DEFAULT_SUITE:
        path = _path_for(source, folder, overrides, taken)
        taken[path] = _label(source, folder)
        plans.append(plan := _named(source, path, overrides, update))
        if isinstance(plan, Plan) and not plan.stored and "." in plan.name:
            plan.notes.append(f"the baseline '{plan.name.partition('.')[0]}' is another scenario's")
    return plans
