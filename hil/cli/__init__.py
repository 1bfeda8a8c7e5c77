"""The `hil` command. Each subcommand is a thin layer over a function of the package."""

import atexit
import gc
import json
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

import click

import hil
from fsw.base import registry
from fsw.base.errors import BenchError, InputError
from fsw.host.signals import exit_on_signals
from hil.cli.options import Signalled, load_plugins, say

# Each command's module, which is imported only when needed, under its heading in the help.
_SECTIONS = {
    "Fly a scenario": dict.fromkeys(("list", "new", "run", "report", "export"), "runs")
    | {"campaign": "campaign", "plugins": "plugins"},
    "Real hardware": dict.fromkeys(("probe", "serve", "bridge", "table", "console"), "hardware"),
    "Test a flight build": {
        "regress": "regress",
        "kernels": "kernels",
        "replay": "compare",
        "diff": "compare",
    },
    "Recorded data and planning": {
        name: name.replace("-", "_")
        for name in (
            *("starid", "attitude", "calibrate", "orbit"),
            *("guide-stars", "spin-plan", "spin-axis"),
        )
    },
}
_PACKAGES = ("fsw", "firmware_sims", "hil")
_MODULES = {name: module for section in _SECTIONS.values() for name, module in section.items()}


def _on_signal(number: int, _frame: object) -> NoReturn:
    raise Signalled(number)


def _say_plugin_notes() -> None:
    for note in registry.notes:
        say(f"note: {note}")


class _Commands(click.Group):
    """Turns every failure into a short message and its exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.commands:
            # An unknown name loads every command, so that the error can suggest the nearest.
            for name in [cmd_name] if cmd_name in _MODULES else _MODULES:
                found = vars(import_module(f"hil.cli.{_MODULES[name]}")).values()
                self.add_command(
                    next(
                        one for one in found if isinstance(one, click.Command) and one.name == name
                    )
                )
        return self.commands.get(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _MODULES))
        for heading, names in _SECTIONS.items():
            commands = filter(None, (self.get_command(ctx, name) for name in names))
            with formatter.section(heading):
                formatter.write_dl(
                    [(f"{one.name:{width}}", one.get_short_help_str(200)) for one in commands]
                )

    def main(self, args: Sequence[str] | None = None, *rest: Any, **options: Any) -> Any:
        exit_on_signals(_on_signal)
        if args is None:
            atexit.register(gc.freeze)  # garbage collection at exit would take a tenth of a second
        options["standalone_mode"] = False
        try:
            sys.exit(super().main(args, *rest, **options))
        except click.ClickException as error:
            error.show()
            message, status = error.format_message(), InputError.status
        except BenchError as error:
            message, status = str(error), error.status
            say(message)
        except Signalled as stop:
            message, status = "interrupted", 128 + stop.args[0]
            say(message)
        except Exception as error:
            from fsw.host.crashes import describe_crash

            message, status = describe_crash(error, _PACKAGES), BenchError.status
            say(message)
        if "--json" in (sys.argv if args is None else args):
            with suppress(OSError):
                click.echo(json.dumps({"error": message, "status": status}))
        sys.exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(hil.__version__, prog_name="fsw-hil")
@click.option(
    "--plugin", multiple=True, metavar="FILE", help="Load this plug-in: a .py file or a module."
)
@click.pass_context
def main(context: click.Context, plugin: tuple[str, ...]) -> None:
    """A hardware-in-the-loop bench for spacecraft attitude control.

    Start with `hil run acquire`. Exit status: 0 passed, 1 a check failed or there is no solution,
    2 bad input, 3 a link, device or build failed.
    """
    # The matrices are tiny, and a pool of spinning threads would only compete with the loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Otherwise pydantic would search every installed package for plug-ins of its own.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    if context.invoked_subcommand not in ("run", "plugins"):  # these two print the notes themselves
        context.call_on_close(_say_plugin_notes)
    # These load the plug-ins themselves, so that a broken one leaves no earlier output standing.
    if context.invoked_subcommand not in (
        "run",
        "regress",
        "kernels",
        "diff",
        "replay",
        "campaign",
    ):
        load_plugins()
