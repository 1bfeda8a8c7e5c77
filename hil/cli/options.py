"""What several commands share."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

import hil
from fsw.base.errors import BenchError
from hil.base.text import printable

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change one key. VALUE is TOML, or else a bare string.",
)
build_option = click.option(
    "--build", metavar="COMMAND", help="Fly this program in place of `fsw`."
)
kernels_option = click.option(
    "--kernels", metavar="LIBRARY", help="Fly these kernels, from `hil kernels build`."
)
strict_option = click.option("--strict", is_flag=True, help="Fail if any input had no effect.")
remote_option = click.option(
    "--allow-remote", is_flag=True, help="Listen beyond this machine, with no authentication."
)


class Signalled(BaseException):
    """Unwinds the stack on a signal, so that the log is closed and the child ended."""


def overrides(assignments: Iterable[str], **flags: Any) -> dict[str, Any]:
    """The overrides by dotted key: each --set, and each of `flags` that is not None."""
    from hil.base.overrides import parse_assignments

    given = {key: value for key, value in flags.items() if value is not None}
    return parse_assignments(assignments) | given


def load_plugins() -> None:
    """Loads the plug-ins that `hil --plugin` names."""
    if named := click.get_current_context().find_root().params.get("plugin"):
        hil.list_plugins(load=named)


def say(text: str) -> None:
    with suppress(OSError):  # the terminal may have gone
        click.echo(f"hil: {printable(text)}", err=True)


def clearing(clear: Callable[[dict[str, Any]], None]) -> type[click.Command]:
    """A kind of command that clears its earlier output even when its options are mistyped.

    `clear` gets whatever options could be read, and None for the others.
    """

    class Clearing(click.Command):
        """Reads its options once more, leniently, after a usage error."""

        def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
            words = list(args)
            try:
                return super().parse_args(ctx, args)
            except click.UsageError:
                lenient = click.Context(self, resilient_parsing=True, ignore_unknown_options=True)
                super().parse_args(lenient, words)
                with suppress(BenchError):  # the usage error says more
                    clear(lenient.params)
                raise

    return Clearing


def note_shadowed(*scenarios: str) -> None:
    """Warns of a file that the user may have meant, where a built-in scenario's name was given."""
    for name in scenarios:
        if name in hil.list_scenarios() and Path(f"{name}.toml").is_file():
            say(f"flying the built-in scenario {name}, and not the file {name}.toml")
