"""SLIP framing (RFC 1055), with an END byte at both ends of a frame."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from fsw.base.errors import FrameError

Message = TypeVar("Message")

END = b"\xc0"
_ESCAPE = b"\xdb"
_ESCAPED_END = b"\xdb\xdc"
_ESCAPED_ESCAPE = b"\xdb\xdd"


def frame(message: bytes) -> bytes:
    return END + message.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(END, _ESCAPED_END) + END


class Deframer:
    """Splits a stream at its END bytes. Junk comes out as a message, and fails its check later."""

    def __init__(self, max_message_bytes: int) -> None:
        self._limit = 2 * max_message_bytes
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        *frames, self.pending = (self.pending + data).split(END)
        if len(self.pending) > self._limit:
            frames.append(self.pending)
            self.pending = b""
        return [
            escaped.replace(_ESCAPED_END, END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            for escaped in frames
            if escaped
        ]


def decoded(stream: bytes, decode: Callable[[bytes], Message]) -> Iterator[tuple[bytes, Message]]:
    """Each whole frame in a stretch of a stream that `decode` accepts, and what it made of it."""
    for frame in Deframer(len(stream)).feed(stream):
        with suppress(FrameError):
            yield frame, decode(frame)
