"""The flight computer, which a fault can switch off and start again."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from fsw.host.lockstep.messages import FlightSoftware


class Link(FlightSoftware, Protocol):
    """The bench's connection to the flight software, over one transport."""

    def remote_cpu_s(self) -> float:
        """The CPU time that the ticks have used in the flight software's process, if it has one."""

    def finish(self) -> dict[str, Any] | None:
        """After `stop`, raises FlightError unless the flight software exits cleanly.

        Returns each kernel's costs, if the kernels ran on an emulated target.
        """

    def close(self) -> None: ...


class SwitchedLink(Link, Protocol):
    """A link to flight software whose power can be cut."""

    def switch(self, *, on: bool) -> None:
        """Cuts the power, or gives it back. While it is cut, every tick's reply is empty."""


class Computer:
    """Runs one instance of the flight software after another, over any transport.

    A reset ends the instance with no warning, so it needs no message that a build must know.
    """

    def __init__(self, start: Callable[[], Link]) -> None:
        self._start = start
        self.software = start()
        """The instance that is running, or the last one that did."""
        self._running = self._on = True
        self._earlier_cpu_s, self._links = 0.0, 0

    def switch(self, *, on: bool) -> None:
        self._on = on
        if self._running and not on:
            self._earlier_cpu_s += self.software.remote_cpu_s()
            self.close()

    def tick(
        self, now_ns: int, received: Sequence[bytes], arrived_ns: Sequence[int]
    ) -> list[bytes]:
        self._links = len(received)
        if not self._running:
            if not self._on:
                return [b""] * self._links
            self.software, self._running = self._start(), True
        return self.software.tick(now_ns, received, arrived_ns)

    def stop(self, now_ns: int) -> list[bytes]:
        return self.software.stop(now_ns) if self._running else [b""] * self._links

    def remote_cpu_s(self) -> float:
        return self._earlier_cpu_s + (self.software.remote_cpu_s() if self._running else 0.0)

    def finish(self) -> dict[str, Any] | None:
        return self.software.finish() if self._running else None

    def close(self) -> None:
        if self._running:
            self._running = False
            self.software.close()
