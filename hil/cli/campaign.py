"""The command for Monte Carlo campaigns."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

import hil
from fsw.base.errors import LinkError
from hil.base.text import printable
from hil.cli.options import (
    build_option,
    clearing,
    json_option,
    kernels_option,
    load_plugins,
    note_shadowed,
    overrides,
    say,
    set_option,
    strict_option,
)

if TYPE_CHECKING:
    from hil.campaign.results import Campaign


@contextmanager
def _progress(runs: int) -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "runs, {task.description}",
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=3600,
    ) as bar:

        def show(done: int, bad: int) -> None:
            # Added only now, so that resumed runs do not count towards the speed.
            task = bar.task_ids[0] if bar.tasks else bar.add_task("", total=runs, completed=done)
            bar.update(task, completed=done, description=f"{bad} not passed")

        yield show


def _print(found: "Campaign") -> None:
    from hil.base.outputs import REPORT
    from hil.campaign.results import HEADS

    for case, why in found.cases():
        click.echo(f"{click.style(f'seed {case.seed}', bold=True)}: {why}\n  {case.command}\n")
    if found.checks:
        rows = [HEADS, *(check.cells() for check in found.checks)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
        click.echo()
    if found.unused:
        lines = (f"  {printable(sentence)}" for sentence in found.unused)
        click.echo("\n".join(["Inputs that had no effect:", *lines, ""]))
    word, colour = ("PASSED", "green") if found.passed else ("FAILED", "red")
    click.echo(f"{click.style(word, fg=colour, bold=True)}: {found.describe()}.")
    if found.resumed:
        click.echo(f"  {found.resumed} of the runs were in the folder already")
    click.echo(f"  {found.out / REPORT}")


def _set_verdict_aside(given: dict[str, Any]) -> None:
    from hil.campaign.store import set_verdict_aside

    set_verdict_aside(given.get("out"))


@click.command(cls=clearing(_set_verdict_aside))
@click.argument("scenario")
@click.option("--runs", type=int, required=True, metavar="N", help="How many, in all.")
@click.option("--out", required=True, metavar="DIR", help="A campaign already there is resumed.")
@click.option("--jobs", type=int, metavar="N", help="Local processes. Default: one for each CPU.")
@click.option("--scheduler", metavar="ADDRESS", help="Use this dask cluster instead.")
@click.option("--seed", type=int, help="Of the first run. Default: the scenario's.")
@set_option
@click.option(
    "--keep-logs",
    default=3,
    show_default=True,
    metavar="N",
    help="Keep the logs of so many runs that do not pass.",
)
@build_option
@kernels_option
@strict_option
@json_option
def campaign(
    scenario: str,
    runs: int,
    seed: int | None,
    assignments: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> int:
    """Fly a Monte Carlo campaign, and say how often it passes.

    SCENARIO is a TOML file or a built-in name. Each run has its own seed and dispersions.
    """
    from hil.campaign.store import no_verdict_on_failure

    note_shadowed(scenario)
    # Dask logs tracebacks for the failures that this command reports in a line.
    logging.getLogger("distributed.client").disabled = True
    with no_verdict_on_failure(options["out"]), _progress(runs) as progress:
        load_plugins()
        changes = overrides(assignments, seed=seed)
        found = hil.run_campaign(
            scenario, runs=runs, overrides=changes, progress=progress, **options
        )
    for note in found.notes:
        say(note)
    for sentence in found.unused if as_json else ():
        say(f"unused: {sentence}")
    if as_json:
        sys.stdout.writelines(found.json_text())
    else:
        _print(found)
    if found.outcomes["crashed"] or found.outcomes["hung"]:
        return LinkError.status
    return 0 if found.passed else 1
