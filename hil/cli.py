"""The `hil` command. Each subcommand is a thin layer over a function of the package."""

import json
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

import hil
from fsw.errors import BenchError, InputError

_json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


class _Signalled(BaseException):
    """Unwinds the stack on a signal, so that the log is closed and the child ended."""


def _on_signal(number: int, _frame: object) -> NoReturn:
    raise _Signalled(number)


class _Commands(click.Group):
    """Turns every expected failure into a short message and its exit status."""

    def main(self, args: Sequence[str] | None = None, *rest: Any, **options: Any) -> Any:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN or number == signal.SIGINT:
                signal.signal(number, _on_signal)
        options["standalone_mode"] = False
        try:
            sys.exit(super().main(args, *rest, **options))
        except click.ClickException as error:
            error.show()
            message, status = error.format_message(), InputError.status
        except BenchError as error:
            message, status = str(error), error.status
            click.echo(f"hil: {message}", err=True)
        except _Signalled as stop:
            message, status = "interrupted", 128 + stop.args[0]
            click.echo(f"hil: {message}", err=True)
        if "--json" in (sys.argv if args is None else args):
            click.echo(json.dumps({"error": message, "status": status}))
        sys.exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(hil.__version__, prog_name="fsw-hil")
def main() -> None:
    """A hardware-in-the-loop bench for spacecraft attitude control.

    Start with `hil run acquire`. Exit status: 0 passed, 1 a check failed, 2 bad input,
    3 a link or device failed.
    """
    # The matrices are tiny, and a pool of spinning threads would only compete with the loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@main.command("list")
@_json_option
def list_command(as_json: bool) -> None:
    """Name the built-in scenarios."""
    names = hil.list_scenarios()
    if as_json:
        click.echo(json.dumps({"scenarios": names}))
        return
    for name in names:
        click.echo(f"{name:{max(map(len, names))}}  {hil.load_scenario(name).description}")


@main.command()
@click.argument("name")
@_json_option
def new(name: str, as_json: bool) -> None:
    """Print a built-in scenario as commented TOML, to start from."""
    text = hil.scenario_text(name)
    click.echo(json.dumps({"name": name, "toml": text}) if as_json else text.rstrip())


@main.command()
@click.argument("scenario")
@click.option(
    "--link",
    type=click.Choice(["inproc", "zmq", "serial"]),
    default="inproc",
    show_default=True,
    help="With zmq or serial, the flight software is a process of its own.",
)
@click.option("--seed", type=int, help="Replace the scenario's seed.")
@click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change one key. VALUE is TOML, or else a bare string.",
)
@click.option("--out", type=Path, metavar="DIR", help="Default: a new folder under runs/.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier run in DIR.")
@click.option("--no-report", is_flag=True, help="Skip report.html.")
@_json_option
def run(
    scenario: str,
    link: str,
    seed: int | None,
    assignments: tuple[str, ...],
    out: Path | None,
    overwrite: bool,
    no_report: bool,
    as_json: bool,
) -> int:
    """Fly SCENARIO, a built-in name or a TOML file, and judge its checks."""
    from hil import terminal
    from hil.scenario_files import parse_assignments

    overrides = parse_assignments(assignments) | ({} if seed is None else {"seed": seed})
    loaded = hil.load_scenario(scenario, overrides)
    with terminal.progress_bar(loaded.name, loaded.ticks) as progress:
        summary = hil.run(
            loaded, out, link=link, report=not no_report, overwrite=overwrite, progress=progress
        )
    if as_json:
        click.echo(json.dumps(summary.as_json()))
    else:
        terminal.print_summary(summary)
    return 0 if summary.passed else 1


@main.command()
@click.argument("run", type=Path)
@click.option("--csv", type=Path, metavar="FILE", help="Write one row a tick.")
@click.option("--pulses", type=Path, metavar="FILE", help="Write one row a valve pulse.")
@_json_option
def export(run: Path, csv: Path | None, pulses: Path | None, as_json: bool) -> None:
    """Write RUN, a run's folder or its log, as CSV."""
    if csv is None and pulses is None:
        raise InputError("nothing to write: give --csv FILE, --pulses FILE or both")
    exported = hil.export_csv(run, csv, pulses)
    if not exported.complete:
        click.echo(f"hil: {run}: the run is incomplete; it has {exported.rows} ticks", err=True)
    if as_json:
        click.echo(json.dumps(exported._asdict()))
