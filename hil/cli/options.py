"""What several commands share."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import click

import hil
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
