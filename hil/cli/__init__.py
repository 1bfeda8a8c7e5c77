"""The `hil` command. Each subcommand is a thin layer over a function of the package."""

import json
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import click

import hil
from fsw.errors import BenchError, InputError
from fsw.signals import exit_on_signals
from hil.cli import (
    attitude,
    calibrate,
    campaign,
    compare,
    guide_stars,
    hardware,
    kernels,
    orbit,
    orbit_files,
    orbit_plans,
    orbit_tune,
    plugins,
    runs,
    spin_axis,
    spin_plan,
    starid,
)
from hil.cli.options import Signalled, say
from hil.cli.regress import regress


def _on_signal(number: int, _frame: object) -> NoReturn:
    raise Signalled(number)


class _Commands(click.Group):
    """Turns every expected failure into a short message and its exit status."""

    def main(self, args: Sequence[str] | None = None, *rest: Any, **options: Any) -> Any:
        exit_on_signals(_on_signal)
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
        if "--json" in (sys.argv if args is None else args):
            click.echo(json.dumps({"error": message, "status": status}))
        sys.exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(hil.__version__, prog_name="fsw-hil")
@click.option(
    "--plugin", multiple=True, metavar="FILE", help="Load this plug-in: a .py file or a module."
)
def main(plugin: tuple[str, ...]) -> None:
    """A hardware-in-the-loop bench for spacecraft attitude control.

    Start with `hil run acquire`. Exit status: 0 passed, 1 a check failed, 2 bad input,
    3 a link, device or build failed.
    """
    # The matrices are tiny, and a pool of spinning threads would only compete with the loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if plugin:
        hil.list_plugins(plugin)


for command in (
    orbit_files.inspect,
    orbit_plans.propagate,
    orbit_plans.simulate,
    orbit_plans.covariance,
    orbit_tune.tune,
):
    orbit.orbit.add_command(command)
for command in (
    *(runs.list_command, runs.new, runs.run, runs.export),
    *(hardware.probe, hardware.serve, hardware.bridge, hardware.table, hardware.console),
    *(starid.starid, guide_stars.guide_stars, spin_axis.spin_axis, calibrate.calibrate),
    *(attitude.attitude, kernels.kernels, orbit.orbit),
    regress,
    *(spin_plan.spin_plan, plugins.plugins),
    *(compare.diff, compare.replay, campaign.campaign),
):
    main.add_command(command)
