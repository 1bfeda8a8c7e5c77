"""Flies a scenario from start to end, and leaves its log, summary and report."""

import json
import os
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from fsw.errors import InputError
from fsw.settings import suggest
from fsw.units import period_ns
from hil import outputs
from hil.flight_table import flight_config
from hil.links import LINKS, Link
from hil.log.reader import read_header
from hil.log.recorder import Recorder
from hil.plant import LeftModelError
from hil.report.traces import Traces
from hil.rig import Rig
from hil.scenario import Scenario
from hil.scenario_files import load_scenario
from hil.summary import Summary, summarise

_TICKS_PER_UPDATE = 500


def _fly(
    scenario: Scenario, link: Link, recorder: Recorder, progress: Callable[[int], None]
) -> None:
    """Runs the loop. However that ends, the log is closed with the reason."""
    result: dict[str, Any] = {"complete": False}
    started_s = time.process_time()
    try:
        rig, tick_ns = Rig(scenario, link, recorder), period_ns(scenario.rate_hz)
        started_s, ticks = time.process_time(), scenario.ticks
        try:
            for first in range(0, ticks, _TICKS_PER_UPDATE):
                progress(first)
                for tick in range(first, min(first + _TICKS_PER_UPDATE, ticks)):
                    rig.tick(tick * tick_ns)
        except LeftModelError as error:
            result["reason"] = str(error)
        rig.stop(recorder.ticks * tick_ns)
        result["complete"] = "reason" not in result
    except BaseException as error:
        result["reason"] = str(error) if isinstance(error, Exception) else "interrupted"
        raise
    finally:
        result["loop_cpu_s"] = time.process_time() - started_s + link.remote_cpu_s()
        recorder.close(result)


def run(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    link: str = "inproc",
    report: bool = True,
    overwrite: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Summary:
    """Flies a scenario, and writes run.mcap, summary.json and report.html into `out`.

    `scenario` is a built-in name, a file, or what `load_scenario` returned. Without `out`, the
    run gets a new folder under runs/. `progress` is called with the number of ticks done.
    A failed check is no exception: see `passed`. Raises InputError or LinkError.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    if link not in LINKS:
        raise InputError(f"link '{link}' is not known; {suggest(link, LINKS)}")
    config = flight_config(scenario)
    # The flight software starts first, so that an earlier run is not given up for one that cannot.
    with closing(LINKS[link](config, scenario.link_timeout_s)) as flight:
        folder = outputs.prepare_folder(
            None if out is None else Path(out), scenario.name, overwrite
        )
        log = folder / outputs.LOG
        try:
            recorder = Recorder(log, scenario, link, config.link_names)
        except OSError as error:
            raise InputError(f"{log}: {error.strerror}") from None
        _fly(scenario, flight, recorder, progress or (lambda _: None))

    header, traces = read_header(log), Traces(scenario.duration_s, scenario.ticks)
    summary, contents = summarise(scenario, header, traces.feed if report else None)
    with outputs.atomic_text(folder / outputs.SUMMARY) as file:
        file.write(json.dumps(summary.as_json(), indent=2) + "\n")
    if report:
        from hil.report.page import render

        with outputs.atomic_text(folder / outputs.REPORT) as file:
            file.write(render(scenario, header, summary, contents, traces))
    return summary
