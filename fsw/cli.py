"""The `fsw` command: the flight software as a process of its own."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from fsw import __version__
from fsw.errors import BenchError, InputError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fsw",
        description="Run the flight software in lockstep with a bench. "
        "`hil run --link zmq` and `--link serial` start it for you.",
    )
    parser.add_argument("--version", action="version", version=f"fsw {__version__}")
    parser.add_argument("config", type=Path, help="the flight table, as TOML")
    link = parser.add_mutually_exclusive_group(required=True)
    link.add_argument("--zmq", metavar="ENDPOINT", help="where the bench listens")
    link.add_argument("--ticks", metavar="PORT", help="the serial port that carries the ticks")
    parser.add_argument(
        "--port",
        metavar="LINK=PORT",
        action="append",
        default=[],
        help="with --ticks, the serial port of each device and of `ground`",
    )
    return parser


def _ports(assignments: Sequence[str], names: Sequence[str]) -> list[str]:
    given = dict(assignment.partition("=")[::2] for assignment in assignments)
    if set(given) != set(names):
        raise InputError(f"--port: give LINK=PORT once for each of {', '.join(names)}")
    return [given[name] for name in names]


def _fly(arguments: argparse.Namespace) -> None:
    from fsw.config import load_config
    from fsw.executive import Executive
    from fsw.links.lockstep import follow
    from fsw.links.serial import SerialBench
    from fsw.links.zmq import ZmqBench

    config = load_config(arguments.config)
    executive, names = Executive(config), config.link_names
    bench: ZmqBench | SerialBench
    if arguments.zmq:
        bench = ZmqBench(arguments.zmq, len(names))
    else:
        bauds = [*(device.baud for device in config.devices.values()), None]
        ports = list(zip(_ports(arguments.port, names), bauds, strict=True))
        bench = SerialBench(arguments.ticks, ports)
    with closing(bench):
        follow(bench, executive, len(names))


def main() -> None:
    try:
        _fly(_parser().parse_args())
    except BenchError as error:
        print(f"fsw: {error}", file=sys.stderr)
        sys.exit(error.status)
    except KeyboardInterrupt:
        sys.exit(130)
