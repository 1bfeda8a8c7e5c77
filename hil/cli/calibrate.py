"""The commands that calibrate a sensor from recorded data."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import click

from hil.cli.options import json_option, say


@click.group()
def calibrate() -> None:
    """Calibrate a sensor from recorded data."""


def _numbers(values: Iterable[float], form: str) -> str:
    return ", ".join(format(value, form) for value in values)


@calibrate.command()
@click.argument("run", type=Path)
@click.option("--reference", metavar="NAME", help="Taken as right. Default: the first tracker.")
@click.option("--tracker", metavar="NAME", help="The one to align. Default: the next.")
@click.option(
    "--timing-sigma-s",
    type=float,
    default=0.005,
    show_default=True,
    help="The doubt in one tracker's timetags against the other's.",
)
@json_option
def alignment(
    run: Path, reference: str | None, tracker: str | None, timing_sigma_s: float, as_json: bool
) -> None:
    """Find the relative alignment of two trackers in RUN, a run's folder or its log."""
    from hil.calibration.alignment import calibrate_alignment

    found = calibrate_alignment(run, reference, tracker, timing_sigma_s=timing_sigma_s)
    if not found.complete:
        say(f"{run}: the run is incomplete")
    if as_json:
        click.echo(json.dumps(asdict(found)))
        return
    click.echo(
        f"{found.tracker} against {found.reference}, {found.separation_deg:.3f} deg apart, "
        "about the body's x, y and z\n"
        f"  misalignment  {_numbers(found.misalignment_body_arcsec, '.2f')} arcsec\n"
        f"  sigma         {_numbers(found.sigma_body_arcsec, '.2f')} arcsec\n"
        f"  pairs         {found.pairs_used} used, {found.pairs_rejected} rejected, "
        f"scatter {found.scatter:.2f} sigmas\n"
        f"To correct it: --set 'devices.{found.tracker}.mount_wxyz="
        f"[{_numbers(found.mount_wxyz, '.9f')}]'"
    )
