"""What a campaign found. Runs are read from its database as needed, and never all held."""

import json
import sqlite3
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hil.base.overrides import key_parts
from hil.campaign.flight import OUTCOMES, Outcome
from hil.campaign.plan import Plan
from hil.campaign.store import SCENARIO, database, log_path

FORMAT_VERSION = 1
CONFIDENCE = 0.95
MAX_LISTED = 20
IN_RANGE = "seed BETWEEN :first AND :last"


def pass_interval(passed: int, count: int) -> tuple[float, float]:
    """The two-sided Clopper-Pearson interval of the pass rate. It covers at least CONFIDENCE."""
    from scipy.special import betaincinv

    tail, failed = (1 - CONFIDENCE) / 2, count - passed
    return (
        float(betaincinv(passed, failed + 1, tail)) if passed else 0.0,
        float(betaincinv(passed + 1, failed, 1 - tail)) if failed else 1.0,
    )


def span(seeds: range) -> dict[str, Any]:
    return {"first": seeds[0], "last": seeds[-1]}


@dataclass(frozen=True)
class Run:
    """The outcome of one run of a campaign."""

    seed: int
    passed: bool
    digest: str | None
    """The digest of all bytes on the run's links. None unless the run came to a verdict."""
    outcome: Outcome
    reason: str


@dataclass(frozen=True)
class Case(Run):
    """A run worth a closer look, with the command that repeats it and its log, if that was kept."""

    command: str
    log: str | None


@dataclass(frozen=True)
class CheckSpread:
    """How one check's value is distributed over a campaign's runs."""

    name: str
    measure: str
    bound: str
    limit: float
    judged: int
    failed: int
    no_data: int
    percentiles: list[float]
    """The 0th to the 100th percentile, by nearest rank, of the runs with data."""
    worst_value: float | None
    worst: Case | None
    """The run with the worst value. None if several runs all passed with the same value."""

    def cells(self) -> tuple[str, ...]:
        """This check's row of the table whose headings are HEADS."""
        shown = [self.percentiles[p] if self.percentiles else None for p in (5, 50, 95)]
        return (
            self.name,
            f"{self.failed} of {self.judged}",
            *("no data" if v is None else f"{v:.4g}" for v in (*shown, self.worst_value)),
            f"{'<=' if self.bound == 'max' else '>='} {self.limit:g}",
            str(self.worst.seed) if self.worst else "",
        )


HEADS = ("check", "failed", "5%", "median", "95%", "worst", "limit", "worst seed")


@dataclass(frozen=True)
class Runs:
    """A campaign's runs in order of seed, read from its database on each iteration."""

    folder: Path
    seeds: range

    def __len__(self) -> int:
        return len(self.seeds)

    def __iter__(self) -> Iterator[Run]:
        query = f"SELECT seed, digest, outcome, reason FROM runs WHERE {IN_RANGE} ORDER BY seed"
        with database(self.folder) as sql:
            for seed, digest, outcome, reason in sql.execute(query, span(self.seeds)):
                yield Run(seed, outcome == "passed", digest, outcome, reason)


@dataclass(frozen=True)
class Campaign:
    """The result of a campaign: its pass rate, the spread of each check, and its worst runs."""

    scenario: str
    passed: bool
    """Whether every run passed, and, if it is strict, whether every input had an effect."""
    outcomes: dict[Outcome, int]
    pass_rate: float
    pass_rate_interval: tuple[float, float]
    confidence: float
    resumed: int
    """How many runs the folder held already."""
    checks: list[CheckSpread]
    not_passed: list[Case]
    """The first MAX_LISTED runs that did not pass. Runs with no verdict come before failed ones."""
    notes: list[str]
    unused: list[str]
    """A sentence for each dispersion that varied nothing, and each input that some run ignored."""
    strict: bool
    out: Path
    runs: Runs

    def __bool__(self) -> bool:
        return self.passed

    def describe(self) -> str:
        low, high = self.pass_rate_interval
        digits = max(1, len(str(len(self.runs))) - 2)  # so that one failure never reads as 100%
        others = "".join(f", {n} {o}" for o, n in self.outcomes.items() if n and o != "passed")
        return (
            f"{self.outcomes['passed']} of {len(self.runs)} runs passed{others}. "
            f"Pass rate {self.pass_rate:.{digits}%}, from {low:.{digits}%} to {high:.{digits}%} "
            f"with {self.confidence:.0%} confidence"
        ) + (
            "; but --strict fails the inputs that had no effect"
            if self.strict and self.unused
            else ""
        )

    def cases(self) -> list[tuple[Case, str]]:
        """Each run worth repeating, listed once, with the reasons as text."""
        found = {case: [f"{case.outcome}: {case.reason}"] for case in self.not_passed}
        for check in self.checks:
            if check.worst:
                found.setdefault(check.worst, []).append(f"worst {check.name}")
        return [(case, "; ".join(reasons)) for case, reasons in found.items()]

    def json_text(self) -> Iterator[str]:
        """Yields the campaign as one JSON object, in pieces."""
        head = {"format_version": FORMAT_VERSION} | asdict(self) | {"out": str(self.out)}
        del head["runs"]
        yield json.dumps(head).removesuffix("}") + ', "runs": ['
        for number, run in enumerate(self.runs):
            yield (", " if number else "") + json.dumps(asdict(run))
        yield "]}\n"

    def as_json(self) -> dict[str, Any]:
        return dict(json.loads("".join(self.json_text())))


