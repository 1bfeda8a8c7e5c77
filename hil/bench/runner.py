"""Flies a scenario from start to end, and leaves its log, summary and report."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, TextIO

from fsw.base import registry
from fsw.base.atomic import write_failure
from fsw.base.errors import InputError
from fsw.base.units import period_ns
from fsw.config.table import GROUND_LINK, check_armed
from fsw.host.ports.endpoints import require_local
from fsw.host.realtime import Pacer, RealTime
from hil.base import outputs
from hil.bench.ends import RealEnd, open_real_ports
from hil.bench.live import LiveView
from hil.bench.loop import Loop
from hil.bench.recorder import Recorder
from hil.bench.rig import Rig
from hil.bench.unread import unread_sensors
from hil.builds.build import Build
from hil.builds.ours import is_our_software
from hil.builds.transports import open_computer
from hil.judge.summary import Summary
from hil.report.conclude import conclude
from hil.scenario.files import as_scenario
from hil.scenario.flight_table import flight_config
from hil.scenario.inert import idle_plugins
from hil.scenario.model import Scenario
from hil.scenario.orbit_notes import orbit_notes


def _require_current_plugins(scenario: Scenario) -> None:
    """Python loads a file once, so after an edit this process would fly the old code."""
    if all(source.rpartition(".")[0] in registry.built_in_packages for source in registry.loaded):
        return
    from hil.scenario.identity import inputs_of  # few runs need it

    if inputs_of(scenario, {"plugins": scenario.plugins}).outdated:
        raise InputError("a plug-in was edited after this process loaded it; start a new process")


@contextmanager
def opened(
    scenario: Scenario,
    out: str | os.PathLike[str] | None,
    flown: Build,
    held: ExitStack,
    *,
    link: str,
    overwrite: bool,
    pacer: Pacer | None = None,
    arm: bool = False,
    ground: str | None = None,
    progress: Callable[[int], None] | None = None,
    live: TextIO | None = None,
    stepped: bool = False,
    strict: bool = False,
) -> Iterator[tuple[Loop, Path]]:
    """Yields a loop that is ready to fly, and its folder. Exit closes the ports, log and build.

    The folder's lock goes onto `held`, so that the caller can keep it until the log is judged.
    """
    _require_current_plugins(scenario)
    config = flight_config(scenario)
    check_armed(config.devices, arm)
    # The build and the ports open first, so that their failure overwrites no earlier run.
    with ExitStack() as stack:
        flight = stack.enter_context(
            closing(open_computer(link, config, scenario.link_timeout_s, flown))
        )
        hardware = stack.enter_context(ExitStack())
        ports = open_real_ports(config, hardware)
        if ground:
            from fsw.host.ports.zmq import ZmqPort

            ports[GROUND_LINK] = hardware.enter_context(closing(ZmqPort(ground, listen=True)))
        folder = held.enter_context(outputs.run_folder(out, scenario.name, overwrite))
        log = folder / outputs.LOG
        try:
            recorder = Recorder(log, scenario, flown.link_for(link), config, flown)
        except OSError as error:
            raise write_failure(log, error) from None
        view = stack.enter_context(closing(LiveView(scenario, live))) if pacer and live else None

        if view:
            recorder.on_event = view.feed_event

        def watch(recorder: Recorder) -> None:
            if progress:
                progress(recorder.ticks)
            if view:
                view.update(recorder)

        result: dict[str, Any] = {"complete": False, "loop_cpu_s": 0.0, "strict": strict}
        rig = None
        try:
            real = {
                n: RealEnd(n, port, pacer, recorder.event) for n, port in ports.items() if pacer
            }
            rig = Rig(scenario, flight, recorder, real, stepped=stepped)
            yield Loop(scenario, rig, recorder, pacer, watch, result), folder
            hardware.close()  # before any wait for the build to exit
            unread = unread_sensors(config, flight) if is_our_software(flown.name) else []
            result["unused"] = [
                *rig.injector.without_effect(),
                *unread,
                *idle_plugins(scenario, scenario.plugins),
            ]
            if costs := flight.finish():
                result["kernels"] = costs
        except BaseException as error:
            result["reason"] = str(error) if isinstance(error, Exception) else "interrupted"
            if rig and rig.unanswered:
                result["unanswered"] = rig.unanswered.hex()
            raise
        finally:
            try:
                hardware.close()  # actuators first: closing the log may wait for the disk
            finally:
                result["loop_cpu_s"] += flight.remote_cpu_s()
                notes = [*registry.notes, *orbit_notes(scenario), *(pacer.notes if pacer else [])]
                recorder.close(result | {"notes": notes})


def run(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    link: str = "inproc",
    realtime: bool = False,
    priority: int | None = None,
    cpu: int | None = None,
    arm: bool = False,
    ground: str | None = None,
    allow_remote: bool = False,
    report: bool = True,
    overwrite: bool = False,
    progress: Callable[[int], None] | None = None,
    live: TextIO | None = None,
    build: str | Sequence[str] | None = None,
    kernels: str | os.PathLike[str] | None = None,
    strict: bool = False,
) -> Summary:
    """Flies a scenario, and writes run.mcap, summary.json and report.html into `out`.

    `scenario` is a built-in name, a file, or what `load_scenario` returned. Without `out`, the
    run gets a new folder under runs/. A real device, or a `ground` endpoint for a console, implies
    real time, and a real actuator needs `arm`. `progress` is called in the loop with the number of
    ticks done. `live` is a terminal for the view of a real-time run. `build` is a command to fly
    in place of `fsw`, and `kernels` a library from `build_kernels`; either gets its own process.
    With `strict`, any input that had no effect fails the run.
    A failed check is no exception: see `passed`. Raises InputError or LinkError.
    """
    if overwrite and out:
        outputs.set_aside(out)  # should this run fail to start, the last verdict must not stand
    scenario = as_scenario(scenario)
    require_local(ground or "", allow_remote)
    pacer = None
    if realtime or ground or scenario.has_real_device:
        pacer = Pacer(period_ns(scenario.rate_hz), RealTime(priority, cpu))
    elif (priority, cpu) != (None, None):
        raise InputError("--priority and --cpu need --realtime")
    with ExitStack() as held:
        with opened(
            scenario,
            out,
            Build.of(build, kernels),
            held,
            link=link,
            overwrite=overwrite,
            pacer=pacer,
            arm=arm,
            ground=ground,
            progress=progress,
            live=live,
            strict=strict,
        ) as (loop, folder):
            loop.fly()
        return conclude(scenario, folder, report, loop.recorder.closing_record)
