"""The verdict on a run, worked out from its log."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fsw.errors import BenchError
from fsw.telemetry import HEALTH_COUNTERS
from hil.channels import Block
from hil.checks import Judge, Verdict
from hil.log.reader import Contents, Event, Header, Rows, scan
from hil.scenario import Scenario

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Summary:
    scenario: str
    seed: int
    link: str
    passed: bool
    checks: list[Verdict]
    ticks: int
    digest: str
    loop_cpu_s: float
    links: dict[str, dict[str, int]]
    events: list[Event]
    stopped_early: str | None
    """Why the plant could not go on, if so. Such a run never passes."""
    out: Path

    def as_json(self) -> dict[str, Any]:
        events = [event._asdict() for event in self.events]
        table = asdict(self) | {"events": events, "out": str(self.out)}
        return {"format_version": FORMAT_VERSION} | table


def summarise(
    scenario: Scenario, header: Header, on_block: Callable[[Block], None] | None = None
) -> tuple[Summary, Contents]:
    """Reads the log of a run that has ended. `on_block` sees its rows as well."""
    checks = scenario.checks.items()
    judges = [Judge(name, check, scenario.duration_s) for name, check in checks if check.enabled]

    def feed(rows: Rows) -> None:
        block = Block(rows, scenario.target.attitude_wxyz)
        for judge in judges:
            judge.feed(block)
        if on_block:
            on_block(block)

    contents = scan(header, feed)
    if not contents.result:
        raise BenchError(
            f"{header.path}: the log cannot be read to its end, so there is no verdict"
        )
    result, verdicts = contents.result, [judge.verdict(contents) for judge in judges]
    links = {
        name: {
            counter: int(contents.health[counter][-1][link]) if len(contents.health) else 0
            for counter in HEALTH_COUNTERS
        }
        for link, name in enumerate(header.link_names[:-1])
    }
    summary = Summary(
        scenario=scenario.name,
        seed=scenario.seed,
        link=header.link,
        passed=result["complete"] and all(verdict.passed for verdict in verdicts),
        checks=verdicts,
        ticks=result["ticks"],
        digest=result["digest"],
        loop_cpu_s=result["loop_cpu_s"],
        links=links,
        events=contents.events,
        stopped_early=result.get("reason"),
        out=header.path.parent,
    )
    return summary, contents
