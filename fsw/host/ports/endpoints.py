"""Checks ZeroMQ addresses without importing ZeroMQ, which a run with no such port never needs."""

import ipaddress
import re
from contextlib import suppress

from fsw.base.errors import InputError


def is_endpoint(address: str) -> bool:
    return address.startswith(("tcp://", "ipc://"))


def require_port_in_range(endpoint: str) -> None:
    """Refuses a bad TCP port. ZeroMQ would take it modulo 65536, and ignore what follows it."""
    port = endpoint.rpartition(":")[2]
    in_range = re.fullmatch(r"[0-9]{1,5}", port) and int(port) <= 65535
    if endpoint.startswith("tcp://") and port != "*" and not in_range:
        raise InputError(f"{endpoint}: expected tcp://ADDRESS:PORT, with a port up to 65535")


def require_local(endpoint: str, allow_remote: bool) -> None:
    """Refuses an endpoint beyond this machine unless allowed, since nothing checks who connects."""
    require_port_in_range(endpoint)
    if allow_remote or not endpoint.startswith("tcp://"):
        return
    host = endpoint[6:].rpartition(":")[0].strip("[]")
    with suppress(ValueError):
        # Any text at all may follow a %, and ZeroMQ reads it otherwise than Python.
        if "%" not in host and ipaddress.ip_address(host).is_loopback:
            return
    raise InputError(
        f"{endpoint}: anyone who can reach that address could send commands. "
        "Listen on 127.0.0.1, or pass --allow-remote"
    )
