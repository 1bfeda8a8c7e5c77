"""Finds frames in a stream that has no escaping, so that any byte may look like a start."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from fsw.base.errors import FrameError

Item = TypeVar("Item")


class Scanner(ABC, Generic[Item]):
    """The base of a stream decoder that skips junk, one byte at a time, until a frame parses."""

    def __init__(self) -> None:
        self.pending = b""
        self._in_junk = False

    @property
    def in_step(self) -> bool:
        """Whether all bytes so far have ended with a good frame."""
        return not (self.pending or self._in_junk)

    @abstractmethod
    def parse(self, data: bytes, at: int) -> tuple[Item, int] | None:
        """The frame at `at` and where it ends, or None to wait for more. Raises FrameError."""

    def feed(self, data: bytes) -> list[Item | FrameError]:
        """The frames, with one error for each stretch of bytes that holds none."""
        data, at = self.pending + data, 0
        items: list[Item | FrameError] = []
        while at < len(data):
            try:
                found = self.parse(data, at)
            except FrameError as error:
                if error.framed or not self._in_junk:
                    items.append(error.with_traceback(None))
                # Only one byte is given up: a good frame may start inside a bad one.
                self._in_junk, at = True, at + 1
                continue
            if found is None:
                break
            items.append(found[0])
            self._in_junk, at = False, found[1]
        self.pending = data[at:]
        return items
