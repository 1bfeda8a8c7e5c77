"""Real ports. Threads do all the waiting, so no port can hold up a tick."""

from fsw.errors import LinkError
from fsw.ports.base import Port
from fsw.ports.endpoints import is_endpoint
from fsw.ports.serial import SerialPort

_CONNECT_S = 5.0


def open_port(address: str, baud: int, *, listen: bool = False) -> Port:
    """A device path, a pyserial URL, or a ZeroMQ endpoint. Raises LinkError, with advice."""
    if not is_endpoint(address):
        return SerialPort(address, baud)
    from fsw.ports.zmq import ZmqPort

    port = ZmqPort(address, listen=listen)
    if not listen and not port.connected.wait(_CONNECT_S):
        port.close()
        raise LinkError(
            f"{address}: nothing answers. Is `hil bridge` or `hil serve` listening there?"
        )
    return port
