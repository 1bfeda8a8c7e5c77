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
    from hil.analysis.calibration.alignment import calibrate_alignment

    found = calibrate_alignment(
        run, reference=reference, tracker=tracker, timing_sigma_s=timing_sigma_s
    )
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


@calibrate.command()
@click.argument("source", metavar="FILE|RUN", type=Path)
@click.option("--tle", type=Path, metavar="FILE", help="The orbit along which FILE was recorded.")
@click.option("--time", metavar="COLUMN", help="Holds UTC dates or Unix times.")
@click.option("--field", metavar="X,Y,Z", help="The three columns of the reading.")
@click.option("--unit", metavar="UNIT", help="nT (the default), uT, mT, T, pT, mG or G.")
@click.option("--start", metavar="UTC", help="Default: 7 days before the TLE's epoch.")
@click.option("--stop", metavar="UTC", help="Default: 7 days after it.")
@click.option("--device", metavar="NAME", help="Default: the run's first magnetometer.")
@json_option
def magnetometer(source: Path, tle: Path | None, as_json: bool, **table: str | None) -> None:
    """Find a magnetometer's bias, scale and skew.

    From FILE, a table of readings, by the field's strength along the orbit of --tle. Or from RUN,
    a run's folder or its log, by the attitude from the stars; that also gives the sensor's
    alignment and the torquers' coupling.
    """
    from hil.analysis.calibration.magnetometer import calibrate_magnetometer
    from hil.analysis.calibration.robust import describe

    found = calibrate_magnetometer(source, tle, **table)
    for note in found.notes:
        say(f"{source}: {note}")
    if as_json:
        click.echo(json.dumps(asdict(found)))
        return
    lines = [
        ("rows", f"{found.rows_used} used, {found.rows_rejected} rejected"),
        ("rejected", describe(found.rejected_by_reason) or "none"),
        ("spread", f"{found.spread:.2f} (the whole sphere is 1)"),
        ("strength", f"sigma {found.sigma_before_nT:.0f} -> {found.sigma_after_nT:.0f} nT"),
    ]
    if found.vector_error_after_nT is not None:
        errors = f"{found.vector_error_before_nT:.0f} -> {found.vector_error_after_nT:.0f}"
        lines.append(("vector", f"median error {errors} nT"))
    lines += _with_sigmas("bias, nT", [found.bias_nT], [found.bias_sigma_nT], ".0f")
    lines += _with_sigmas("matrix", found.matrix, found.matrix_sigma, ".5f")
    if found.coupling_nT_per_a_m2 and found.coupling_sigma_nT_per_a_m2:
        coupling = (found.coupling_nT_per_a_m2, found.coupling_sigma_nT_per_a_m2)
        lines += _with_sigmas("nT/(A m^2)", *coupling, ".2f")
    # As comments, so that the whole output is TOML.
    click.echo("".join(f"# {name:11}{text}\n" for name, text in lines))
    click.echo(found.as_toml(), nl=False)


def _with_sigmas(
    name: str, rows: list[list[float]], sigmas: list[list[float]], form: str
) -> list[tuple[str, str]]:
    return [
        ("" if n else name, "".join(f"{v:>9{form}} +- {s:<8{form}}" for v, s in pairs).rstrip())
        for n, pairs in enumerate(map(zip, rows, sigmas))
    ]


@calibrate.command("process-noise")
@click.argument("source", metavar="RUN|FILE", type=Path)
@click.option("--spacecraft", type=Path, metavar="JSON", help="With FILE, as for `hil attitude`.")
@click.option("--device", metavar="NAME", help="Default: the run's first magnetometer.")
@json_option
def process_noise(source: Path, spacecraft: Path | None, device: str | None, as_json: bool) -> None:
    """Tune the gyroless estimator until its residuals match the magnetometer's noise.

    It is rerun up to 18 times over RUN, a run's folder or its log, or over FILE, a recorded table.
    """
    from hil.analysis.calibration.process_noise import tune_process_noise

    found = tune_process_noise(source, spacecraft, device=device)
    for note in found.notes:
        say(f"{source}: {note}")
    if as_json:
        click.echo(json.dumps(asdict(found)))
        return
    click.echo("# rad^2/s^3  samples  residual variance over the sensor's")
    for trial in found.trials:
        noise = trial.rate_noise_rad2_s3
        ratio = "never settled" if trial.variance_ratio is None else f"{trial.variance_ratio:.3f}"
        verdict = "  matches" if trial.matches else ""
        if noise == found.rate_noise_rad2_s3:
            verdict += ", chosen"
        click.echo(f"# {noise:9.1e}{trial.samples:9}  {ratio}{verdict}")
    click.echo(
        f"# The sensor's noise is {found.sensor_sigma_nT:g} nT, and the value in use was "
        f"{found.previous_rad2_s3:.1e}.\n"
    )
    click.echo(found.as_toml(), nl=False)
