"""Feeds a log's bytes to a build, open loop. No port or command in the log is ever used."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing

from fsw.base.errors import InputError
from fsw.config.table import FlightConfig
from fsw.host.lockstep.messages import TICK
from fsw.inputs.nested import parse_toml
from fsw.inputs.settings import validate
from hil.base import stale
from hil.builds.build import Build, versions
from hil.builds.transports import open_computer
from hil.builds.transports.computer import SwitchedLink
from hil.compare.comparer import Comparer
from hil.compare.result import Comparison
from hil.log.reader import Header, damage_named, read_header
from hil.log.resets import reset_edge
from hil.log.ticks import Ticks

_MAX_TIMEOUT_S = 600.0


def _flight_config(header: Header) -> FlightConfig:
    """The flight table that the log recorded.

    A real device stays real to its driver, but its port becomes a path that no build can open.
    """
    source = f"{header.path}: flight table"
    table = parse_toml(header.flight_table, source)
    with damage_named(header.path):
        for number, device in enumerate(table["devices"].values()):
            if "port" in device:
                device["port"] = f"{os.devnull}/replayed-{number}"
        config = validate(FlightConfig, table, source)
        if config.link_names != header.link_names:
            raise ValueError
    return config


def _explanations(header: Header, build: Build) -> list[str]:
    """Notes on how the build or the libraries differ from those that made the recording."""
    notes, now = [], versions()
    if header.build.get("command") != build.name and not build.command:
        notes.append(f"the log was flown by '{header.build.get('command')}'; see --build")
    elif "kernels" in header.build and not build.kernels:
        notes.append(f"the log was flown with '{header.build['kernels']}'; see --kernels")
    for name in ("machine", "libc", "numpy", "python"):
        if (then := header.versions.get(name)) != now[name]:
            notes.append(f"{name} was {then} and is {now[name]}, which may round differently")
    return notes


class _Power:
    """Cuts the build's power where the log has a reset of the flight computer."""

    def __init__(self, flight: SwitchedLink, link_names: Sequence[str]) -> None:
        self._flight, self._link_names, self._resets = flight, link_names, 0

    def follow(self, bench_events: Sequence[tuple[int, str, str]]) -> None:
        for _, name, detail in bench_events:
            if edge := reset_edge(name, detail, self._link_names):
                self._resets += edge
                self._flight.switch(on=self._resets <= 0)


def replay_run(
    run: str | os.PathLike[str],
    *,
    build: str | Sequence[str] | None = None,
    kernels: str | os.PathLike[str] | None = None,
    link: str | None = None,
    tolerances: Mapping[str, float] | None = None,
    html: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Gives a build the bytes that `run` recorded, and compares what it commands and estimates.

    `build` and `kernels` are as for `run`; with neither it is the installed `fsw`, whatever flew
    the log. The `link` is serial for a command, and otherwise zmq. `tolerances`, `html` and the
    result are as for `diff_runs`. Raises InputError, or FlightError if the build crashes or hangs.
    """
    stale.discard(html, stale.PAGE)
    flown, header = Build.of(build, kernels), read_header(run)
    log, config = Ticks(header), _flight_config(header)
    comparer, notes = Comparer((log, log), tolerances, html), []
    with damage_named(header.path):
        timeout_s = min(_MAX_TIMEOUT_S, float(header.scenario["link_timeout_s"]))
    link = ("serial" if flown.command else "zmq") if link is None else link
    with closing(open_computer(link, config, timeout_s, flown)) as flight:
        stop, power = None, _Power(flight, header.link_names)
        for tick in log:
            if tick.kind == TICK:
                power.follow(tick.bench_events)
                sent = flight.tick(tick.t_ns, tick.received, tick.arrived_ns)
                comparer.feed(tick, tick._replace(sent=sent))
            else:
                stop = tick
        if fatal := log.unanswered():
            power.follow(log.last_bench_events)
            flight.tick(fatal.t_ns, fatal.received, fatal.arrived_ns)
            notes.append("this build answered the tick in which the recorded one failed")
        elif not log.count:
            raise InputError(f"{header.path}: the log holds no tick to replay")
        elif stop:
            comparer.feed(stop, stop._replace(sent=flight.stop(stop.t_ns)))
            flight.finish()
    if comparer.differs:
        notes += _explanations(header, flown)
    replayer = flown.name + (f" with {flown.kernels.name}" if flown.kernels else "")
    return comparer.conclude((str(header.path), f"its replay by {replayer}"), notes)
