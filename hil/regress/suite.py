"""Flies a suite's scenarios, and writes the reports."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from fsw.base import registry
from fsw.base.errors import InputError
from fsw.inputs.settings import suggest
from hil.base import stale
from hil.base.outputs import atomic_text
from hil.builds.build import Build
from hil.regress import reports
from hil.regress.baseline import SUFFIX
from hil.regress.case import Options, judge
from hil.regress.compare import tolerances_of
from hil.regress.plans import Plan, plans_for
from hil.regress.result import Case, Regression
from hil.scenario.identity import software_of

_ROUNDINGS = ("auto", "none", "other")
_PathLike = str | os.PathLike[str]


def _awaited(plan: Plan, flight: Future[Case]) -> Case:
    try:
        return flight.result()
    except BrokenExecutor:
        return Case(plan.name, "crashed", "one of the bench's own processes was killed")


def _cases(plans: list[Plan | Case], options: Options, jobs: int) -> Iterator[Case]:
    # Only a new process can load a plug-in that was edited after this one loaded it.
    if jobs == 1 and not any(isinstance(one, Plan) and one.inputs.outdated for one in plans):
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


def _page_path(
    junit: _PathLike | None, html: _PathLike | None, out: _PathLike | None
) -> _PathLike | None:
    if html is None and out:
        return Path(out, "regression.html")
    if html is None and junit and Path(junit).suffix == ".xml":
        return Path(junit).with_suffix(".html")
    return html


def discard_earlier(
    sources: Sequence[_PathLike],
    baseline: _PathLike,
    junit: _PathLike | None,
    html: _PathLike | None,
    out: _PathLike | None,
) -> None:
    """Deletes the reports and logs that an earlier command left where this one's will go."""
    stale.discard(junit, stale.JUNIT)
    stale.discard(_page_path(junit, html, out), stale.PAGE)
    if out:
        names = {path.name.removesuffix(SUFFIX) for path in Path(baseline).glob(f"*{SUFFIX}")}
        for name in names & {Path(source).stem for source in sources} if sources else names:
            stale.discard(Path(out, f"{name}.mcap"), stale.LOG)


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
    strict: bool = False,
) -> Regression:
    """Flies each scenario, and compares it with its baseline in the folder `baseline`.

    `scenarios` are built-in names or files; with none, all that have a baseline. `update` stores
    each run that meets its requirements, with its `overrides` and `tolerances`, which later
    comparisons then use. `out` keeps the logs of failures. `on_case` is called with each result
    in turn. With `strict`, a scenario fails if any of its inputs had no effect.
    A change, a crash or a bad baseline is no exception: see `passed`. Raises InputError.
    """
    sources = [scenarios] if isinstance(scenarios, str | os.PathLike) else scenarios
    discard_earlier(sources, baseline, junit, html, out)
    if rounding not in _ROUNDINGS:
        raise InputError(f"rounding '{rounding}' is not known; {suggest(rounding, _ROUNDINGS)}")
    if jobs < 1:
        raise InputError(f"jobs: expected at least 1, not {jobs}")
    if "" in (baseline, junit, html, out):
        raise InputError("the name of a file or folder is empty")
    flown, folder = Build.of(build, kernels), Path(baseline)
    plans = plans_for(sources, folder, overrides or {}, update)
    if out:  # a scenario's name need not be its file's
        for plan in plans:
            stale.discard(Path(out, f"{plan.name}.mcap"), stale.LOG)
    tolerances_of(tolerances or {})  # a misspelt one is refused before any flight
    html = _page_path(junit, html, out)
    wanted = [folder if update else None, out, *(Path(f).parent for f in (junit, html) if f)]
    for place in filter(None, wanted):
        _make_folder(Path(place))

    # Never in this process, so that no crash or hang of the flight software ends the suite.
    if link in (None, "inproc"):
        link = "serial" if flown.command else "zmq"
    kept = Path(out) if out else None
    allowed, software = dict(tolerances or {}), software_of(flown)
    options = Options(flown, str(link), update, allowed, rounding, kept, software, strict)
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
