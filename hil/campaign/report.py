"""Lays out a campaign's report. Every piece of text passes through `escape`."""

import sqlite3
from collections.abc import Iterator
from html import escape

from fsw import __version__
from hil.base.html import bullets, document, section, table
from hil.campaign import plots
from hil.campaign.flight import SLICES
from hil.campaign.plan import Plan
from hil.campaign.results import HEADS, Campaign, Case

_STYLE = """
pre { overflow-wrap: anywhere; white-space: pre-wrap; }
.case { white-space: pre-line; }
svg { margin-top: 14px; }
"""


def _case(case: Case, why: str) -> str:
    digest = f"digest <code>{escape(case.digest)}</code>" if case.digest else "no digest"
    log = f" · log <code>{escape(case.log)}</code>" if case.log else ""
    return (
        f'<p class="case{"" if case.passed else " fail"}"><b>Seed {case.seed}</b>: {escape(why)}'
        f'</p><p class="note">{digest}{log}</p><pre>{escape(case.command)}</pre>'
    )


def _sections(campaign: Campaign, plan: Plan, sql: sqlite3.Connection) -> Iterator[str]:
    scenario = plan.scenario
    if campaign.unused:
        note = "With --strict, each of these fails the campaign."
        yield section("Inputs that had no effect", note, bullets(campaign.unused))
    if campaign.checks:
        yield section(
            "Checks",
            "Over the runs that came to a verdict. A check with no data fails. "
            "A dashed line is the limit.",
            table(
                [head.capitalize() for head in (*HEADS, "measure")],
                ((*check.cells(), check.measure) for check in campaign.checks),
            ),
            plots.of_checks(campaign.checks),
        )
        sample_note = ""
        if len(campaign.runs) > plots.MAX_CURVES:
            sample_note = (
                f" The bands are of the first {plots.MAX_CURVES} runs, the largest of all."
            )
        yield section(
            "Percentiles over time",
            f"Across runs, of each run's largest value in each {scenario.duration_s / SLICES:.3g} "
            "s. The knowledge error counts only while the estimate is valid." + sample_note,
            plots.over_time(
                plots.bands(sql, campaign.runs.seeds), scenario.duration_s, 1 / scenario.rate_hz
            ),
        )
    more = len(campaign.runs) - campaign.outcomes["passed"] - len(campaign.not_passed)
    yield section(
        "Worst cases",
        "Each command repeats its run, with a full log and report."
        + (f" {more} more runs that did not pass are in campaign.json." if more else ""),
        *(_case(*case) for case in campaign.cases()),
    )
    rows = []
    for name, one in plan.dispersions.items():
        given = one.model_dump(exclude={"key", "kind", "enabled"}, exclude_none=True)
        rows.append((name, one.key, one.kind, ", ".join(f"{k} {v}" for k, v in given.items())))
    yield section(
        "Dispersions",
        " ".join(f"Note: {note}." for note in campaign.notes),
        table(("Name", "Key", "Kind", "Parameters"), rows) if rows else "",
    )


def render(campaign: Campaign, plan: Plan, sql: sqlite3.Connection) -> str:
    seeds, kernels = campaign.runs.seeds, plan.build.kernels
    build = plan.build.name + (f" with {kernels.name}" if kernels else "")
    body = f"""<p>{escape(plan.scenario.description)}</p>
<p><b>{escape(campaign.describe())}.</b></p>
<p class="note">Seeds {seeds[0]} to {seeds[-1]} · build {escape(build)} · fsw-hil {__version__}</p>
{"".join(_sections(campaign, plan, sql))}
<details><summary>The scenario, before any draw</summary><pre>{escape(plan.text)}</pre></details>
"""
    return document(f"Campaign of {campaign.scenario}", campaign.passed, body, style=_STYLE)
