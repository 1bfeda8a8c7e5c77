"""Lockstep over one ZeroMQ PAIR socket: one message each way in a tick."""

from collections.abc import Sequence

import zmq

from fsw.base.errors import LinkError
from fsw.host.lockstep.messages import Headers, cut

_SLICE_MS = 200
_CONNECT_SLICES = 20


class ZmqBench:
    """The flight process's end of the ZeroMQ transport."""

    def __init__(self, endpoint: str, links: int) -> None:
        self._endpoint, self._headers = endpoint, Headers(links)
        self._context = zmq.Context()
        socket = self._socket = self._context.socket(zmq.PAIR)
        socket.rcvtimeo, socket.sndtimeo = _SLICE_MS, _SLICE_MS * _CONNECT_SLICES
        # The bench may be paused for any time, so only a broken connection counts as its death.
        self._monitor = socket.get_monitor_socket(zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED)
        try:
            socket.connect(endpoint)
            if not self._monitor.poll(_SLICE_MS * _CONNECT_SLICES):
                raise LinkError(f"{endpoint}: no bench is listening")
        except (zmq.ZMQError, LinkError) as error:
            self.close()
            raise LinkError(str(error)) from None
        self._monitor.recv_multipart()

    def receive(self) -> tuple[int, int, Sequence[bytes], Sequence[int]]:
        while True:
            try:
                message = self._socket.recv()
                break
            except zmq.Again:
                if self._monitor.poll(0):
                    raise LinkError(f"{self._endpoint}: the bench has gone") from None
        kind, t_ns, counts, arrived_ns = self._headers.unpack_request(message)
        return kind, t_ns, cut(message, self._headers.request.size, counts), arrived_ns

    def reply(self, kind: int, t_ns: int, sent: Sequence[bytes]) -> None:
        try:
            self._socket.send(self._headers.pack_reply(kind, t_ns, sent) + b"".join(sent))
        except zmq.Again:
            raise LinkError(f"{self._endpoint}: the bench has gone") from None

    def close(self) -> None:
        self._socket.disable_monitor()
        self._context.destroy(linger=_SLICE_MS * 5)
