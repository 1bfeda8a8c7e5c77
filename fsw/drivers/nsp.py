"""The host's side of any NSP device."""

from abc import abstractmethod
from functools import cached_property

from fsw.codecs import nsp, slip
from fsw.codecs.errors import FrameError
from fsw.drivers.base import Driver, Sheet


class NspDriver(Driver[Sheet]):
    @cached_property
    def _deframer(self) -> slip.Deframer:
        return slip.Deframer(nsp.MAX_MESSAGE_BYTES)

    @property
    @abstractmethod
    def address(self) -> int: ...

    @abstractmethod
    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        """Takes an acknowledged reply. Raises FrameError if its data are wrong."""

    def command(self, code: int, data: bytes = b"") -> bytes:
        return nsp.encode(self.address, nsp.HOST, nsp.POLL | code, data)

    def receive(self, arrived_ns: int, data: bytes) -> None:
        for message in self._deframer.feed(data):
            try:
                reply = nsp.decode(message)
                # A shared line also carries other units' traffic, and the echo of our own.
                if reply.source != self.address or reply.destination != nsp.HOST:
                    continue
                if not reply.control & nsp.ACK:
                    raise FrameError(f"the device refused command {reply.command:#04x}")
                self.on_reply(arrived_ns, reply)
                self.frames_ok += 1
            except FrameError as error:
                self.reject(arrived_ns, error)
