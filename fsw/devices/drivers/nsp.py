"""The host's side of any NSP device."""

from abc import abstractmethod
from collections.abc import Collection, Iterator

from fsw.base.errors import FrameError, InputError
from fsw.devices.codecs import nsp, slip
from fsw.devices.drivers.base import Context, Driver, Sheet, named_commands

NSP_COMMANDS = named_commands(nsp, "PING", "INIT", "READ_FILE", "WRITE_FILE")
"""The commands that every NSP device has."""


def next_sequence(sequence: int) -> int:
    """Numbers a search from 1 to 255 and round again: 0 means a unit that has just started."""
    return sequence % 255 + 1


class NspDriver(Driver[Sheet]):
    """The base of a driver on NSP. It frames commands, and passes on the replies meant for it."""

    def __init__(self, name: str, sheet: Sheet, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._deframer = slip.Deframer(nsp.MAX_MESSAGE_BYTES)
        self._host, self._units = self.addresses()

    def addresses(self) -> tuple[int, Collection[int]]:
        """Our own address, and those of the units on the line. By default, the datasheet's two."""
        try:
            return self.sheet.host_address, [self.sheet.address]  # type: ignore[attr-defined]
        except AttributeError:
            raise InputError(
                f"devices.{self.name}: its driver needs addresses(), "
                "or its datasheet the keys address and host_address"
            ) from None

    @classmethod
    def wire_commands_in(cls, sent: bytes) -> Iterator[tuple[int, bytes]]:
        return ((message.command, frame) for frame, message in slip.decoded(sent, nsp.decode))

    @classmethod
    def recognise_bytes(cls, heard: bytes) -> str | None:
        messages = [message for _, message in slip.decoded(heard, nsp.decode)]
        if len(messages) < 2:  # one short CRC can hold by chance
            return None
        return f"an NSP device (st16 or nsp-wheel), from address {messages[0].source:#04x}"

    @abstractmethod
    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        """Takes an acknowledged reply. Raises FrameError if its data are wrong."""

    def on_refusal(self, reply: nsp.Message) -> None:
        # INIT is for the bootloader, so a unit that is already running may refuse it.
        if reply.command != nsp.INIT:
            text = "".join(chr(byte) for byte in reply.data[:60] if 32 <= byte < 127)
            raise FrameError(f"the device refused command {reply.command:#04x} {text}".strip())

    def command(self, unit: int, code: int, data: bytes = b"", *, poll: bool = True) -> None:
        self.send(nsp.encode(unit, self._host, (nsp.POLL if poll else 0) | code, data))

    def receive(self, arrived_ns: int, data: bytes) -> None:
        for message in self._deframer.feed(data):
            try:
                reply = nsp.decode(message)
                # A shared line also carries other units' traffic, and the echo of our own.
                if reply.source not in self._units or reply.destination != self._host:
                    continue
                before = self.frames_ok  # `accept` counts too
                if reply.control & nsp.ACK:
                    self.on_reply(arrived_ns, reply)
                else:
                    self.on_refusal(reply)
                self.frames_ok = before + 1
            except FrameError as error:
                self.reject(arrived_ns, error)
