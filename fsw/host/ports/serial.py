"""A serial port or a pyserial URL, opened again whenever it vanishes."""

import errno
import queue
import threading
from contextlib import suppress

import serial
from serial.tools import list_ports

from fsw.base.errors import InputError, LinkError
from fsw.host.ports.base import MAX_CHUNK_BYTES, MAX_WAITING_WRITES, Port

_READ_SLICE_S = 0.1
_WRITE_TIMEOUT_S = 2.0
_REOPEN_S = 0.1


def _advice(address: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        present = ", ".join(port.device for port in list_ports.comports()) or "none"
        return f"{address}: no such port. Is the adapter plugged in? Ports found: {present}"
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"{address}: permission denied. Join the group that owns it, usually with "
            "`sudo usermod -aG dialout $USER`, and log in again"
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{address}: in use by another program"
    if "Inappropriate ioctl" in str(error):
        return f"{address}: not a serial port"
    return f"{address}: {error}"


class SerialPort(Port):
    """A serial port with one thread that reads and reopens it, and one that writes."""

    def __init__(self, address: str, baud: int) -> None:
        super().__init__(address)
        self._baud = baud
        try:
            self._line: serial.Serial | None = self._open()
        except ValueError as error:
            raise InputError(f"{address}: {error}") from None
        except Exception as error:  # each kind of URL has failures of its own
            raise LinkError(_advice(address, error)) from None
        self._closing = threading.Event()
        self._waiting: queue.SimpleQueue[tuple[serial.Serial, bytes] | None] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._keep_reading, name=address, daemon=True)
        self._writer = threading.Thread(target=self._keep_writing, name=address, daemon=True)
        self._reader.start()
        self._writer.start()

    def _open(self) -> serial.Serial:
        line: serial.Serial = serial.serial_for_url(
            self.address, self._baud, timeout=_READ_SLICE_S, do_not_open=True
        )
        if not self.address.startswith("rfc2217://"):  # which takes neither setting
            line.write_timeout, line.exclusive = _WRITE_TIMEOUT_S, True
        line.open()
        return line

    def _keep_reading(self) -> None:
        while not self._closing.is_set():
            line = self._line
            try:
                if line is None:
                    self._line = self._open()
                    self.changes.append((True, ""))
                elif data := line.read(1):
                    while len(data) < MAX_CHUNK_BYTES and (waiting := line.in_waiting):
                        data += line.read(waiting)
                    self.arrived(data)
            except Exception as error:  # a vanished port fails in many ways
                if line is not None:
                    self._line = None
                    self.changes.append((False, str(error)))
                    with suppress(Exception):
                        line.close()
                self._closing.wait(_REOPEN_S)

    def _keep_writing(self) -> None:
        while job := self._waiting.get():
            line, data = job
            try:
                # pyserial completes a partial write. Bytes for an earlier opening are stale.
                if line is self._line:
                    line.write(data)
            except Exception:  # the reader finds out whether the port has gone
                with suppress(Exception):
                    line.reset_output_buffer()

    @property
    def is_up(self) -> bool:
        return self._line is not None

    def write(self, data: bytes) -> None:
        if (line := self._line) and self._waiting.qsize() < MAX_WAITING_WRITES:
            self._waiting.put((line, data))

    def close(self) -> None:
        self._waiting.put(None)
        self._writer.join(_WRITE_TIMEOUT_S)
        self._closing.set()
        self._reader.join(_WRITE_TIMEOUT_S)
        line, self._line = self._line, None
        if line:
            with suppress(Exception):
                line.close()
