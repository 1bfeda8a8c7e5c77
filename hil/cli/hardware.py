"""The commands for real ports and a running flight."""

import json
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import click

import hil
from fsw import DEFAULT_GROUND
from fsw.base.errors import InputError, LinkError
from hil.cli.options import Signalled, json_option, overrides, remote_option, say, set_option

_baud_option = click.option("--baud", type=int, help="Default: the protocol's usual rate.")


def _seconds(text: str) -> float:
    if not 0 < (seconds := float(text)) < 1e9:
        raise ValueError("expected a positive number of seconds")
    return seconds


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return "(" + ", ".join(map(_cell, value)) + ")"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


@click.command()
@click.argument("protocol")
@click.option("--port", required=True, help="A device path, a pyserial URL or a ZeroMQ endpoint.")
@_baud_option
@click.option("--count", type=int, default=5, show_default=True, help="Samples to read.")
@click.option("--timeout", type=float, default=10.0, show_default=True, help="Seconds in all.")
@set_option
@json_option
def probe(
    protocol: str,
    port: str,
    baud: int | None,
    count: int,
    timeout: float,
    assignments: tuple[str, ...],
    as_json: bool,
) -> int:
    """Start a real device, read it, and say what may be wrong.

    PROTOCOL is one such as sagitta, st16, vn100 or hmr2300. It moves no actuator.

    The status is 1 if the line is poor or samples are missing, and 3 if there are no samples.
    """
    settings = overrides(assignments, baud=baud)
    found = hil.probe_device(protocol, port, count=count, timeout_s=timeout, settings=settings)
    if as_json:
        click.echo(json.dumps(asdict(found)))
    else:
        for sample in found.samples:
            click.echo("  ".join(f"{key} {_cell(value)}" for key, value in sample.items()))
        click.echo(
            f"{found.frames_ok} good frames, {found.frames_bad} bad, {found.bytes_heard} bytes"
        )
    for line in found.advice:
        say(f"{port}: {line}")
    if found.healthy:
        return 0
    return 1 if found.samples else LinkError.status


