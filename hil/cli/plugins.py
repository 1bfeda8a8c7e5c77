"""The command that lists plug-ins."""

import json

import click

import hil
from fsw.base import registry
from hil.cli.options import json_option


@click.command()
@json_option
def plugins(as_json: bool) -> int:
    """Name each plug-in and what it adds. The status is 2 if one failed to load."""
    found = hil.list_plugins()
    if as_json:
        click.echo(json.dumps({"plugins": found, "notes": registry.notes}))
    else:
        for one in found:
            click.echo(one["source"])
            for key, value in one.items():
                if key != "source" and value:
                    click.echo(f"  {key}: {value if key == 'error' else ', '.join(value)}")
        for note in registry.notes:
            click.echo(f"Note: {note}.")
    return 2 if any("error" in one for one in found) else 0
