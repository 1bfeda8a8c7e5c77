"""The commands that compare a run with another, or with its replay."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import hil
from hil.base import stale
from hil.cli.options import build_option, json_option, kernels_option, load_plugins, say

if TYPE_CHECKING:
    from hil.compare.result import Comparison

_tolerance_option = click.option(
    "--tolerance",
    "assignments",
    metavar="CHANNEL=VALUE",
    multiple=True,
    help="Allow this much difference. CHANNEL may be a pattern, such as 'est_*'.",
)
_html_option = click.option("--html", type=Path, metavar="FILE", help="Write overlay plots.")


def _printable(text: str) -> str:
    """Replaces unprintable characters, since a log from anywhere must not control the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _show(comparison: "Comparison", as_json: bool) -> int:
    from hil.compare.result import HEADS

    for note in comparison.notes:
        say(_printable(note))
    status = 0 if comparison.within_tolerance else 1
    if as_json:
        click.echo(json.dumps(comparison.as_json()))
        return status
    lines = [f"A: {comparison.sides[0]}", f"B: {comparison.sides[1]}", ""]
    for title, place in comparison.places():
        lines.append(f"{title}: {place.channel}, at {place.t_s:.10g} s")
        lines += [f"  A  {place.values[0]}", f"  B  {place.values[1]}", ""]
    if comparison.differences:
        rows = [HEADS, *(difference.cells() for difference in comparison.differences)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += [*("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), ""]
    click.echo("\n".join(map(_printable, lines)))
    verdict = click.style(comparison.verdict, fg="red" if status else "green", bold=True)
    click.echo(f"{verdict}: {comparison.ticks} ticks compared")
    return status


@click.command()
@click.argument("runs", nargs=2, type=Path, metavar="RUN RUN")
@_tolerance_option
@_html_option
@json_option
def diff(
    runs: tuple[Path, Path], assignments: tuple[str, ...], html: Path | None, as_json: bool
) -> int:
    """Say where two runs first differ, and by how much. RUN is a run's folder or its log."""
    from hil.compare.sizes import parse_tolerances

    stale.discard(html, stale.PAGE)
    load_plugins()
    return _show(hil.diff_runs(*runs, tolerances=parse_tolerances(assignments), html=html), as_json)


@click.command()
@click.argument("run", type=Path)
@build_option
@kernels_option
@click.option(
    "--link",
    type=click.Choice(["inproc", "zmq", "serial"]),
    help="Default: serial for --build, and otherwise zmq.",
)
@_tolerance_option
@_html_option
@json_option
def replay(run: Path, assignments: tuple[str, ...], as_json: bool, **options: Any) -> int:
    """Feed a run's sensor bytes to a build, and compare the results.

    RUN is a run's folder or its log.
    """
    from hil.compare.sizes import parse_tolerances

    stale.discard(options["html"], stale.PAGE)
    load_plugins()
    return _show(hil.replay_run(run, tolerances=parse_tolerances(assignments), **options), as_json)
