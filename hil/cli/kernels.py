"""The commands for builds of the flight kernels."""

import json
from pathlib import Path

import click

import hil
from hil.base import stale
from hil.cli.options import clearing, json_option, load_plugins


@click.group()
def kernels() -> None:
    """Build the flight kernels from other source, or for a Cortex-M7."""


@kernels.command(cls=clearing(lambda given: stale.discard(given.get("out"), stale.LIBRARY)))
@click.argument("source_folder", type=Path)
@click.option("--out", type=Path, required=True, metavar="LIBRARY", help="For --kernels.")
@click.option("--cflags", default="", metavar="FLAGS", help="Added to the usual flags.")
@click.option(
    "--target",
    type=click.Choice(["host", "cortex-m7"]),
    default="host",
    show_default=True,
    help="With cortex-m7, LIBRARY is an ELF program, which --kernels runs under QEMU.",
)
@json_option
def build(source_folder: Path, out: Path, cflags: str, target: str, as_json: bool) -> None:
    """Compile SOURCE_FOLDER, a copy of csrc/."""
    stale.discard(out, stale.LIBRARY)
    load_plugins()
    library = hil.build_kernels(source_folder, out, cflags=cflags, target=target)
    click.echo(json.dumps({"library": str(library)}) if as_json else f"built {library}")
