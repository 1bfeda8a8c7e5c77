"""The lockstep messages between a bench and a flight process.

docs/bench/links.md describes them.
"""

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol, TypeAlias

from fsw.base.errors import LinkError
from fsw.base.limits import MAX_DURATION_DAYS
from fsw.base.units import NEVER_NS, SECOND_NS

VERSION = 1
READY, TICK, STOP = 0, 1, 2
MAX_BYTES_PER_LINK = 1 << 20
_LATEST_NS = MAX_DURATION_DAYS * 86_400 * SECOND_NS
_EARLIEST_ARRIVAL_NS = -NEVER_NS  # leaves room to take a frame's time on the line from it

Counts: TypeAlias = tuple[int, ...]


class Request(NamedTuple):
    """One message from the bench: a tick or a stop, with what arrived on each link."""

    kind: int
    t_ns: int
    received: Sequence[bytes]
    arrived_ns: Sequence[int]


class Headers:
    """Packs and checks message headers. A header says how many bytes follow on each link."""

    def __init__(self, links: int) -> None:
        self._links = links
        self._counts, self._arrivals = slice(4, 4 + links), slice(4 + links, None)
        self.request = struct.Struct(f"<BBHq{links}I{links}q")
        self.reply = struct.Struct(f"<BBHq{links}I")

    def pack_request(
        self, kind: int, t_ns: int, received: Sequence[bytes], arrived_ns: Sequence[int]
    ) -> bytes:
        return self.request.pack(VERSION, kind, self._links, t_ns, *map(len, received), *arrived_ns)

    def pack_reply(self, kind: int, t_ns: int, sent: Sequence[bytes]) -> bytes:
        return self.reply.pack(VERSION, kind, self._links, t_ns, *map(len, sent))

    def unpack_request(self, message: bytes) -> tuple[int, int, Counts, Sequence[int]]:
        """A request's kind, time, byte counts and arrival times."""
        fields, counts = self._unpack(self.request, message)
        kind, t_ns, arrived_ns = fields[1], fields[3], fields[self._arrivals]
        if not 0 <= t_ns <= _LATEST_NS and kind == TICK:
            raise LinkError(f"a tick at {t_ns} ns, expected 0 to {MAX_DURATION_DAYS} days")
        if min(arrived_ns) < _EARLIEST_ARRIVAL_NS:
            raise LinkError(f"an arrival at the impossible time {min(arrived_ns)} ns")
        return kind, t_ns, counts, arrived_ns

    def unpack_reply(self, message: bytes, kind: int, t_ns: int) -> Counts:
        """The byte counts of a reply that must answer this kind and time."""
        fields, counts = self._unpack(self.reply, message)
        if fields[1] != kind or fields[3] != t_ns:
            raise LinkError(
                f"reply of kind {fields[1]} at {fields[3]} ns, expected kind {kind} at {t_ns} ns"
            )
        return counts

    def _unpack(self, header: struct.Struct, message: bytes) -> tuple[tuple[int, ...], Counts]:
        try:
            fields = header.unpack_from(message)
        except struct.error:
            size = len(message)
            raise LinkError(f"lockstep message of {size} bytes, expected {header.size}") from None
        if fields[0] != VERSION or fields[2] != self._links:
            raise LinkError(
                f"lockstep version {fields[0]} with {fields[2]} links, "
                f"expected version {VERSION} with {self._links}"
            )
        counts = fields[self._counts]
        if sum(counts) > MAX_BYTES_PER_LINK and max(counts) > MAX_BYTES_PER_LINK:  # sum is quicker
            raise LinkError(f"a lockstep message announces over {MAX_BYTES_PER_LINK} bytes")
        return fields, counts


@lru_cache(maxsize=256)
def _parts(start: int, counts: Counts) -> struct.Struct:
    return struct.Struct(f"{start}x" + "".join(f"{count}s" for count in counts))


def cut(message: bytes, start: int, counts: Counts) -> list[bytes]:
    """The links' bytes, which follow a header that ends at `start`."""
    try:
        return [*_parts(start, counts).unpack(message)]
    except struct.error:
        expected = start + sum(counts)
        raise LinkError(f"lockstep message of {len(message)} bytes, expected {expected}") from None


class FlightSoftware(Protocol):
    """What a bench steps: the executive, or a transport to a process that runs one."""

    def tick(
        self, now_ns: int, received: Sequence[bytes], arrived_ns: Sequence[int]
    ) -> list[bytes]: ...

    def stop(self, now_ns: int) -> list[bytes]: ...


class BenchLink(Protocol):
    """The flight process's end of a lockstep transport."""

    def receive(self) -> tuple[int, int, Sequence[bytes], Sequence[int]]:
        """Waits for the bench's next message, and returns the fields of a Request."""

    def reply(self, kind: int, t_ns: int, sent: Sequence[bytes]) -> None: ...


def follow(bench: BenchLink, flight: FlightSoftware, links: int) -> None:
    """Steps the flight software as the bench says, until it says stop."""
    bench.reply(READY, 0, [b""] * links)
    while True:
        kind, t_ns, received, arrived_ns = bench.receive()
        if kind != TICK:
            break
        bench.reply(TICK, t_ns, flight.tick(t_ns, received, arrived_ns))
    bench.reply(STOP, t_ns, flight.stop(t_ns))
