"""Simulated devices on real ports, in real time, for someone else's flight computer."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from firmware_sims import EMULATORS, emulate
from fsw.base.errors import InputError
from fsw.base.units import MILLISECOND_NS, NEVER_NS, SECOND_NS, to_ns
from fsw.devices import datasheets
from fsw.devices.drivers import has_wire
from fsw.host.ports import open_port
from fsw.host.ports.base import MAX_CHUNK_BYTES, Port
from fsw.host.ports.endpoints import require_local
from fsw.host.signals import deferred_signals
from fsw.inputs.settings import validate
from fsw.maths.rotation import IDENTITY, ZERO
from hil.bench.fault_injector import Injector
from hil.bench.plant import Plant
from hil.builds.transports.serial import open_pty
from hil.hardware.probe import least_table
from hil.scenario.files import as_scenario, load_scenario
from hil.scenario.model import Scenario

_STEP_NS = MILLISECOND_NS
_LONGEST_STEP_NS = 100 * MILLISECOND_NS
_STILL = "bench-tracker"


class _Pty(Port):
    """A pty behind a symbolic link. Like a real line, it loses what nobody reads."""

    def __init__(self, link: str) -> None:
        super().__init__(link)
        path = Path(link)
        with ExitStack() as stack:
            # Only a symbolic link whose pty has gone, left by a killed server, is replaced.
            stale = path.is_symlink() and not path.exists()
            self._master, name = open_pty(stack)
            try:
                if stale:
                    path.unlink()
                path.symlink_to(name)
            except OSError as error:
                raise InputError(f"{link}: {error.strerror}") from None
            stack.callback(path.unlink, missing_ok=True)
            self._stack = stack.pop_all()

    def read(self, until_ns: int) -> tuple[bytes, int]:
        with suppress(BlockingIOError):
            return os.read(self._master, MAX_CHUNK_BYTES), until_ns
        return b"", 0

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._master, data)

    def close(self) -> None:
        self._stack.close()


def _unit_table(protocol: str, scenario: Scenario | None) -> tuple[str, dict[str, Any]]:
    """The name and settings of the device to serve.

    They are those of the scenario's device of that protocol. If it has none, a tracker protocol
    takes over the settings of the scenario's tracker.
    """
    least = least_table(protocol)
    if scenario is None:
        return protocol, least
    model = EMULATORS[protocol].settings
    for name, unit in sorted(
        scenario.fitted.items(), key=lambda item: item[1].protocol != protocol
    ):
        both_trackers = isinstance(unit, datasheets.Tracker) and issubclass(
            model, datasheets.Tracker
        )
        if unit.protocol == protocol or both_trackers:
            kept = (
                set(model.model_fields)
                - {"port"}
                - (set() if unit.protocol == protocol else {"output"})
            )
            return name, least | unit.model_dump(include=kept, exclude_unset=True) | {
                "protocol": protocol
            }
    raise InputError(f"{scenario.name}: has no device that {protocol} could stand for")


def _one_device(
    protocol: str,
    scenario: Scenario | None = None,
    attitude_wxyz: Sequence[float] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Scenario:
    """A scenario with that device alone. With an attitude, or no scenario, it is held still."""
    name, unit = _unit_table(protocol, scenario)
    still = load_scenario(_STILL)
    table = (scenario or still).model_dump(exclude_none=True)
    if attitude_wxyz is not None or scenario is None:
        table["initial"] = {"attitude_wxyz": attitude_wxyz or IDENTITY}
        table["environment"] = still.environment.model_dump()
        unit |= {"mount_wxyz": IDENTITY, "misalignment_arcsec": ZERO}
        if issubclass(EMULATORS[protocol].settings, datasheets.Tracker):
            unit |= {"open_sky": True, "corrects_aberration": True}
    table["devices"] = {name: unit | dict(settings or {})}
    table["faults"] = [fault for fault in table["faults"] if fault["device"] == name]
    table["control"]["enabled"] = False
    table.pop("guiding", None)
    table.pop("spinning", None)
    return validate(Scenario, table, "serve")


def serve_device(
    protocol: str,
    *,
    port: str | None = None,
    pty: str | None = None,
    scenario: Scenario | str | os.PathLike[str] | None = None,
    attitude_wxyz: Sequence[float] | None = None,
    settings: Mapping[str, Any] | None = None,
    seconds: float | None = None,
    allow_remote: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> None:
    """Serves one device, on a `port` or behind the symbolic link `pty`, as `serve_devices` does.

    `scenario` gives its keys, motion and faults, and `settings` overrule the keys. With an
    attitude, or no scenario, it is held still.
    """
    if bool(port) == bool(pty):
        raise InputError("give one of --port DEVICE and --pty LINK")
    source = None if scenario is None else as_scenario(scenario)
    alone = _one_device(protocol, source, attitude_wxyz, settings)
    (name,) = alone.devices
    ports, ptys = {name: port} if port else None, {name: pty} if pty else None
    serve_devices(
        alone, ports=ports, ptys=ptys, seconds=seconds, allow_remote=allow_remote, note=note
    )


def serve_devices(
    scenario: Scenario | str | os.PathLike[str],
    *,
    ports: Mapping[str, str] | None = None,
    ptys: Mapping[str, str] | None = None,
    seconds: float | None = None,
    allow_remote: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> None:
    """Serves the named devices from one plant, until `seconds` have passed or a signal comes.

    `ports` maps a device to a serial port or a ZeroMQ endpoint, and `ptys` to the path of a
    symbolic link to a new pty. The scenario's faults apply; its duration and checks do not.
    """
    scenario = as_scenario(scenario)
    ports, ptys, plant = ports or {}, ptys or {}, Plant(scenario)
    for name in (*ports, *ptys):
        if name not in scenario.fitted:
            raise InputError(f"{scenario.name}: has no device '{name}'")
        if not has_wire(protocol := scenario.fitted[name].protocol):
            raise InputError(
                f"{protocol} has no wire to serve; `serve all` lets it act on the spacecraft"
            )
    for address in ports.values():
        require_local(address, allow_remote)
    emulators = {n: emulate(n, unit, plant, scenario.seed) for n, unit in scenario.fitted.items()}
    for emulator in emulators.values():
        emulator.pass_single_bytes()
    if any(fault.device not in emulators for fault in scenario.faults):
        note("a reset of the computer is left out, since no flight software runs here")
        faults = [fault for fault in scenario.faults if fault.device in emulators]
        scenario = scenario.model_copy(update={"faults": faults})
    injector = Injector(
        scenario,
        emulators,
        lambda t_ns, *words: note(f"{t_ns / SECOND_NS:.1f} s: {' '.join(words)}"),
    )
    with deferred_signals() as stop, ExitStack() as stack:
        lines = []
        for (name, unit), end in zip(scenario.fitted.items(), injector.ends, strict=True):
            if name in ports or name in ptys:
                port = (
                    _Pty(ptys[name])
                    if name in ptys
                    else open_port(ports[name], unit.baud, listen=True)
                )
                lines.append((end, stack.enter_context(closing(port))))
                note(f"{name}: {unit.protocol} on {port.address} at {unit.baud} baud")
        origin_ns, t_ns = time.monotonic_ns(), 0
        while not stop and t_ns < (NEVER_NS if seconds is None else to_ns(seconds)):
            time.sleep(max(0, origin_ns + t_ns + _STEP_NS - time.monotonic_ns()) / SECOND_NS)
            t_ns = min(time.monotonic_ns() - origin_ns, t_ns + _LONGEST_STEP_NS)
            plant.advance(t_ns)
            list(plant.ended_pulses(t_ns))
            if t_ns >= injector.due_ns:
                injector.step(t_ns)
            for end, port in lines:
                if data := end.run_until(t_ns):
                    port.write(data)
                if data := port.read(origin_ns + t_ns)[0]:
                    end.receive(t_ns, data)
