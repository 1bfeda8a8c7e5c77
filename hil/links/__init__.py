"""The three ways to reach the flight software. Each carries exactly the same bytes."""

from collections.abc import Callable
from typing import Protocol

from fsw.config import FlightConfig
from fsw.links.lockstep import Flight
from hil.links.inproc import InProcessLink
from hil.links.serial import SerialLink
from hil.links.zmq import ZmqLink


class Link(Flight, Protocol):
    def remote_cpu_s(self) -> float:
        """The CPU time that ticks have cost another process."""

    def close(self) -> None: ...


LINKS: dict[str, Callable[[FlightConfig, float], Link]] = {
    "inproc": InProcessLink,
    "zmq": ZmqLink,
    "serial": SerialLink,
}
"""Each takes the flight table, and the seconds after which silence means failure."""
