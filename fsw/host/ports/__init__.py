"""Real ports. Threads do all the waiting, so no port can hold up a tick."""

from fsw.base.errors import LinkError
from fsw.host.ports.base import Port
from fsw.host.ports.endpoints import is_endpoint
from fsw.host.ports.serial import SerialPort

_CONNECT_S = 5.0


def open_port(address: str, baud: int, *, listen: bool = False) -> Port:
    """Opens a device path, a pyserial URL or a ZeroMQ endpoint. Raises LinkError, with advice."""
    if not is_endpoint(address):
        return SerialPort(address, baud)
    from fsw.host.ports.zmq import ZmqPort

    port = ZmqPort(address, listen=listen)
    if not listen and not port.connected.wait(_CONNECT_S):
        port.close()
        raise LinkError(
            f"{address}: nothing answers. Is `hil bridge` or `hil serve` listening there?"
        )
    return port
