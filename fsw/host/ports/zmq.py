"""A byte stream over ZeroMQ: a ROUTER that listens, and a DEALER for each client."""

import os
import struct
import threading
from collections import deque
from contextlib import suppress

import zmq

from fsw.base.errors import InputError, LinkError
from fsw.host.ports.base import MAX_WAITING_WRITES, Port
from fsw.host.ports.endpoints import is_endpoint, require_port_in_range

_MAX_MESSAGE_BYTES = 1 << 16
_MAX_CLIENTS = 16
_HEARTBEAT_MS = 1000
_LINGER_MS = 500


class ZmqPort(Port):
    """A ZeroMQ socket served by one thread. A listening port writes to all of its clients."""

    def __init__(self, address: str, *, listen: bool) -> None:
        # ZeroMQ has other transports that reach the network, which `require_local` cannot judge.
        if not is_endpoint(address):
            raise InputError(f"{address}: expected tcp://ADDRESS:PORT or ipc://PATH")
        require_port_in_range(address)
        super().__init__(address)
        self._context = zmq.Context()
        socket = self._socket = self._context.socket(zmq.ROUTER if listen else zmq.DEALER)
        socket.maxmsgsize, socket.sndhwm = _MAX_MESSAGE_BYTES, 1000
        socket.heartbeat_ivl, socket.heartbeat_timeout = _HEARTBEAT_MS, 3 * _HEARTBEAT_MS
        self._clients: deque[bytes] | None = deque(maxlen=_MAX_CLIENTS) if listen else None
        self._monitor = socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        try:
            if listen:
                socket.router_mandatory = True
                socket.bind(address)
            else:
                # Nothing is queued for a peer that is away; an empty message announces us.
                socket.immediate = socket.probe_router = True
                socket.connect(address)
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            kind = InputError if error.errno == zmq.EINVAL else LinkError
            raise kind(f"{address}: {zmq.strerror(error.errno or 0)}") from None
        self._waiting: deque[bytes] = deque()
        self._closing = self._lost = False
        self.connected = threading.Event()
        self._wake_read, self._wake_write = os.pipe()
        os.set_blocking(self._wake_write, False)
        self._thread = threading.Thread(target=self._serve, name=address, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        poller = zmq.Poller()
        for source in (self._socket, self._monitor, self._wake_read):
            poller.register(source, zmq.POLLIN)
        while self._waiting or not self._closing:
            ready = dict(poller.poll())
            if self._socket in ready:
                self._receive()
            if self._monitor in ready:
                self._note_change()
            if self._wake_read in ready:
                os.read(self._wake_read, 4096)
            while self._waiting:
                self._send(self._waiting.popleft())

    def _receive(self) -> None:
        *sender, data = self._socket.recv_multipart()
        if self._clients is not None and sender[0] not in self._clients:
            self._clients.append(sender[0])
        if data:
            self.arrived(data)

    def _note_change(self) -> None:
        # pyzmq's own reader of these imports asyncio, which is slow.
        (event,) = struct.unpack_from("=H", self._monitor.recv_multipart()[0])
        lost = event == zmq.EVENT_DISCONNECTED
        if not lost:
            self.connected.set()
        if self._clients is None and lost != self._lost:
            self._lost = lost
            self.changes.append((not lost, "the connection closed" if lost else ""))

    def _send(self, data: bytes) -> None:
        for route in [[]] if self._clients is None else [[client] for client in self._clients]:
            try:
                self._socket.send_multipart([*route, data], zmq.NOBLOCK)
            except zmq.ZMQError as error:
                if self._clients is not None and error.errno == zmq.EHOSTUNREACH:
                    self._clients.remove(route[0])

    def _wake(self) -> None:
        with suppress(BlockingIOError):
            os.write(self._wake_write, b"!")

    @property
    def is_up(self) -> bool:
        return self._clients is not None or (self.connected.is_set() and not self._lost)

    def write(self, data: bytes) -> None:
        if len(self._waiting) < MAX_WAITING_WRITES:
            self._waiting.append(data)
            self._wake()

    def close(self) -> None:
        self._closing = True
        self._wake()
        self._thread.join()
        self._socket.disable_monitor()
        self._context.destroy(linger=_LINGER_MS)
        os.close(self._wake_read)
        os.close(self._wake_write)
