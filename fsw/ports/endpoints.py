"""ZeroMQ addresses, apart from the library, which a run with no such port need not import."""

import ipaddress
from contextlib import suppress

from fsw.errors import InputError


def is_endpoint(address: str) -> bool:
    return address.startswith(("tcp://", "ipc://"))


def require_local(endpoint: str, allow_remote: bool) -> None:
    """Listening beyond this machine is opt-in, since nothing checks who connects."""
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
