"""The command that identifies stars in recorded centroids."""

import json
from dataclasses import asdict
from typing import Any

import click

import hil
from hil.cli.options import json_option, say


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--width", "width_px", type=float, required=True, metavar="PX", help="Of the image.")
@click.option(
    "--height", "height_px", type=float, required=True, metavar="PX", help="Of the image."
)
@click.option("--fov-deg", type=float, required=True, help="Across the width, to 1 percent.")
@click.option("--noise-px", type=float, default=0.25, show_default=True, help="A centroid's sigma.")
@click.option("--catalog", metavar="FILE", help="Your own stars, in place of ours.")
@click.option("--year", type=float, help="Of the images, for proper motions. Default: now.")
@click.option("--plot", metavar="FILE", help="Draw the matches, as .png, .svg or .pdf.")
@json_option
def starid(files: tuple[str, ...], as_json: bool, **options: Any) -> int:
    """Identify the stars in centroid files, lost in space.

    A FILE has the columns x, y and perhaps brightness, in pixels from the top-left corner.
    """
    results = hil.identify_stars(files, **options)
    for found in results:
        for note in found.notes:
            say(f"{found.file}: {note}")
    if as_json:
        click.echo(json.dumps({"results": [asdict(found) for found in results]}))
    for found in () if as_json else results:
        click.echo(f"{found.file}: {found.describe()}")
        if found.q_wxyz and found.sigma_arcsec:
            click.echo(
                f"  q_wxyz {', '.join(f'{part:.7f}' for part in found.q_wxyz)}; sigma "
                f"{', '.join(f'{part:.1f}' for part in found.sigma_arcsec)} arcsec; "
                f"chance of a false match {max(found.false_probability or 0, 1e-99):.0e}"
            )
    return 0 if all(found.solved for found in results) else 1
