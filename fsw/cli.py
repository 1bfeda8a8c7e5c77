"""The `fsw` command: the flight software as a process of its own."""

import argparse
import faulthandler
import gc
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from fsw import DEFAULT_GROUND, __version__
from fsw.base import registry
from fsw.base.errors import BenchError, InputError
from fsw.host.signals import exit_on_signals


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fsw",
        description="Run the flight software in real time, against the ports that its table names. "
        "`hil table` writes a table, and `hil console` shows telemetry and sends commands.",
    )
    add = parser.add_argument
    add("--version", action="version", version=f"fsw {__version__}")
    add("table", type=Path, help="the flight table, as TOML")
    add("--arm", action="store_true", help="allow real actuators to be driven")
    add("--seconds", type=float, metavar="S", help="stop after this long")
    add("--ground", metavar="ENDPOINT", default=DEFAULT_GROUND, help="default: %(default)s")
    add("--allow-remote", action="store_true", help="let --ground listen beyond this machine")
    add("--priority", type=int, metavar="N", help="real-time priority, 1 to 99")
    add("--cpu", type=int, metavar="N", help="pin the loop to this CPU")
    add("--kernels", type=Path, metavar="LIBRARY", help="fly these, from `hil kernels build`")
    add("--plugin", action="append", default=[], metavar="FILE", help="a .py file or a module")
    lockstep = parser.add_argument_group("in lockstep with a bench, which passes these itself")
    link = lockstep.add_mutually_exclusive_group()
    link.add_argument("--zmq", metavar="ENDPOINT", help="where the bench listens")
    link.add_argument("--ticks", metavar="PORT", help="the serial port that carries the ticks")
    lockstep.add_argument(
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


def _say(text: object) -> None:
    with suppress(OSError):  # the terminal may have gone
        print(f"fsw: {text}", file=sys.stderr)


def _follow_bench(arguments: argparse.Namespace) -> None:
    from fsw.config.table import load_config
    from fsw.executive import Executive
    from fsw.host.lockstep.messages import follow
    from fsw.host.lockstep.serial import SerialBench
    from fsw.host.lockstep.zmq import ZmqBench

    config = load_config(arguments.table)
    executive, names = Executive(config), config.link_names
    bench: ZmqBench | SerialBench
    if arguments.zmq:
        bench = ZmqBench(arguments.zmq, len(names))
    else:
        bauds = [*(device.baud for device in config.devices.values()), None]
        ports = list(zip(_ports(arguments.port, names), bauds, strict=True))
        bench = SerialBench(arguments.ticks, ports)
    gc.freeze()  # the bench may be in real time, and a collection must then be brief
    with closing(bench):
        follow(bench, executive, len(names))


def _fly_alone(arguments: argparse.Namespace) -> None:
    from fsw.config.table import load_config
    from fsw.host.ports.endpoints import require_local
    from fsw.host.realtime import RealTime
    from fsw.standalone import fly

    if arguments.port:
        raise InputError("--port goes with --ticks; set devices.NAME.port in the table instead")
    if arguments.seconds is not None and not 0 < arguments.seconds < 1e9:
        raise InputError("--seconds: expected a positive number")
    require_local(arguments.ground, arguments.allow_remote)
    config = load_config(arguments.table)
    for note in registry.notes:
        _say(note)
    fly(
        config,
        arguments.ground,
        options=RealTime(arguments.priority, arguments.cpu),
        arm=arguments.arm,
        duration_s=arguments.seconds,
        note=_say,
    )


def main() -> None:
    # A crash, or the SIGABRT that a bench sends after a hang, then shows which kernel was called.
    faulthandler.enable(all_threads=False)
    arguments = make_parser().parse_args()
    exit_on_signals(lambda number, _: sys.exit(128 + number))
    try:
        if arguments.kernels:
            from fsw.host.kernel_library import use_kernels

            use_kernels(arguments.kernels)
        for source in arguments.plugin:
            registry.load_named(source)
        (_follow_bench if arguments.zmq or arguments.ticks else _fly_alone)(arguments)
    except BenchError as error:
        _say(error)
        sys.exit(error.status)
    except Exception as error:
        from fsw.host.crashes import describe_crash

        _say(describe_crash(error))
        sys.exit(BenchError.status)
