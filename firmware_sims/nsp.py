"""The device's side of NSP."""

from abc import abstractmethod
from contextlib import suppress

from firmware_sims.base import Emulator, Unit
from fsw.base.errors import FrameError, InputError
from fsw.devices.codecs import nsp, slip


class NspEmulator(Emulator[Unit]):
    """The base of the emulators that speak NSP: it decodes requests and frames the replies."""

    def power_on(self, t_ns: int) -> None:
        self._deframer = slip.Deframer(nsp.MAX_MESSAGE_BYTES)

    def addresses(self) -> list[int]:
        """The addresses that the device answers to. By default, the unit's `address`."""
        try:
            return [self.unit.address]  # type: ignore[attr-defined]
        except AttributeError:
            raise InputError(
                f"devices.{self.name}: its emulator needs addresses(), or its unit an address"
            ) from None

    def _hears(self, address: int) -> bool:
        """Whether a unit at this address takes the request that has just come."""
        return address in self.addresses()

    @abstractmethod
    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | list[bytes] | None:
        """Obeys a request. Returns the reply's data, a list of its parts, or None to refuse."""

    def on_bytes(self, t_ns: int, data: bytes) -> None:
        for message in self._deframer.feed(data):
            with suppress(FrameError):
                request = nsp.decode(message)
                if not self._hears(request.destination):
                    continue
                answer = self.on_command(t_ns, request)
                if request.control & nsp.POLL:
                    parts = answer if isinstance(answer, list) else [answer or b""]
                    for number, part in enumerate(parts, 1):
                        frame = nsp.reply(
                            request, part, ack=answer is not None, final=number == len(parts)
                        )
                        self.send(t_ns + self.latency_ns, frame)