def _attitude(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--attitude {text}: expected W,X,Y,Z") from None


@click.command()
@click.argument("protocol")
@click.option(
    "--port", "ports", multiple=True, help="A serial port, or a ZeroMQ endpoint to listen on."
)
@click.option("--pty", metavar="LINK", help="Make a pty, and this symbolic link to it.")
@click.option("--attitude", metavar="W,X,Y,Z", help="Hold the sensor still there.")
@click.option("--scenario", help="Take the device, its motion and its faults from this one.")
@_baud_option
@set_option
@click.option("--seconds", type=_seconds, metavar="S", help="Stop after this long.")
@remote_option
@json_option
def serve(
    protocol: str,
    ports: tuple[str, ...],
    pty: str | None,
    attitude: str | None,
    scenario: str | None,
    baud: int | None,
    assignments: tuple[str, ...],
    seconds: float | None,
    allow_remote: bool,
    as_json: bool,
) -> None:
    """Emulate a device on a port, until stopped.

    PROTOCOL is one such as sagitta, st16, vn100 or hmr2300, and --set takes that device's keys.

    `hil serve all` is every device of a scenario, on one spacecraft. Then --pty is a folder for
    the links, --port is NAME=PORT for each device, and --set takes the scenario's keys.
    """
    settings = overrides(assignments, baud=baud)
    if protocol == "all":
        from fsw.devices.drivers import has_wire  # the drivers are slow to import

        if attitude or baud or not (ports or pty):
            raise InputError(
                "`serve all` takes --pty FOLDER or --port NAME=PORT, and no --attitude or --baud"
            )
        loaded = hil.load_scenario(scenario or "acquire", settings)
        addresses = dict(text.partition("=")[::2] for text in ports)
        wired = [name for name, unit in loaded.fitted.items() if has_wire(unit.protocol)]
        if not wired:
            raise InputError(f"{loaded.name}: has no device with a wire to serve")
        links = {n: str(Path(pty, n)) for n in wired if n not in addresses} if pty else {}
        with suppress(OSError):  # making the first link reports it
            Path(pty or ".").mkdir(parents=True, exist_ok=True)
        served = addresses | links
        start = partial(hil.serve_devices, loaded, ports=addresses, ptys=links)
    else:
        if len(ports) + bool(pty) != 1:
            raise InputError("give one of --port DEVICE and --pty LINK")
        served = {protocol: pty or ports[0]}
        start = partial(
            hil.serve_device,
            protocol,
            port=ports[0] if ports else None,
            pty=pty,
            scenario=scenario,
            attitude_wxyz=_attitude(attitude),
            settings=settings,
        )
    with suppress(Signalled):
        start(seconds=seconds, allow_remote=allow_remote, note=say)
    if as_json:
        click.echo(json.dumps({"served": served}))


@click.command()
@click.option("--port", required=True, help="The real device's serial port.")
@click.option(
    "--baud", type=click.IntRange(300), default=115200, show_default=True, help="Of that port."
)
@click.option("--listen", required=True, metavar="ENDPOINT", help="Such as tcp://127.0.0.1:5600.")
@remote_option
@json_option
def bridge(port: str, baud: int, listen: str, allow_remote: bool, as_json: bool) -> None:
    """Offer a serial port over ZeroMQ, to a bench elsewhere."""
    with suppress(Signalled):
        hil.bridge_port(port, listen, baud=baud, allow_remote=allow_remote, note=say)
    if as_json:
        click.echo(json.dumps({"served": {port: listen}}))


@click.command()
@click.argument("scenario")
@click.option("--ports", type=Path, metavar="FOLDER", help="Give each device the port FOLDER/NAME.")
@set_option
@json_option
def table(scenario: str, ports: Path | None, assignments: tuple[str, ...], as_json: bool) -> None:
    """Print SCENARIO's flight table, for running `fsw` alone."""
    keys = overrides(assignments)
    if ports:
        from fsw.devices.drivers import has_wire

        fitted = hil.load_scenario(scenario, keys).fitted
        names = [name for name, unit in fitted.items() if has_wire(unit.protocol)]
        keys = (
            {f"devices.{name}.port": str(ports.absolute() / name) for name in names}
            | keys
            | {"faults": []}
        )
    text = hil.table_text(hil.load_scenario(scenario, keys))
    click.echo(json.dumps({"toml": text}) if as_json else text.rstrip())


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("command", nargs=-1)
@click.option(
    "--connect",
    metavar="ENDPOINT",
    default=DEFAULT_GROUND,
    show_default=True,
    help="Where `fsw` or `hil run --ground` listens.",
)
@click.option("--seconds", type=_seconds, metavar="S", help="Follow the telemetry for this long.")
@json_option
def console(command: tuple[str, ...], connect: str, seconds: float | None, as_json: bool) -> int:
    """Show a running flight's telemetry, or send it a COMMAND.

    \b
      mode NAME               such as standby, which holds until the next, or detumble
      target W,X,Y,Z          the inertial attitude to hold
      burn X,Y,Z [START_S]    a velocity change in GCRF, m/s
      parameter NAME=VALUE    a key of the table [control]
      dipole X,Y,Z            drive the torquers, A m^2
      isolate THRUSTER        shut its latch valve
      restore                 trust every thruster and the gyro again
      precess TURN,HEADING    turn a spinner's axis, deg
    """
    if as_json and not command and seconds is None:
        seconds = 1.5
    result = hil.talk_to_flight(
        " ".join(command) or None,
        endpoint=connect,
        seconds=seconds,
        show=(lambda _: None) if as_json else click.echo,
    )
    if as_json:
        click.echo(json.dumps(result))
    return 0 if result.get("accepted", True) else 1
