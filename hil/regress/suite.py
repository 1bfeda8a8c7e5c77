"""Works out which scenarios make the suite, flies them, and writes the reports."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from fsw.base import registry
from fsw.base.errors import InputError
from fsw.inputs.settings import suggest
from hil.base.outputs import atomic_text
from hil.base.overrides import overridden
from hil.builds.build import Build
from hil.regress import baseline as baselines
from hil.regress import reports
from hil.regress.baseline import SUFFIX, Baseline, NewerError
from hil.regress.case import Options, Plan, judge
from hil.regress.compare import tolerances_of
from hil.regress.result import Case, Regression
from hil.scenario.built_in import list_scenarios
from hil.scenario.files import load_scenario, read_table
from hil.scenario.model import Scenario

DEFAULT_SUITE = ("acquire", "detumble", "gyroless", "wheels")
_ROUNDINGS = ("auto", "none", "other")
_PathLike = str | os.PathLike[str]


def _load(source: _PathLike, overrides: Mapping[str, Any]) -> Scenario:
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


def _plan(
    source: _PathLike, path: Path, stored: Baseline | None, overrides: Mapping[str, Any]
) -> Plan:
    kept = {key: value for key, value in (stored.set if stored else ()) if key not in overrides}
    settings, label = kept | dict(overrides), str(source)
    if not (isinstance(source, str) and source in list_scenarios()):
        label = os.path.relpath(os.path.realpath(source), os.path.realpath(path.parent))
        label = label if "/" in label else f"./{label}"
    _refuse_new_code(path, overridden(read_table(source), settings), overrides.get("plugins"))
    return Plan(_load(source, settings), label, settings, path, stored)


def _named(
    source: _PathLike, folder: Path, overrides: Mapping[str, Any], update: bool
) -> Plan | Case:
    path, stored = baselines.path_for(folder, _load(source, overrides)), None
    try:
        stored = baselines.read(path) if os.path.lexists(path) else None
    except InputError as error:
        if not update or isinstance(error, NewerError):
            return Case(path.name.removesuffix(SUFFIX), error=str(error))
    return _plan(source, path, stored, overrides)


def _found(path: Path, overrides: Mapping[str, Any]) -> Plan | Case:
    try:
        stored = baselines.read(path)
        source = path.parent / stored.scenario if "/" in stored.scenario else stored.scenario
        if source not in list_scenarios() and not os.path.isfile(source):  # noqa: PTH113
            raise InputError(f"{path}: scenario: {source} is no file, and no built-in scenario")
        return _plan(source, path, stored, overrides)
    except InputError as error:
        return Case(path.name.removesuffix(SUFFIX), error=str(error))


def _plans(
    sources: Sequence[_PathLike], folder: Path, overrides: Mapping[str, Any], update: bool
) -> list[Plan | Case]:
    """A Plan for each scenario of the suite, or a failed Case for one that cannot be flown."""
    if not sources and (paths := sorted(folder.glob(f"*{SUFFIX}"))):
        return [_found(path, overrides) for path in paths]
    if not sources and not update:
        raise InputError(f"{folder}: no baselines, so nothing to compare; make them with --update")
    plans = [_named(one, folder, overrides, update) for one in sources or DEFAULT_SUITE]
    names = [plan.name for plan in plans]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"two scenarios are named '{twice}', and would share a baseline")
    return plans


def _awaited(plan: Plan, flight: Future[Case]) -> Case:
    try:
        return flight.result()
    except BrokenExecutor:
        return Case(plan.name, "crashed", "one of the bench's own processes was killed")


def _cases(plans: list[Plan | Case], options: Options, jobs: int) -> Iterator[Case]:
    if jobs == 1:
        yield from (one if isinstance(one, Case) else judge(one, options) for one in plans)
        return
    # A worker needs the named plug-ins' classes before it can unpickle a plan.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(jobs, len(plans)), context, registry.discover)
    try:
        flights = {p.name: pool.submit(judge, p, options) for p in plans if isinstance(p, Plan)}
        yield from (p if isinstance(p, Case) else _awaited(p, flights[p.name]) for p in plans)
    finally:
        pool.shutdown(cancel_futures=True)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: {cause}") from None


def check_regressions(
    scenarios: Sequence[_PathLike] | _PathLike = (),
    *,
    baseline: _PathLike,
    update: bool = False,
    overrides: Mapping[str, Any] | None = None,
    tolerances: Mapping[str, float] | None = None,
    rounding: str = "auto",
    build: str | Sequence[str] | None = None,
    kernels: _PathLike | None = None,
    link: str | None = None,
    jobs: int = 1,
    junit: _PathLike | None = None,
    html: _PathLike | None = None,
    out: _PathLike | None = None,
    on_case: Callable[[Case], None] | None = None,
) -> Regression:
    """Flies each scenario, and compares it with its baseline in the folder `baseline`.

    `scenarios` are built-in names or files; with none, all that have a baseline. `update` stores
    each run that meets its requirements, with its `overrides` and `tolerances`, which later
    comparisons then use. `out` keeps the logs of failures. `on_case` is called with each result
    in turn. A change, a crash or a bad baseline is no exception: see `passed`. Raises InputError.
    """
    if rounding not in _ROUNDINGS:
        raise InputError(f"rounding '{rounding}' is not known; {suggest(rounding, _ROUNDINGS)}")
    if jobs < 1:
        raise InputError(f"jobs: expected at least 1, not {jobs}")
    if "" in (baseline, junit, html, out):
        raise InputError("the name of a file or folder is empty")
    flown, folder = Build.of(build, kernels), Path(baseline)
    sources = [scenarios] if isinstance(scenarios, str | os.PathLike) else scenarios
    plans = _plans(sources, folder, overrides or {}, update)
    tolerances_of(tolerances or {})  # a misspelt one is refused before any flight
    if html is None and out:
        html = Path(out, "regression.html")
    elif html is None and junit and Path(junit).suffix == ".xml":
        html = Path(junit).with_suffix(".html")
    wanted = [folder if update else None, out, *(Path(f).parent for f in (junit, html) if f)]
    for place in filter(None, wanted):
        _make_folder(Path(place))

    # Never in this process, so that no crash or hang of the flight software ends the suite.
    if link in (None, "inproc"):
        link = "serial" if flown.command else "zmq"
    kept = Path(out) if out else None
    options = Options(flown, str(link), update, dict(tolerances or {}), rounding, kept)
    result = Regression([], flown.identity(), str(html) if html else None)
    for case in _cases(plans, options, jobs):
        result.scenarios.append(case)
        if on_case:
            on_case(case)
    for report, render in ((junit, reports.junit), (html, reports.page)):
        if report:
            with atomic_text(Path(report)) as file:
                file.write(render(result))
    return result
