"""The bench's end of the ZeroMQ transport: an ipc socket in a folder only this user can enter."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import zmq

from fsw.base.errors import LinkError
from fsw.host.lockstep.messages import cut
from hil.builds.transports.process import SLICE_MS, ProcessLink


class ZmqLink(ProcessLink):
    """The zmq transport: a child process that is reached over one ZeroMQ PAIR socket."""

    def listen(self, folder: Path, resources: ExitStack) -> list[str]:
        context = zmq.Context()
        resources.callback(context.destroy, linger=0)
        self._socket = context.socket(zmq.PAIR)
        self._socket.rcvtimeo = self._socket.sndtimeo = SLICE_MS
        path = str(folder / "bench")
        # A socket's path has a short limit, which a deep temporary folder can exceed.
        fits = len(path.encode()) < zmq.IPC_PATH_MAX_LEN
        try:
            self._socket.bind(f"ipc://{path}" if fits else "tcp://127.0.0.1:*")
        except zmq.ZMQError as error:
            raise LinkError(f"cannot open the ZeroMQ endpoint: {error}") from None
        return ["--zmq", self._socket.getsockopt_string(zmq.LAST_ENDPOINT)]

    def write_request(self, header: bytes, received: Sequence[bytes]) -> None:
        while True:
            try:
                self._socket.send(header + b"".join(received))
                return
            except zmq.Again:
                self.still_waiting()

    def read_reply(self, kind: int, t_ns: int) -> list[bytes]:
        while True:
            try:
                message = self._socket.recv()
                break
            except zmq.Again:
                self.still_waiting()
        return cut(message, self.headers.reply.size, self.headers.unpack_reply(message, kind, t_ns))
