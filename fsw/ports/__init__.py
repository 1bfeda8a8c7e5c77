"""Real ports. Threads do all the waiting, so no port can hold up a tick."""

from fsw.ports.base import Port
from fsw.ports.serial import SerialPort
from fsw.ports.zmq import ZmqPort, is_endpoint


def open_port(address: str, baud: int, *, listen: bool = False) -> Port:
    """A device path, a pyserial URL, or a ZeroMQ endpoint. Raises LinkError, with advice."""
    return ZmqPort(address, listen=listen) if is_endpoint(address) else SerialPort(address, baud)
