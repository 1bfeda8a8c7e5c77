"""The command that flies a suite against its baselines."""

import json
import os
from typing import TYPE_CHECKING, Any

import click

import hil
from hil.base.text import printable
from hil.cli.options import (
    build_option,
    clearing,
    json_option,
    kernels_option,
    load_plugins,
    note_shadowed,
    overrides,
    set_option,
    strict_option,
)

if TYPE_CHECKING:
    from hil.regress.result import Case


def _verdict(words: str, passed: bool) -> str:
    return click.style(words, fg="green" if passed else "red", bold=True)


def _show(case: "Case") -> None:
    click.echo(f"{case.name}: {_verdict(case.words, case.passed)}")
    for line in "\n".join(case.details()).splitlines():
        click.echo(f"    {printable(line)}")


def _discard_earlier(given: dict[str, Any]) -> None:
    from hil.regress.suite import discard_earlier

    outputs = (given.get(key) for key in ("junit", "html", "out"))
    discard_earlier(given.get("scenarios") or (), given.get("baseline") or os.devnull, *outputs)


@click.command(cls=clearing(_discard_earlier))
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option("--baseline", metavar="DIR", required=True, help="The folder of baselines.")
@click.option("--update", is_flag=True, help="Accept each change, if the requirements are met.")
@set_option
@click.option(
    "--tolerance",
    "tolerances",
    metavar="CHANNEL=SIZE",
    multiple=True,
    help="Allow this much, in the channel's unit. CHANNEL may hold a *.",
)
@click.option(
    "--rounding",
    type=click.Choice(["auto", "none", "other"]),
    default="auto",
    show_default=True,
    help="Allow for rounding: where the arithmetic is not the baseline's, never, or always.",
)
@build_option
@kernels_option
@click.option("--link", type=click.Choice(["zmq", "serial"]), help="Default: serial for --build.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="Scenarios to fly at once.")
@click.option("--junit", metavar="FILE", help="Write JUnit XML.")
@click.option("--html", metavar="FILE", help="Write a summary. Default: in --out, or by --junit.")
@click.option("--out", metavar="DIR", help="Keep the logs of failures there.")
@strict_option
@json_option
def regress(
    assignments: tuple[str, ...], tolerances: tuple[str, ...], as_json: bool, **options: Any
) -> int:
    """Fly each SCENARIO, and compare it with its baseline. With none, fly all that have one."""
    from hil.compare.sizes import parse_tolerances

    _discard_earlier(options)
    note_shadowed(*options["scenarios"])
    load_plugins()
    result = hil.check_regressions(
        overrides=overrides(assignments),
        tolerances=parse_tolerances(tolerances),
        on_case=None if as_json else _show,
        **options,
    )
    if as_json:
        click.echo(json.dumps(result.as_json()))
    else:
        verdict = _verdict("PASSED" if result.passed else "FAILED", result.passed)
        click.echo(f"\n{verdict}: {result.tally()}")
        if result.html:
            click.echo(f"  {result.html}")
    return result.status
