"""The three transports that reach the flight software. Each carries exactly the same bytes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

from fsw.base.errors import InputError
from fsw.config.table import FlightConfig
from fsw.host.lockstep.messages import FlightSoftware
from fsw.inputs.settings import suggest
from hil.builds.build import Build
from hil.builds.transports.inproc import InProcessLink
from hil.builds.transports.serial import SerialLink


class Link(FlightSoftware, Protocol):
    """The bench's connection to the flight software, over one transport."""

    def remote_cpu_s(self) -> float:
        """The CPU time that the ticks have used in the flight software's process, if it has one."""

    def finish(self) -> dict[str, Any] | None:
        """After `stop`, raises FlightError unless the flight software exits cleanly.

        Returns each kernel's costs, if the kernels ran on an emulated target.
        """

    def close(self) -> None: ...


LINKS = ("inproc", "zmq", "serial")
_WRAP: ContextVar[Callable[[Link], Link] | None] = ContextVar("wrap", default=None)


@contextmanager
def intercepted(wrap: Callable[[Link], Link]) -> Iterator[None]:
    """A context in which a run talks to what `wrap` makes of its link, and not to the link."""
    token = _WRAP.set(wrap)
    try:
        yield
    finally:
        _WRAP.reset(token)


def open_link(link: str, config: FlightConfig, timeout_s: float, build: Build) -> Link:
    """Starts the flight software on the transport `link`. Silence for `timeout_s` is a failure."""
    opened, wrap = _start(link, config, timeout_s, build), _WRAP.get()
    return wrap(opened) if wrap else opened


def _start(link: str, config: FlightConfig, timeout_s: float, build: Build) -> Link:
    if link not in LINKS:
        raise InputError(f"link '{link}' is not known; {suggest(link, LINKS)}")
    link = build.link_for(link)
    if link == "zmq":
        from hil.builds.transports.zmq import ZmqLink  # the library is slow to import

        return ZmqLink(config, timeout_s, build)
    return InProcessLink(config) if link == "inproc" else SerialLink(config, timeout_s, build)
