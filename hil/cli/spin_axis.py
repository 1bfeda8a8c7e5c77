"""The command that finds a spinner's axis from the stars."""

import json
from dataclasses import asdict

import click

from hil.cli.options import json_option, say


@click.command("spin-axis")
@click.option("--ra", type=float, required=True, help="The true axis's right ascension, deg.")
@click.option("--dec", type=float, required=True, help="Its declination, deg.")
@click.option("--date", default="1997-12-15", show_default=True, help="UTC; it places the Sun.")
@click.option("--rate", type=float, default=5.0, show_default=True, help="Spin about +z, rpm.")
@click.option("--nutation", type=float, default=0.25, show_default=True, help="Half-cone, deg.")
@click.option("--false-stars", type=int, default=0, show_default=True, help="In the search.")
@click.option("--seed", type=int, default=0, show_default=True, help="Of the noise.")
@json_option
def spin_axis(
    ra: float,
    dec: float,
    date: str,
    rate: float,
    nutation: float,
    false_stars: int,
    seed: int,
    as_json: bool,
) -> int:
    """Find a spinner's axis from a simulated star search."""
    from hil.analysis.spin_axis import find_spin_axis

    result = find_spin_axis(
        ra, dec, date, rate_rpm=rate, nutation_deg=nutation, false_stars=false_stars, seed=seed
    )
    found, error = result.solution, result.error
    if as_json:
        click.echo(json.dumps(asdict(result)))
    else:
        click.echo(
            f"search    {result.search_s:.4g} s, {result.transits} transits, {result.sun_pulses} "
            f"Sun pulses, Sun {result.sun_angle_deg:.1f} deg from the axis"
        )
    if found is None or error is None:
        reason = "too few stars agree on an axis" if result.sun_pulses else "no Sun pulse"
        say(f"no solution: {reason}")
        return 1
    if not as_json:
        click.echo(
            f"stars     {found.identified} identified, {error.misnamed} wrongly; "
            f"{result.unique_without_pairs} unique by magnitude and Sun angle alone\n"
            f"axis      RA {found.ra_deg:.3f}, Dec {found.dec_deg:.3f} deg, "
            f"sigma {found.axis_sigma_deg:.3f}, error {error.axis_deg:.3f}\n"
            f"phase     {found.phase_deg:.3f} deg at {found.t_s:.3f} s, "
            f"sigma {found.phase_sigma_deg:.3f}, error {error.phase_deg:.3f}\n"
            f"rate      {found.rate_rpm:.5f} rpm, error {error.rate_rpm:.5f}\n"
            f"nutation  {found.nutation_deg:.2f} deg"
        )
    return 0
