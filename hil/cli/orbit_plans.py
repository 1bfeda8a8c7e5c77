"""The ground segment's commands that need no tracking data."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import hil
from hil.cli.options import json_option, overrides, say, set_option

_job = click.argument("job", type=Path)
_seconds = click.option(
    "--seconds", type=float, required=True, metavar="S", help="From the guess's epoch."
)
_step = click.option(
    "--step",
    "step_s",
    type=float,
    default=60.0,
    show_default=True,
    metavar="S",
    help="Between samples.",
)
_measure = click.option(
    "--measure",
    multiple=True,
    metavar="KIND",
    help="range, range_rate, azel, radec or, for covariance, position. Default: what has a sigma.",
)


def _is_given(parameter: str) -> bool:
    return click.get_current_context().get_parameter_source(parameter) != ParameterSource.DEFAULT


def _say_all(job: Path, notes: list[str]) -> None:
    for note in notes:
        say(f"{job}: {note}")


def _numbers(values: list[float], spec: str) -> str:
    return " ".join(format(value, spec) for value in values)


@click.command()
@_job
@_seconds
@click.option("--stm", is_flag=True, help="Give the transition matrix too.")
@click.option("--oem", type=Path, metavar="FILE", help="Write the orbit.")
@_step
@set_option
@json_option
def propagate(job: Path, assignments: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Carry JOB's guess forwards or backwards, with its planned burns."""
    end = hil.propagate_orbit(job, overrides=overrides(assignments), **options)
    if _is_given("step_s") and options["oem"] is None:
        end.notes.append("--step had no effect: it spaces the states of --oem")
    _say_all(job, end.notes)
    if as_json:
        click.echo(json.dumps(asdict(end)))
        return
    click.echo(f"{end.epoch} UTC, {end.frame}")
    click.echo(f"position, m    {_numbers(end.position_m, '16.4f')}")
    click.echo(f"velocity, m/s  {_numbers(end.velocity_m_s, '16.7f')}")
    for name, value in (end.elements or {}).items():
        click.echo(f"{name:18} {value:.10g}")
    for row in end.stm or ():
        click.echo(_numbers(row, "16.8e"))
    for why, count in end.unused.items():
        click.echo(f"unused: {why} ({count})")


@click.command()
@_job
@_seconds
@click.option("--out", type=Path, required=True, metavar="FILE", help="The TDM to write.")
@_step
@_measure
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the noise.")
@click.option("--no-noise", is_flag=True, help="Write the exact values.")
@set_option
@json_option
def simulate(
    job: Path,
    seed: int,
    no_noise: bool,
    assignments: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Track JOB's guess and planned burns from its stations, above their masks."""
    from hil.ground.planning import write_simulation

    count, notes = write_simulation(
        job, seed=None if no_noise else seed, overrides=overrides(assignments), **options
    )
    if no_noise and _is_given("seed"):
        notes.append("--seed had no effect: --no-noise draws nothing")
    _say_all(job, notes)
    click.echo(
        json.dumps({"measurements": count, "notes": notes})
        if as_json
        else f"{options['out']}: {count} measurements"
    )


@click.command()
@_job
@_seconds
@click.option(
    "--until",
    "until_s",
    type=float,
    metavar="S",
    help="Carry it on to then, with no more tracking.",
)
@_step
@_measure
@set_option
@json_option
def covariance(job: Path, assignments: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Say how well so much tracking would determine JOB's orbit and burns."""
    found = hil.analyse_covariance(job, overrides=overrides(assignments), **options)
    _say_all(job, found.notes)
    if as_json:
        click.echo(json.dumps(asdict(found)))
        return
    click.echo(
        f"From {found.measurements} measurements, the sigmas on R, T and N, in m and then m/s:"
    )
    for one in found.states:
        sigmas = _numbers([*one.sigma_position_rtn_m, *one.sigma_velocity_rtn_m_s], "9.3g")
        click.echo(f"{one.what:15} {one.epoch} {sigmas}")
    for name, sigma in found.sigmas.items():
        click.echo(f"{name:39} {sigma:9.3g}")
