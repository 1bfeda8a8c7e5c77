"""Offers a serial port over ZeroMQ."""

import time
from collections.abc import Callable
from contextlib import closing

from fsw.base.units import NEVER_NS
from fsw.host.ports.endpoints import require_local
from fsw.host.ports.serial import SerialPort
from fsw.host.ports.zmq import ZmqPort

_POLL_S = 0.001


def bridge_port(
    port: str,
    endpoint: str,
    *,
    baud: int = 115200,
    allow_remote: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> None:
    """Copies bytes both ways until it is interrupted."""
    require_local(endpoint, allow_remote)
    with closing(SerialPort(port, baud)) as near, closing(ZmqPort(endpoint, listen=True)) as far:
        note(f"{port} at {baud} baud is on {endpoint}")
        while True:
            time.sleep(_POLL_S)
            for source, sink in ((near, far), (far, near)):
                if data := source.read(NEVER_NS)[0]:
                    sink.write(data)
            while near.changes:
                is_open, cause = near.changes.popleft()
                note(f"{port}: opened again" if is_open else f"{port}: lost ({cause})")
