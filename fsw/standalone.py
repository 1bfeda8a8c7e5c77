"""The flight software with no bench: on its own clock, against real ports."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from fsw.base.errors import InputError, LinkError
from fsw.base.units import NEVER_NS, period_ns, to_ns
from fsw.config.table import FlightConfig, check_armed, real_actuators
from fsw.devices.drivers import has_wire
from fsw.executive import Executive
from fsw.host.ports import open_port
from fsw.host.ports.base import Port
from fsw.host.ports.zmq import ZmqPort
from fsw.host.realtime import Pacer, RealTime
from fsw.host.signals import deferred_signals


class _NoWire(Port):
    """The stand-in port of a device that has no wire."""

    def read(self, until_ns: int) -> tuple[bytes, int]:
        return b"", until_ns

    def write(self, data: bytes) -> None:
        """Drops the bytes, since there is nowhere to write."""

    def close(self) -> None:
        """Does nothing, since nothing was opened."""


def fly(
    config: FlightConfig,
    ground: str,
    *,
    options: RealTime,
    arm: bool,
    duration_s: float | None,
    note: Callable[[str], None],
) -> None:
    """Runs until the time is up or a signal comes. However it ends, the actuators go off.

    A tick whose time has passed is skipped, since only fresh commands should reach real hardware.
    """
    for name, device in config.devices.items():
        if device.port is None and has_wire(device.protocol):
            raise InputError(f"devices.{name}.port: missing; with no bench, every device needs one")
    check_armed(config.devices, arm)
    executive, tick_ns = Executive(config), period_ns(config.rate_hz)
    end_ns = NEVER_NS if duration_s is None else to_ns(duration_s)
    t_ns = ticks = skipped = 0
    with deferred_signals(armed=arm) as stop, ExitStack() as stack:
        ports = [
            stack.enter_context(closing(open_port(one.port, one.baud)))
            if one.port
            else _NoWire(name)
            for name, one in config.devices.items()
        ]
        ports.append(stack.enter_context(closing(ZmqPort(ground, listen=True))))

        def send(sent: list[bytes]) -> None:
            for port, data in zip(ports, sent, strict=True):
                if data:
                    port.write(data)

        for name, port in zip(config.devices, ports, strict=False):
            if name in real_actuators(config.devices):
                stack.callback(port.require_up, name)
        stack.callback(lambda: send(executive.stop(t_ns)))
        note(f"flying at {config.rate_hz:g} Hz, with telemetry and commands on {ground}")
        pacer = stack.enter_context(Pacer(tick_ns, options))
        for text in pacer.notes:
            note(text)
        while t_ns < end_ns and not stop:
            missed = pacer.wait(t_ns) // tick_ns
            t_ns, skipped = t_ns + missed * tick_ns, skipped + missed
            read = [port.read(pacer.origin_ns + t_ns) for port in ports]
            arrived_ns = [stamp_ns - pacer.origin_ns for _, stamp_ns in read]
            send(executive.tick(t_ns, [data for data, _ in read], arrived_ns))
            t_ns, ticks = t_ns + tick_ns, ticks + 1
        stack.close()
        for port in ports:
            if losses := sum(not is_open for is_open, _ in port.changes):
                note(f"{port.address} was lost {losses} times")
        if executive.not_stopped:
            raise LinkError(f"not commanded off: {'; '.join(executive.not_stopped)}")
        note(f"stopped after {ticks} ticks, with {skipped} skipped; actuators commanded off")
