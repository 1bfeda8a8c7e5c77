"""Lockstep over serial ports: one for each link, and one more for the tick headers."""

from collections.abc import Sequence
from contextlib import ExitStack

import serial

from fsw.base.errors import LinkError
from fsw.host.lockstep.messages import Headers, Request

_TICK_BAUD = 115200


class SerialBench:
    """The flight process's end of the serial transport."""

    def __init__(self, tick_port: str, ports: Sequence[tuple[str, int | None]]) -> None:
        """`ports` holds each link's path, and its baud rate if it has one."""
        self._headers = Headers(len(ports))
        with ExitStack() as stack:
            try:
                self._ticks, *self._ports = (
                    stack.enter_context(serial.Serial(path, baud or _TICK_BAUD))
                    for path, baud in [(tick_port, None), *ports]
                )
            except OSError as error:
                raise LinkError(error.strerror or str(error)) from None
            self.close = stack.pop_all().close

    def receive(self) -> Request:
        try:
            header = self._ticks.read(self._headers.request.size)
            kind, t_ns, counts, arrived_ns = self._headers.unpack_request(header)
            received = [
                port.read(count) if count else b""
                for port, count in zip(self._ports, counts, strict=True)
            ]
        except OSError:
            raise LinkError(f"{self._ticks.port}: the bench has gone") from None
        return Request(kind, t_ns, received, arrived_ns)

    def reply(self, kind: int, t_ns: int, sent: Sequence[bytes]) -> None:
        try:
            self._ticks.write(self._headers.pack_reply(kind, t_ns, sent))
            for port, data in zip(self._ports, sent, strict=True):
                if data:
                    port.write(data)
        except OSError:
            raise LinkError(f"{self._ticks.port}: the bench has gone") from None
