"""The verdict on a run, worked out from its log."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fsw.base.units import SECOND_NS, period_ns
from fsw.packets.telemetry import HEALTH_COUNTERS
from hil.builds.ours import is_our_software
from hil.channels.burns import burn_counters
from hil.judge.blocks import Blocks
from hil.judge.checks import Judge, Outcome
from hil.judge.followed import SiteWatch
from hil.judge.timetag import Timetag
from hil.judge.timing import Timing, TimingStatistics
from hil.judge.traces import Traces
from hil.judge.unused import Answers, unused_inputs
from hil.judge.vacuous import Vacuity
from hil.judge.verdict import Verdict
from hil.log.reader import Contents, Event, Header, Rows, scan
from hil.scenario.equipment import Equipment
from hil.scenario.model import Scenario

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Summary:
    """The verdict on one run, with its checks, events and statistics, as in summary.json.

    It is true only if the run passed, so that `assert summary` cannot hold for a failure.
    """

    scenario: str
    seed: int
    link: str
    passed: bool
    complete: bool
    """Whether the run reached its end, and the log holds all of it."""
    checks: list[Verdict]
    ticks: int
    digest: str | None
    """The SHA-256 of all bytes on all links. None if the log was cut short."""
    loop_cpu_s: float | None
    """The CPU time that the loop took. None if the log was cut short."""
    links: dict[str, dict[str, int]]
    events: list[Event]
    """The first thousand events of each name. The checks saw every event."""
    event_counts: dict[str, int]
    stopped_early: str | None
    """Why the run or its log ends early, if it does. Such a run never passes."""
    out: Path
    timing: Timing | None
    """How well a real-time run kept its deadlines. None in lockstep."""
    notes: list[str]
    unused: list[str]
    """A sentence, naming the key, for each input that had no effect."""
    strict: bool
    """Whether any such input fails the run."""
    timetag: Timetag | None = None
    """The estimate of a tracker's timetag bias. None unless the scenario asks for one."""
    maneuvers: list[dict[str, Any]] | None = None
    """Each burn as planned, flown and reconstructed. None without a ground segment."""
    kernels: dict[str, dict[str, float]] | None = None
    """Each kernel's costs, by name. None unless they ran on a target."""

    def __bool__(self) -> bool:
        return self.passed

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
        reopened = contents.reopenings[name]
        links[name] = counts | {"reconnects": max(counts["reconnects"], reopened)}
    return links


def _counters(header: Header, contents: Contents) -> dict[str, float]:
    """The value of each counter that a check can name, except the `overruns` of real time."""
    links = _links(header, contents).values()
    totals = {name: sum(link[name] for link in links) for name in HEALTH_COUNTERS if links}
    return {**totals, "pulses": contents.pulses, **burn_counters(contents.result)}


def equipment_of(scenario: Scenario, contents: Contents) -> Equipment:
    """The scenario's equipment, allowing for any commands that came from a console."""
    answers = {"command_accepted", "command_rejected"} & contents.event_counts.keys()
    return Equipment(scenario, commanded=bool(answers))


def outcome_of(scenario: Scenario, header: Header, contents: Contents, blocks: Blocks) -> Outcome:
    """What the checks need to know of a log, once it has been scanned into `blocks`."""
    blocks.telemetry.finish()
    end_s = contents.ticks * period_ns(scenario.rate_hz) / SECOND_NS
    if contents.ticks == scenario.ticks:  # the duration may be no whole number of ticks
        end_s = max(end_s, scenario.duration_s)
    vacuity = Vacuity(equipment_of(scenario, contents), contents, _is_ours(header))
    return Outcome(end_s, _counters(header, contents), blocks.telemetry, vacuity.why_cannot_fail)


def _is_ours(header: Header) -> bool:
    return is_our_software(str(header.build.get("command")))


def _cut_short(scenario: Scenario, contents: Contents) -> dict[str, Any]:
    """A result to stand in for the closing record of a log that was cut short."""
    end_s = contents.ticks * period_ns(scenario.rate_hz) / SECOND_NS
    reason = f"the log is incomplete: it was cut short or damaged, at {end_s:.10g} s"
    return {"reason": reason, "digest": None, "loop_cpu_s": None, "notes": []}


def summarise(
    scenario: Scenario, header: Header, traces: Traces | None = None
) -> tuple[Summary, Contents]:
    """Reads and judges a log, however its run ended. `traces` are fed its rows as well."""
    checks = scenario.checks.items()
    judges = [
        Judge(name, check, scenario.duration_s, scenario.event_names)
        for name, check in checks
        if check.enabled
    ]
    blocks, answers, sites, timetag = Blocks(scenario), Answers(), SiteWatch(), None
    left_on: str | None = None
    statistics = TimingStatistics(period_ns(scenario.rate_hz))

    def feed(rows: Rows) -> None:
        nonlocal timetag
        timetag = Timetag.at_end(scenario, rows)
        block = blocks.of(rows)
        sites.feed(block)
        for judge in judges:
            judge.feed(block)
        if traces:
            traces.feed(block)

    def feed_timing(rows: Rows) -> None:
        statistics.feed(rows)
        if traces:
            traces.feed_timing(rows)

    def feed_event(event: Event) -> None:
        nonlocal left_on
        if event.name == "stop_failed":
            left_on = left_on or f"not commanded off: {event.detail}"
        blocks.feed_event(event)
        answers.feed_event(event)
        for judge in judges:
            judge.feed_event(event)

    contents = scan(
        header,
        feed,
        feed_timing,
        on_pulses=traces.feed_pulses if traces else None,
        on_health=traces.feed_health if traces else None,
        on_event=feed_event,
        on_health_tick=blocks.telemetry.feed_health,
    )
    result = contents.result or _cut_short(scenario, contents)
    links, timing = _links(header, contents), statistics.result()
    outcome = outcome_of(scenario, header, contents, blocks)
    if timing:
        outcome = outcome._replace(counters={**outcome.counters, "overruns": timing.overruns})
    verdicts = [judge.verdict(outcome) for judge in judges]
    met = all(verdict.passed for verdict in verdicts)
    has, strict = equipment_of(scenario, contents), bool(result.get("strict"))
    unused = unused_inputs(has, contents, answers, blocks.mission.schedule, _is_ours(header))
    reason = result.get("reason") or left_on
    complete = contents.complete and contents.ticks == scenario.ticks
    summary = Summary(
        scenario=scenario.name,
        seed=scenario.seed,
        link=header.link,
        passed=complete and met and not reason and not (strict and unused),
        complete=complete,
        checks=verdicts,
        ticks=contents.ticks,
        digest=result["digest"],
        loop_cpu_s=result["loop_cpu_s"],
        links=links,
        events=contents.events,
        event_counts=contents.event_counts,
        stopped_early=reason,
        out=header.path.parent,
        timing=timing,
        notes=[
            *result["notes"],
            *sites.notes(),
            *Vacuity(has, contents, _is_ours(header)).notes("version" in header.build),
        ],
        unused=unused,
        strict=strict,
        timetag=timetag,
        maneuvers=result.get("maneuvers"),
        kernels=result.get("kernels"),
    )
    return summary, contents
