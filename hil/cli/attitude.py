"""The command that finds attitude and rate from a magnetometer recording."""

import json

import click

from hil.cli.options import json_option, say

_MOST_NAMED = 3


def _axes(alike: list[str]) -> str:
    if not alike:
        return "no other order or sign fits"
    more = f" and {len(alike) - _MOST_NAMED} more" if len(alike) > _MOST_NAMED else ""
    return f"taken as given; these data cannot exclude {', '.join(alike[:_MOST_NAMED])}{more}"


@click.command()
@click.argument("file")
@click.option("--spacecraft", metavar="JSON", required=True, help="Inertia, wheels and noise.")
@click.option("--csv", metavar="OUT", help="Write the estimate at every time.")
@click.option("--plot", metavar="FILE", help="Draw it, as .png, .svg or .pdf.")
@click.option(
    "--filter",
    "method",
    type=click.Choice(["bank", "rtsf"]),
    help="bank by default; rtsf is the 1995 paper's filter, for comparison.",
)
@json_option
def attitude(
    file: str, spacecraft: str, csv: str | None, plot: str | None, method: str | None, as_json: bool
) -> int:
    """Find attitude and rate from a magnetometer recording alone.

    FILE has the columns t_s, bx_nT, by_nT, bz_nT (body) and ref_x_nT, ref_y_nT, ref_z_nT (the
    model's field, inertial). The status is 1 if the estimate is never valid or the data contradict
    it, and 2 if they fit only with the field's columns in another order or sign.
    """
    from hil.analysis.attitude.estimate import estimate_attitude

    result = estimate_attitude(file, spacecraft, filter=method, csv=csv, plot=plot).as_json()
    final = result["final"]
    for note in result["notes"]:
        say(f"{file}: {note}")
    if as_json:
        click.echo(json.dumps(result))
    if result["reason"]:
        say(f"{file}: never valid: {result['reason']}")
        return 1
    if not as_json:
        quaternion = ", ".join(f"{part:+.5f}" for part in final["q_wxyz"])
        rate = ", ".join(f"{part:+.6f}" for part in final["rate_rad_s"])
        click.echo(
            f"valid     {result['rows_valid']} of {result['rows']} rows, "
            f"first at {result['first_valid_s']:.12g} s\n"
            f"samples   {result['samples_used']} used, {result['samples_rejected']} rejected\n"
            f"last row  {final['t_s']:.12g} s, {'valid' if final['valid'] else 'not valid'}\n"
            f"attitude  ({quaternion}), sigma {final['sigma_deg']:.2f} deg\n"
            f"rate      ({rate}) rad/s, sigma {final['rate_sigma_deg_s']:.4f} deg/s\n"
            f"axes      {_axes(result['axes_not_excluded'])}"
        )
    return 0
