"""The device's side of NSP."""

from abc import abstractmethod
from contextlib import suppress
from functools import cached_property

from firmware_sims.base import Emulator, Unit
from fsw.codecs import nsp, slip
from fsw.codecs.errors import FrameError


class NspEmulator(Emulator[Unit]):
    @cached_property
    def _deframer(self) -> slip.Deframer:
        return slip.Deframer(nsp.MAX_MESSAGE_BYTES)

    @property
    @abstractmethod
    def address(self) -> int: ...

    @abstractmethod
    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        """The reply's data, or None to refuse."""

    def on_bytes(self, t_ns: int, data: bytes) -> None:
        for message in self._deframer.feed(data):
            with suppress(FrameError):
                request = nsp.decode(message)
                if request.destination != self.address:
                    continue
                answer = self.on_command(t_ns, request)
                if request.control & nsp.POLL:
                    frame = nsp.reply(request, answer or b"", ack=answer is not None)
                    self.send(t_ns + self.latency_ns, frame)
