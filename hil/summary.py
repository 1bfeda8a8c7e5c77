"""The verdict on a run, worked out from its log."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fsw.errors import BenchError
from fsw.maths.rotation import scale
from fsw.telemetry import HEALTH_COUNTERS
from fsw.units import period_ns
from hil.burn_results import burn_counters
from hil.channels import Block
from hil.checks import Judge, Verdict
from hil.log.reader import Contents, Event, Header, Rows, scan
from hil.momentum import Momentum
from hil.report.traces import Traces
from hil.scenario import Scenario
from hil.timetag import Timetag, true_timetag_s
from hil.timing import Timing, TimingStatistics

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
    timing: Timing | None
    """None in lockstep."""
    notes: list[str]
    timetag: Timetag | None = None
    """None unless the scenario asks for one."""
    maneuvers: list[dict[str, Any]] | None = None
    """None unless the scenario has a ground segment."""
    kernels: dict[str, dict[str, float]] | None = None
    """Each kernel's costs, by name. None unless they ran on a target."""

    def as_json(self) -> dict[str, Any]:
        events = [event._asdict() for event in self.events]
        table = asdict(self) | {"events": events, "out": str(self.out)}
        for key in ("timing", "timetag", "maneuvers", "kernels"):
            if table[key] is None:
                del table[key]
        return {"format_version": FORMAT_VERSION} | table


def _links(header: Header, contents: Contents) -> dict[str, dict[str, int]]:
    links = {}
    for link, name in enumerate(header.link_names[:-1] if len(contents.health) else ()):
        counts = {counter: int(contents.health[counter][-1][link]) for counter in HEALTH_COUNTERS}
        # A port can come back before its driver has missed the device.
        reopened = sum(event[1:] == ("port_reopened", name) for event in contents.events)
        links[name] = counts | {"reconnects": max(counts["reconnects"], reopened)}
    return links


def counters_of(header: Header, contents: Contents) -> dict[str, float]:
    """What a check's `counter` can name, but for the overruns of real time."""
    links = _links(header, contents).values()
    totals = {name: sum(link[name] for link in links) for name in HEALTH_COUNTERS if links}
    return {**totals, "pulses": len(contents.pulses), **burn_counters(contents.result)}


def block_maker(scenario: Scenario, events: Sequence[Event] = ()) -> Callable[[Rows], Block]:
    """Joins rows to what their channels need of the scenario."""
    craft, initial, true_s = scenario.spacecraft, scenario.initial, true_timetag_s(scenario)
    wheels = [scale(one.axis, one.momentum_n_m_s) for one in craft.wheels]
    momentum = Momentum(craft.inertia_kg_m2, initial.attitude_wxyz, initial.rate_deg_s, wheels)
    timetag_s = math.nan if true_s is None else true_s
    return lambda rows: Block(
        rows,
        scenario.target.attitude_wxyz,
        timetag_s,
        momentum,
        in_orbit_frame=scenario.target.frame == "orbit",
        events=events,
        devices=scenario.fitted,
    )


def summarise(
    scenario: Scenario, header: Header, traces: Traces | None = None
) -> tuple[Summary, Contents]:
    """Reads the log of a run that has ended. `traces` are fed its rows as well."""
    checks = scenario.checks.items()
    judges = [Judge(name, check, scenario.duration_s) for name, check in checks if check.enabled]

    events: list[Event] = []
    block_of, timetag = block_maker(scenario, events), None

    def feed(rows: Rows) -> None:
        nonlocal timetag
        timetag = Timetag.at_end(scenario, rows)
        block = block_of(rows)
        for judge in judges:
            judge.feed(block)
        if traces:
            traces.feed(block)

    def feed_timing(rows: Rows) -> None:
        statistics.feed(rows)
        if traces:
            traces.feed_timing(rows)

    statistics = TimingStatistics(period_ns(scenario.rate_hz))
    contents = scan(header, feed, feed_timing, events=events)
    if not contents.result:
        raise BenchError(
            f"{header.path}: the log cannot be read to its end, so there is no verdict"
        )
    result, links, timing = contents.result, _links(header, contents), statistics.result()
    counters = counters_of(header, contents) | ({"overruns": timing.overruns} if timing else {})
    verdicts = [judge.verdict(contents, counters) for judge in judges]
    left_on = (f"not commanded off: {e.detail}" for e in contents.events if e.name == "stop_failed")
    reason = result.get("reason") or next(left_on, None)
    summary = Summary(
        scenario=scenario.name,
        seed=scenario.seed,
        link=header.link,
        passed=result["complete"] and not reason and all(verdict.passed for verdict in verdicts),
        checks=verdicts,
        ticks=result["ticks"],
        digest=result["digest"],
        loop_cpu_s=result["loop_cpu_s"],
        links=links,
        events=contents.events,
        stopped_early=reason,
        out=header.path.parent,
        timing=timing,
        notes=result["notes"],
        timetag=timetag,
        maneuvers=result.get("maneuvers"),
        kernels=result.get("kernels"),
    )
    return summary, contents