def _case(plan: Plan, folder: Path, seed: int) -> Case:
    (run,), log = Runs(folder, range(seed, seed + 1)), log_path(folder, seed)
    command = plan.command(folder / SCENARIO, seed)
    return Case(**asdict(run), command=command, log=str(log) if log.exists() else None)


def _spread(sql: sqlite3.Connection, plan: Plan, runs: Runs, name: str) -> CheckSpread:
    rows, given = (
        f"FROM checks WHERE name = :name AND {IN_RANGE}",
        span(runs.seeds) | {"name": name},
    )
    judged, good, count = sql.execute(
        f"SELECT count(*), sum(passed), count(value) {rows}", given
    ).fetchone()
    ranks = [max(0, -(-percent * count // 100) - 1) for percent in range(101)]
    wanted = set(ranks)
    ordered = sql.execute(f"SELECT value {rows} AND value NOT NULL ORDER BY value", given)
    found = {rank: value for rank, (value,) in enumerate(ordered) if rank in wanted}
    percentiles = [found[rank] for rank in ranks] if count else []
    seed, value, limit, bound, measure = sql.execute(
        f"SELECT seed, value, limit_, bound, measure {rows} "
        "ORDER BY value NOT NULL, excess DESC, seed LIMIT 1",
        given,
    ).fetchone()
    alike = good == judged > 1 and percentiles[0] == percentiles[-1]
    worst = None if alike else _case(plan, runs.folder, seed)
    return CheckSpread(
        name,
        measure,
        bound,
        limit,
        judged,
        judged - good,
        judged - count,
        percentiles,
        value,
        worst,
    )


def _unused(sql: sqlite3.Connection, plan: Plan, runs: Runs) -> Iterator[str]:
    """For each key that some run did not use: the first such run's sentence, and how many."""
    yield from plan.unused
    names = {tuple(key_parts(one.key)): name for name, one in plan.dispersions.items()}
    query = (
        f"SELECT key, sentence, min(seed), count(DISTINCT seed) FROM unused WHERE {IN_RANGE} "
        "GROUP BY key ORDER BY key"
    )
    for key, sentence, seed, count in sql.execute(query, span(runs.seeds)):
        if count < len(runs):
            yield f"{sentence} (in {count} of {len(runs)} runs, the first with seed {seed})"
        elif name := names.get(tuple(key_parts(key))):
            yield f"dispersions.{name} varies nothing, since {sentence}"
        else:
            yield sentence


def conclude(
    sql: sqlite3.Connection, plan: Plan, runs: Runs, resumed: int, strict: bool = False
) -> Campaign:
    unused = list(_unused(sql, plan, runs))
    given = span(runs.seeds)
    outcomes = dict.fromkeys(OUTCOMES, 0) | dict(
        sql.execute(f"SELECT outcome, count(*) FROM runs WHERE {IN_RANGE} GROUP BY outcome", given)
    )
    names = sql.execute(
        f"SELECT name FROM checks WHERE {IN_RANGE} GROUP BY name ORDER BY min(rowid)", given
    ).fetchall()
    not_passed = sql.execute(
        f"SELECT seed FROM runs WHERE {IN_RANGE} AND outcome != 'passed' "
        f"ORDER BY outcome = 'failed', seed LIMIT {MAX_LISTED}",
        given,
    ).fetchall()
    return Campaign(
        scenario=plan.scenario.name,
        passed=outcomes["passed"] == len(runs) and not (strict and unused),
        outcomes=outcomes,
        pass_rate=outcomes["passed"] / len(runs),
        pass_rate_interval=pass_interval(outcomes["passed"], len(runs)),
        confidence=CONFIDENCE,
        resumed=resumed,
        checks=[_spread(sql, plan, runs, name) for (name,) in names],
        not_passed=[_case(plan, runs.folder, seed) for (seed,) in not_passed],
        notes=plan.notes,
        unused=unused,
        strict=strict,
        out=runs.folder,
        runs=runs,
    )
