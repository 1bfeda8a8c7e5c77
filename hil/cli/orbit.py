"""The ground segment's commands."""

import json
import sys
from pathlib import Path

import click

from hil.cli import orbit_files, orbit_plans, orbit_tune
from hil.cli.options import json_option, overrides, say, set_option


@click.group(
    commands=[
        *(orbit_files.inspect, orbit_tune.tune),
        *(orbit_plans.propagate, orbit_plans.simulate, orbit_plans.covariance),
    ]
)
def orbit() -> None:
    """Determine an orbit, and what its burns did."""


@orbit.command()
@click.argument("job", type=Path)
@click.option(
    "--method",
    type=click.Choice(["batch", "smoother"]),
    default="batch",
    show_default=True,
    help="The smoother allows for process noise.",
)
@set_option
@click.option("--opm", type=Path, metavar="FILE", help="Write the state, covariance and burns.")
@click.option("--oem", type=Path, metavar="FILE", help="Write the orbit across the tracking.")
@click.option("--report", type=Path, metavar="FILE", help="Write a page with the residuals.")
@json_option
def fit(
    job: Path, method: str, assignments: tuple[str, ...], as_json: bool, **files: Path | None
) -> None:
    """Fit an orbit and its burns to the tracking that JOB names.

    The status is 1 if the fit does not converge, or does not explain the data.
    """
    from hil.ground.fit import fit_orbit
    from hil.ground.results.text import describe

    found = fit_orbit(job, method=method, overrides=overrides(assignments), **files)
    click.echo(json.dumps(found.as_json()) if as_json else describe(found))
    for text in (*found.faults, *found.notes):
        say(f"{job}: {text}")
    sys.exit(0 if found.converged else 1)
