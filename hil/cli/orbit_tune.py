"""The command that tunes the orbit filter's process noise."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from hil.cli.options import json_option, overrides, say, set_option


@click.command()
@click.argument("job", type=Path)
@set_option
@json_option
def tune(job: Path, assignments: tuple[str, ...], as_json: bool) -> None:
    """Sweep the smoother's process noise on the tracking that JOB names.

    The noise is white, unless JOB gives filter.sincarsin_m_s2.
    """
    from hil.ground.tune import tune_orbit_filter

    found = tune_orbit_filter(job, overrides=overrides(assignments))
    if as_json:
        click.echo(json.dumps(asdict(found)))
    else:
        rows = [asdict(level) for level in found.levels]
        columns = [name for name, value in rows[0].items() if value is not None]
        click.echo("".join(f"{name:>16}" for name in columns))
        for row in rows:
            marks = ("  likeliest", found.best), ("  least error", found.least_error)
            click.echo(
                "".join(f"{row[name]:16.4g}" for name in columns)
                + "".join(mark for mark, value in marks if value == row["value"])
            )
        click.echo(f"{found.key} = {found.best:g}")
    for note in found.notes:
        say(f"{job}: {note}")
