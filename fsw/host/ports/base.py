"""The queues between a port's threads and the loop."""

import time
from abc import ABC, abstractmethod
from collections import deque

from fsw.base.errors import LinkError

MAX_CHUNK_BYTES = 4096
MAX_WAITING_WRITES = 64
_MAX_CHUNKS = 2048
_MAX_BYTES_PER_READ = 16_384


class Port(ABC):
    """A byte stream that the loop reads and writes without waiting."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.changes: deque[tuple[bool, str]] = deque(maxlen=16)
        """Each time that it was lost (False, with the cause) or opened again (True)."""
        self._chunks: deque[tuple[int, bytes]] = deque(maxlen=_MAX_CHUNKS)

    @property
    def is_up(self) -> bool:
        return True

    def require_up(self, actuator: str) -> None:
        """Raises LinkError if the port is down. Call it after an actuator's last command."""
        if not self.is_up:
            raise LinkError(
                f"{self.address} is away, so {actuator} could NOT be switched off and may still run"
            )

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Queues bytes without waiting. While the port is down they are dropped, not sent late."""

    @abstractmethod
    def close(self) -> None:
        """Closes the port, after a short wait for what was written to go out."""

    def arrived(self, data: bytes) -> None:
        self._chunks.append((time.monotonic_ns(), data))

    def read(self, until_ns: int) -> tuple[bytes, int]:
        """What had come by a time on the monotonic clock, and when the last of it came.

        Of a long backlog only the newest bytes are kept.
        """
        chunks, data, arrived_ns = self._chunks, b"", 0
        while chunks and chunks[0][0] <= until_ns:
            arrived_ns, chunk = chunks.popleft()
            data = (data + chunk)[-_MAX_BYTES_PER_READ:]
        return data, arrived_ns
