"""The commands for builds of the flight kernels."""

import json
from pathlib import Path

import click

import hil
from hil.cli.options import json_option


@click.group()
def kernels() -> None:
    """Build the flight kernels from another source tree, or with other flags."""


@kernels.command()
@click.argument("source_folder", type=Path)
@click.option("--out", type=Path, required=True, metavar="LIBRARY", help="For --kernels.")
@click.option("--cflags", default="", metavar="FLAGS", help="Added to the usual flags.")
@json_option
def build(source_folder: Path, out: Path, cflags: str, as_json: bool) -> None:
    """Compile SOURCE_FOLDER, a copy of csrc/."""
    library = hil.build_kernels(source_folder, out, cflags)
    click.echo(json.dumps({"library": str(library)}) if as_json else f"built {library}")
