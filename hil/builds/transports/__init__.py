"""The three transports that reach the flight software. Each carries exactly the same bytes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

from fsw.base.errors import InputError
from fsw.config.table import FlightConfig
from fsw.inputs.settings import suggest
from hil.builds.build import Build
from hil.builds.transports.computer import Computer, Link, SwitchedLink
from hil.builds.transports.inproc import InProcessLink
from hil.builds.transports.serial import SerialLink

LINKS = ("inproc", "zmq", "serial")
_WRAP: ContextVar[Callable[[SwitchedLink], SwitchedLink] | None] = ContextVar("wrap", default=None)


@contextmanager
def intercepted(wrap: Callable[[SwitchedLink], SwitchedLink]) -> Iterator[None]:
    """A context in which a run talks to what `wrap` makes of its link, and not to the link."""
    token = _WRAP.set(wrap)
    try:
        yield
    finally:
        _WRAP.reset(token)


def open_computer(link: str, config: FlightConfig, timeout_s: float, build: Build) -> SwitchedLink:
    """As `open_link`, but the flight software can be switched off and started again."""
    opened, wrap = Computer(partial(open_link, link, config, timeout_s, build)), _WRAP.get()
    return wrap(opened) if wrap else opened


def open_link(link: str, config: FlightConfig, timeout_s: float, build: Build) -> Link:
    """Starts the flight software on the transport `link`. Silence for `timeout_s` is a failure."""
    if link not in LINKS:
        raise InputError(f"link '{link}' is not known; {suggest(link, LINKS)}")
    link = build.link_for(link)
    if link == "zmq":
        from hil.builds.transports.zmq import ZmqLink  # the library is slow to import

        return ZmqLink(config, timeout_s, build)
    return InProcessLink(config) if link == "inproc" else SerialLink(config, timeout_s, build)
