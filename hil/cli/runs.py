"""The commands for scenarios and their runs."""

import gc
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import hil
from fsw.base.errors import InputError
from hil.base import outputs
from hil.cli.options import (
    build_option,
    clearing,
    json_option,
    kernels_option,
    load_plugins,
    note_shadowed,
    overrides,
    remote_option,
    say,
    set_option,
    strict_option,
)

if TYPE_CHECKING:
    from hil.judge.summary import Summary


def _show(summary: "Summary", as_json: bool) -> int:
    from hil.cli import terminal

    for note in summary.notes:
        say(note)
    if as_json:
        for sentence in summary.unused:
            say(f"unused: {sentence}")
        click.echo(json.dumps(summary.as_json()))
    else:
        terminal.print_summary(summary)
    return 0 if summary.passed else 1


@click.command("list")
@json_option
def list_command(as_json: bool) -> None:
    """Name the built-in scenarios."""
    names = hil.list_scenarios()
    if as_json:
        click.echo(json.dumps({"scenarios": names}))
        return
    for name in names:
        click.echo(f"{name:{max(map(len, names))}}  {hil.load_scenario(name).description}")


@click.command()
@click.argument("name")
@json_option
def new(name: str, as_json: bool) -> None:
    """Print a built-in scenario as commented TOML, to start from."""
    text = hil.scenario_text(name)
    click.echo(json.dumps({"name": name, "toml": text}) if as_json else text.rstrip())


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pauses garbage collection during start-up, whose objects are all kept for good."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _set_verdict_aside(given: dict[str, Any]) -> None:
    if given.get("overwrite") and given.get("out"):
        outputs.set_aside(given["out"])


@click.command(cls=clearing(_set_verdict_aside))
@click.argument("scenario")
@click.option(
    "--link",
    type=click.Choice(["inproc", "zmq", "serial"]),
    default="inproc",
    show_default=True,
    help="With zmq or serial, the flight software is a process of its own.",
)
@click.option("--seed", type=int, help="Replace the scenario's seed.")
@set_option
@click.option("--out", metavar="DIR", help="Default: a new folder under runs/.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier run in DIR.")
@click.option("--no-report", is_flag=True, help="Skip report.html.")
@click.option("--realtime", is_flag=True, help="Keep to the wall clock. A real device implies it.")
@click.option("--priority", type=click.IntRange(1, 99), help="Real-time priority for the loop.")
@click.option("--cpu", type=click.IntRange(0), help="Pin the real-time loop to this CPU.")
@click.option("--arm", is_flag=True, help="Allow real actuators to be driven.")
@click.option("--ground", metavar="ENDPOINT", help="Listen there for `hil console`.")
@remote_option
@build_option
@kernels_option
@strict_option
@json_option
def run(
    scenario: str,
    seed: int | None,
    assignments: tuple[str, ...],
    no_report: bool,
    realtime: bool,
    as_json: bool,
    **options: Any,
) -> int:
    """Fly a scenario, and judge its checks.

    SCENARIO is a TOML file, or a name from `hil list`.
    """
    _set_verdict_aside(options)
    load_plugins()
    note_shadowed(scenario)
    with _no_garbage_collection():
        from hil.bench import runner
        from hil.cli import terminal
        from hil.scenario.inert import idle_plugins

        loaded = hil.load_scenario(scenario, overrides(assignments, seed=seed))
    for sentence in idle_plugins(loaded, click.get_current_context().find_root().params["plugin"]):
        say(sentence)
    paced = realtime or loaded.has_real_device or options["ground"]
    with nullcontext() if paced else terminal.progress_bar(loaded.name, loaded.ticks) as progress:
        summary = runner.run(
            loaded,
            realtime=realtime,
            report=not no_report,
            progress=progress,
            live=sys.stderr if sys.stderr.isatty() else None,
            **options,
        )
    return _show(summary, as_json)


@click.command()
@click.argument("run", type=Path)
@click.option("--out", metavar="DIR", help="Default: the log's folder.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier summary and report in DIR.")
@click.option("--no-report", is_flag=True, help="Skip report.html.")
@json_option
def report(run: Path, no_report: bool, as_json: bool, **options: Any) -> int:
    """Judge RUN, a run's folder or its log, even if it was cut short."""
    return _show(hil.report_run(run, report=not no_report, **options), as_json)


@click.command()
@click.argument("run", type=Path)
@click.option("--csv", type=Path, metavar="FILE", help="Write one row a tick.")
@click.option("--pulses", type=Path, metavar="FILE", help="Write one row a valve pulse.")
@click.option("--euler", metavar="SEQUENCE", help="Add true Euler angles to --csv, such as 321.")
@json_option
def export(
    run: Path, csv: Path | None, pulses: Path | None, euler: str | None, as_json: bool
) -> None:
    """Write RUN, a run's folder or its log, as CSV."""
    if csv is None and pulses is None:
        raise InputError("nothing to write: give --csv FILE, --pulses FILE or both")
    exported = hil.export_csv(run, csv, pulses=pulses, euler=euler)
    if not exported.complete:
        say(f"{run}: the run is incomplete; it has {exported.rows} ticks")
    if as_json:
        click.echo(json.dumps(exported._asdict()))
