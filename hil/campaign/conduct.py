"""Runs a campaign: hands out the runs that its folder lacks, stores them, and reports."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from fsw.base.errors import InputError
from fsw.base.limits import MAX_JOBS, MAX_RUNS
from hil.base import outputs
from hil.builds.build import Build
from hil.campaign.cluster import connect, fly_on_cluster
from hil.campaign.flight import Job, Result
from hil.campaign.local import fly_locally, usable_cpus
from hil.campaign.plan import Plan
from hil.campaign.results import IN_RANGE, Campaign, Runs, conclude, span
from hil.campaign.store import SUMMARY, Store, no_verdict_on_failure, open_store

HANG_CPU_S = 60.0
_CHECKS_CPU_S_PER_TICK = 1e-4  # checks are judged after the last tick, and report no progress
_Fly = Callable[[Store, Iterator[Job]], Generator[Result, None, None]]


def _jobs(plan: Plan, store: Store, seeds: Iterable[int], keep_logs: int) -> Iterator[Job]:
    kernels = plan.build.kernels.read_bytes() if plan.build.kernels else None
    for seed in seeds:
        yield Job(
            scenario_toml=plan.text,
            seed=seed,
            assignments=plan.assignments(seed),
            span_s=plan.scenario.duration_s,
            command=plan.build.command,
            kernels=kernels,
            software=plan.software,
            keep_log=store.logs_kept() < keep_logs,
            hang_cpu_s=HANG_CPU_S + _CHECKS_CPU_S_PER_TICK * plan.scenario.ticks,
        )


def _require_repeat(plan: Plan, store: Store, fly: _Fly) -> None:
    """Flies one stored run again, and raises InputError unless it gives the same bytes and verdict.

    A program or a plug-in can depend on what no digest covers, such as a shared library.
    """
    query = "SELECT seed, outcome, digest FROM runs WHERE digest NOT NULL ORDER BY seed LIMIT 1"
    if not plan.flies_foreign_code or not (stored := store.sql.execute(query).fetchone()):
        return
    (again,) = fly(store, _jobs(plan, store, stored[:1], 0))
    if (again.seed, again.outcome, again.digest) != stored:
        raise InputError(
            f"{store.folder}: holds a different campaign: seed {again.seed} no longer flies as it "
            "did, so something that the build or a plug-in reads has changed; choose another folder"
        )


def _write(campaign: Campaign, plan: Plan, store: Store) -> None:
    from hil.campaign.report import render

    with outputs.atomic_text(store.folder / SUMMARY) as file:
        file.writelines(campaign.json_text())
    with outputs.atomic_text(store.folder / outputs.REPORT) as file:
        file.write(render(campaign, plan, store.sql))


def _require_sound_options(
    runs: int, jobs: int | None, scheduler: str | None, keep_logs: int
) -> None:
    if jobs is not None and scheduler is not None:
        raise InputError("give --jobs or --scheduler, not both")
    for option, value, least in (("runs", runs, 1), ("jobs", jobs, 1), ("keep-logs", keep_logs, 0)):
        if value is not None and value < least:
            raise InputError(f"--{option}: should be at least {least}, not {value}")
    for option, value, most in (("runs", runs, MAX_RUNS), ("jobs", jobs, MAX_JOBS)):
        if value is not None and value > most:
            raise InputError(f"--{option}: over the limit of {most:,}")


def run_campaign(
    scenario: str | os.PathLike[str],
    out: str | os.PathLike[str],
    runs: int,
    *,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    build: str | Sequence[str] | None = None,
    kernels: str | os.PathLike[str] | None = None,
    keep_logs: int = 3,
    progress: Callable[[int, int], None] | None = None,
    strict: bool = False,
) -> Campaign:
    """Flies a scenario `runs` times with its dispersions, or those times that `out` still lacks.

    `scenario` is a built-in name or a file, and `overrides` are as for `load_scenario`. The seeds
    count up from the scenario's. Runs go to `jobs` local processes, by default one for each CPU,
    or to the dask cluster at `scheduler`. `build` and `kernels` are as for `run`. The logs of the
    first `keep_logs` runs that do not pass are kept. `progress` is called with the number of runs
    done, and how many of those did not pass. A run that fails, crashes or is drawn invalid is no
    exception: see `passed`. Raises InputError, or BenchError if the workers cannot go on.
    With `strict`, the campaign fails if a dispersion or any other input had no effect.
    """
    with no_verdict_on_failure(out), ExitStack() as stack:
        if not isinstance(scenario, str | os.PathLike):
            raise InputError(
                "a campaign takes a name or a file, since it needs the dispersions there"
            )
        _require_sound_options(runs, jobs, scheduler, keep_logs)
        plan = Plan(scenario, overrides or {}, Build.of(build, kernels))
        seeds = range(plan.scenario.seed, plan.scenario.seed + runs)
        if seeds.stop >= 2**63:
            raise InputError(f"seed: {runs} runs from {seeds.start} would pass the largest seed")
        client = None if scheduler is None else stack.enter_context(closing(connect(scheduler)))

        def fly(store: Store, waiting: Iterator[Job]) -> Generator[Result, None, None]:
            if client:
                return fly_on_cluster(waiting, client)
            return fly_locally(waiting, jobs or usable_cpus(), store.scratch)

        repeats = partial(_require_repeat, plan, fly=fly)
        text, orbit_file = plan.kept()
        store = stack.enter_context(
            open_store(out, plan.identity(), text, plan.request, repeats, orbit_file)
        )
        resumed, not_passed = store.sql.execute(
            f"SELECT count(*), count(nullif(outcome, 'passed')) FROM runs WHERE {IN_RANGE}",
            span(seeds),
        ).fetchone()
        if progress:
            progress(resumed, not_passed)
        lacking = (seed for seed in seeds if not store.has(seed))
        with closing(fly(store, _jobs(plan, store, lacking, keep_logs))) as results:
            for done, result in enumerate(results, resumed + 1):
                store.add(result, keep_logs)
                if result.outcome != "passed":
                    not_passed += 1
                if progress:
                    progress(done, not_passed)
        campaign = conclude(store.sql, plan, Runs(store.folder, seeds), resumed, strict)
        _write(campaign, plan, store)
    return campaign
