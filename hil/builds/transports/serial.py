"""The bench's end of the serial transport: a pty for each link, and one for the tick headers."""

import os
import select
import tty
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from fsw.base.errors import LinkError
from hil.builds.transports.process import SLICE_MS, ProcessLink


def open_pty(resources: ExitStack) -> tuple[int, str]:
    """A raw pty: its non-blocking master, and the path for the other side to open.

    The other end is held open as well, so the master never sees a hang-up between clients.
    """
    try:
        master, slave = os.openpty()
    except OSError as error:
        raise LinkError(f"cannot open a pty: {error.strerror}") from None
    resources.callback(os.close, master)
    resources.callback(os.close, slave)
    tty.setraw(slave)
    os.set_blocking(master, False)
    return master, os.ttyname(slave)


class SerialLink(ProcessLink):
    """The serial transport: a child process that is reached over ptys."""

    def listen(self, folder: Path, resources: ExitStack) -> list[str]:
        self._ticks, tick_path = open_pty(resources)
        self._ports, arguments = [], ["--ticks", tick_path]
        for name in self.names:
            master, path = open_pty(resources)
            self._ports.append(master)
            arguments += ["--port", f"{name}={path}"]
        return arguments

    def write_request(self, header: bytes, received: Sequence[bytes]) -> None:
        # The header goes first: the reader drains each port in this order, so none can fill up.
        self._write(self._ticks, header)
        for port, data in zip(self._ports, received, strict=True):
            self._write(port, data)

    def read_reply(self, kind: int, t_ns: int) -> list[bytes]:
        counts = self.headers.unpack_reply(
            self._read(self._ticks, self.headers.reply.size), kind, t_ns
        )
        return [self._read(port, count) for port, count in zip(self._ports, counts, strict=True)]

    def _wait(self, port: int, event: int) -> None:
        poller = select.poll()
        poller.register(port, event)
        if not poller.poll(SLICE_MS):
            self.still_waiting()

    def _write(self, port: int, data: bytes) -> None:
        while data:
            try:
                data = data[os.write(port, data) :]
            except BlockingIOError:
                self._wait(port, select.POLLOUT)

    def _read(self, port: int, count: int) -> bytes:
        data = b""
        while len(data) < count:
            try:
                data += os.read(port, count - len(data))
            except BlockingIOError:
                self._wait(port, select.POLLIN)
        return data
