"""Writes a run's summary and report from its log: after the run, or at any later time."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from fsw.base.errors import BenchError, InputError
from fsw.inputs.settings import validate
from hil.base import outputs
from hil.channels.quantities import CHANNELS, ESTIMATE_CHANNELS, TRUE_CHANNELS
from hil.judge.summary import Summary, summarise
from hil.judge.traces import Traces
from hil.log.reader import Contents, Header, damage_named, read_header
from hil.scenario.model import Scenario


def _traces(scenario: Scenario, ticks: int) -> Traces:
    checked = {
        check.channel for check in scenario.checks.values() if check.channel and check.enabled
    }
    plotted = [*TRUE_CHANNELS.values(), *ESTIMATE_CHANNELS.values()]
    added = sorted(name for name in checked if CHANNELS[name] not in plotted)
    return Traces(scenario.duration_s * ticks / scenario.ticks, ticks, added, scenario.report.euler)


def _read(
    scenario: Scenario, header: Header, report: bool
) -> tuple[Summary, Contents, Traces | None]:
    traces = _traces(scenario, scenario.ticks) if report else None
    summary, contents = summarise(scenario, header, traces)
    if report and summary.ticks < scenario.ticks:
        # Slices of the planned duration are too coarse for a run that ended early.
        traces = _traces(scenario, max(1, summary.ticks))
        summarise(scenario, header, traces)
    return summary, contents, traces


def _write(
    scenario: Scenario, header: Header, summary: Summary, contents: Contents, traces: Traces | None
) -> None:
    with outputs.atomic_text(summary.out / outputs.SUMMARY) as file:
        file.write(json.dumps(summary.as_json(), indent=2) + "\n")
    if traces:
        from hil.report.page import render

        with outputs.atomic_text(summary.out / outputs.REPORT) as file:
            file.write(render(scenario, header, summary, contents, traces))


def conclude(scenario: Scenario, folder: Path, report: bool, closing_record: str) -> Summary:
    """Judges a run that has just closed its log, and writes its summary and, if asked, report."""
    header = read_header(folder)
    summary, contents, traces = _read(scenario, header, report)
    if not contents.result:
        raise BenchError(
            f"{header.path}: the log cannot be read to its end, so there is no verdict"
        )
    if json.dumps(contents.result) != closing_record:
        raise BenchError(f"{header.path}: not the log that this run wrote, so there is no verdict")
    _write(scenario, header, summary, contents, traces)
    return summary


def report_run(
    run: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    report: bool = True,
    overwrite: bool = False,
) -> Summary:
    """Judges a log by its own scenario, and writes summary.json and report.html.

    `run` is a run's folder or its log, and `out` a folder, by default the log's. The log may have
    been cut short: then the summary is not `complete`, and has not `passed`. A plug-in that the
    scenario needs must be loaded already. Raises InputError.
    """
    header = read_header(run)
    scenario = validate(Scenario, header.scenario, f"{header.path}: scenario")
    for name in scenario.later_names:
        if name not in header.later_names:
            raise InputError(f"{header.path}: its {name} was a plug-in's; load that with --plugin")
    names = (outputs.SUMMARY, outputs.REPORT) if report else (outputs.SUMMARY,)
    locked = outputs.locked_folder(header.path.parent if out is None else out, names, overwrite)
    with locked as folder, damage_named(header.path), np.errstate(all="ignore"):
        summary, contents, traces = _read(scenario, header, report)
        summary = replace(summary, out=folder)
        _write(scenario, header, summary, contents, traces)
    return summary
