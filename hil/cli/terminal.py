"""What a person sees of a run: the progress bar and the table of checks."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from hil.base import outputs
from hil.base.text import printable
from hil.builds.costs import describe_costs
from hil.channels.burns import HEADS, burn_rows
from hil.judge import verdict
from hil.judge.summary import Summary


@contextmanager
def progress_bar(label: str, ticks: int) -> Iterator[Callable[[int], None] | None]:
    """Yields a function that updates a progress bar on stderr, or None if that is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=ticks)
        yield lambda done: bar.update(task, completed=done)


def _verdict(word: str) -> str:
    return click.style(word, fg="green" if word.startswith("PASS") else "red", bold=True)


def print_summary(summary: Summary) -> None:
    rows = [("check", "", *verdict.HEADS[2:]), *(check.row() for check in summary.checks)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        name, word, *numbers, measure = map(str.ljust, row, widths)
        click.echo("  ".join([name, _verdict(word), *numbers, printable(measure)]).rstrip())
    if summary.maneuvers:
        click.echo()
        burns = [HEADS, *burn_rows(summary.maneuvers)]
        widths = [max(map(len, column)) for column in zip(*burns, strict=True)]
        for cells in burns:
            click.echo("  ".join(map(str.ljust, cells, widths)).rstrip())
    if summary.kernels:
        click.echo(f"\n{printable(describe_costs(summary.kernels))}")
    if summary.timetag:
        click.echo(f"\n{summary.timetag.describe()}.")
    if summary.timing:
        click.echo(f"\n{summary.timing.describe()}.")
    if summary.stopped_early:
        click.echo(f"\nStopped early: {printable(summary.stopped_early)}.")
    if summary.unused:
        click.echo(
            f"\nInputs that had no effect{', which --strict fails' if summary.strict else ''}:"
        )
    for sentence in summary.unused:
        click.echo(f"  {printable(sentence)}")
    good = sum(check.passed for check in summary.checks)
    click.echo(
        f"\n{_verdict('PASSED' if summary.passed else 'FAILED')}: {good} of {len(summary.checks)} "
        f"checks passed; {summary.ticks} ticks over {printable(summary.link)}, "
        f"seed {summary.seed}, digest {(summary.digest or 'unknown')[:16]}"
    )
    for name in (outputs.LOG, outputs.SUMMARY, outputs.REPORT, outputs.JOB):
        if (summary.out / name).exists():
            click.echo(f"  {summary.out / name}")
