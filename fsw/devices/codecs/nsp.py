"""The Nanosatellite Protocol: SLIP around destination, source, control, data and a CRC."""

from binascii import crc_hqx
from typing import NamedTuple

from fsw.base.errors import FrameError
from fsw.devices.codecs import slip

HOST = 0x11
MAX_MESSAGE_BYTES = 1040
OVERHEAD_BYTES = 7

POLL = FINAL = 0x80
ECHOED = 0x40
ACK = 0x20
COMMAND_MASK = 0x1F

PING = 0x00
INIT = 0x01
READ_FILE = 0x07
WRITE_FILE = 0x08

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Message(NamedTuple):
    """One NSP message, without its framing and CRC."""

    destination: int
    source: int
    control: int
    data: bytes = b""

    @property
    def command(self) -> int:
        return self.control & COMMAND_MASK


def crc(data: bytes) -> bytes:
    """CRC-16/MCRF4XX, low byte first: the library's CRC-16/CCITT with every byte mirrored."""
    return crc_hqx(data.translate(_MIRRORED), 0xFFFF).to_bytes(2, "big").translate(_MIRRORED)


def encode(destination: int, source: int, control: int, data: bytes = b"") -> bytes:
    body = bytes((destination, source, control)) + data
    return slip.frame(body + crc(body))


def reply(request: Message, data: bytes = b"", *, ack: bool = True, final: bool = True) -> bytes:
    flags = (ACK if ack else 0) | (FINAL if final else 0)
    control = request.control & (ECHOED | COMMAND_MASK) | flags
    return encode(request.source, request.destination, control, data)


def decode(message: bytes) -> Message:
    """Checks and splits a deframed message. Raises FrameError."""
    if not 5 <= len(message) <= MAX_MESSAGE_BYTES:
        raise FrameError(f"message of {len(message)} bytes, expected 5 to {MAX_MESSAGE_BYTES}")
    if (expected := crc(message[:-2])) != message[-2:]:
        raise FrameError(f"CRC {message[-2:].hex()}, expected {expected.hex()}")
    return Message(message[0], message[1], message[2], message[3:-2])
