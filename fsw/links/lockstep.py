"""The lockstep messages between a bench and a flight process. docs/links.md describes them."""

import struct
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from fsw.errors import LinkError

VERSION = 1
READY, TICK, STOP = 0, 1, 2
MAX_BYTES_PER_LINK = 1 << 20


class Request(NamedTuple):
    kind: int
    t_ns: int
    received: Sequence[bytes]
    arrived_ns: Sequence[int]


class Headers:
    """Each message is a header, and then as many bytes on each link as the header says."""

    def __init__(self, links: int) -> None:
        self._links = links
        self.request = struct.Struct(f"<BBHq{links}I{links}q")
        self.reply = struct.Struct(f"<BBHq{links}I")

    def pack_request(
        self, kind: int, t_ns: int, received: Sequence[bytes], arrived_ns: Sequence[int]
    ) -> bytes:
        return self.request.pack(VERSION, kind, self._links, t_ns, *map(len, received), *arrived_ns)

    def pack_reply(self, kind: int, t_ns: int, sent: Sequence[bytes]) -> bytes:
        return self.reply.pack(VERSION, kind, self._links, t_ns, *map(len, sent))

    def unpack_request(self, message: bytes) -> tuple[int, int, Sequence[int], Sequence[int]]:
        """Kind, time, byte counts and arrival times."""
        fields = self._unpack(self.request, message)
        return fields[1], fields[3], fields[4 : 4 + self._links], fields[4 + self._links :]

    def unpack_reply(self, message: bytes, kind: int, t_ns: int) -> Sequence[int]:
        """The byte counts of a reply that must answer this kind and time."""
        fields = self._unpack(self.reply, message)
        if fields[1] != kind or fields[3] != t_ns:
            raise LinkError(
                f"reply of kind {fields[1]} at {fields[3]} ns, expected kind {kind} at {t_ns} ns"
            )
        return fields[4:]

    def _unpack(self, header: struct.Struct, message: bytes) -> tuple[int, ...]:
        if len(message) < header.size:
            raise LinkError(f"lockstep message of {len(message)} bytes, expected {header.size}")
        fields = header.unpack_from(message)
        if fields[0] != VERSION or fields[2] != self._links:
            raise LinkError(
                f"lockstep version {fields[0]} with {fields[2]} links, "
                f"expected version {VERSION} with {self._links}"
            )
        if max(fields[4 : 4 + self._links]) > MAX_BYTES_PER_LINK:
            raise LinkError(f"a lockstep message announces over {MAX_BYTES_PER_LINK} bytes")
        return fields


def cut(message: bytes, start: int, counts: Sequence[int]) -> list[bytes]:
    """The links' bytes, which follow a header that ends at `start`."""
    parts = [message[start : (start := start + count)] for count in counts]
    if start != len(message):
        raise LinkError(f"lockstep message of {len(message)} bytes, expected {start}")
    return parts


class Flight(Protocol):
    """What a bench steps: the executive, or a link to a process that runs one."""

    def tick(
        self, now_ns: int, received: Sequence[bytes], arrived_ns: Sequence[int]
    ) -> list[bytes]: ...

    def stop(self, now_ns: int) -> list[bytes]: ...


class BenchLink(Protocol):
    def receive(self) -> Request: ...

    def reply(self, kind: int, t_ns: int, sent: Sequence[bytes]) -> None: ...


def follow(bench: BenchLink, flight: Flight, links: int) -> None:
    """Steps the flight software as the bench says, until it says stop."""
    bench.reply(READY, 0, [b""] * links)
    while (request := bench.receive()).kind == TICK:
        bench.reply(TICK, request.t_ns, flight.tick(*request[1:]))
    bench.reply(STOP, request.t_ns, flight.stop(request.t_ns))
