"""A log read back a tick at a time, with one chunk in memory."""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from fsw.base.errors import LinkError
from fsw.base.units import SECOND_NS, period_ns
from fsw.config.table import GROUND_LINK
from fsw.host.lockstep.messages import STOP, TICK, Headers, Request, cut
from fsw.packets.layout import Layout
from hil.log import format as log_format
from hil.log.columns import FIRST_PULSE, FIRST_STATE, FIRST_TRUTH, Columns
from hil.log.event_names import EventNames
from hil.log.format import CDR
from hil.log.reader import Header, damage_named, messages


class _Picker:
    """Takes some columns out of one topic's messages, wherever its log has put them."""

    def __init__(self, stored: Layout, wanted: Layout) -> None:
        self._size = len(CDR) + stored.struct.size
        spans = stored.spans(member.name for member in wanted.members)
        self._spans = [slice(len(CDR) + one.start, len(CDR) + one.stop) for one in spans]

    def __call__(self, message: bytes) -> bytes:
        if len(message) != self._size:
            raise ValueError
        return b"".join([message[span] for span in self._spans])


class Tick(NamedTuple):
    """One exchange with the flight software, with the true state, events and pulses at its time."""

    t_ns: int
    kind: int
    """TICK, or STOP for the exchange that ends a run."""
    received: Sequence[bytes]
    arrived_ns: Sequence[int]
    sent: Sequence[bytes]
    truth: bytes
    """The true state in the layout FIRST_TRUTH, or empty if the plant did not move."""
    bench_events: Sequence[tuple[int, str, str]]
    pulses: Sequence[tuple[int, int, int]]
    """The start (ns), width (ns) and thruster of each pulse that ended in this tick."""
    added: bytes = b""
    """The columns of /state that came after version 1, in the layout `Ticks.added`."""


class Ticks:
    """A log's ticks, which can be iterated once. `count` and `result` are known after that."""

    def __init__(self, header: Header) -> None:
        self.header, self.count = header, 0
        self.result: dict[str, Any] = {}
        self.added = Layout()
        """This log's columns of /state beyond version 1's. It is known from the first tick on."""
        self.last_bench_events: list[tuple[int, str, str]] = []
        """The bench's events after the last tick, such as those of a tick that failed."""
        self._headers = Headers(len(header.link_names))
        with damage_named(header.path):
            self.rate_hz = float(header.scenario["rate_hz"])
            if not 1 <= self.rate_hz <= SECOND_NS or header.link_names[-1:] != [GROUND_LINK]:
                raise ValueError
            self.protocols = {
                str(name): str(header.scenario["devices"][name]["protocol"])
                for name in header.link_names[:-1]
            }
        self.tick_ns = period_ns(self.rate_hz)

    @property
    def end_s(self) -> float:
        return self.count * self.tick_ns / SECOND_NS

    @property
    def shortfall(self) -> str | None:
        """Why the log does not cover its whole scenario, or None if it does."""
        if self.result.get("ticks") != self.count:
            return f"{self.header.path}: the log was cut short or damaged, at {self.end_s:g} s"
        if not self.result.get("complete"):
            reason = str(self.result.get("reason")).partition("; its last output")[0]
            return f"{self.header.path}: the run stopped early, at {self.end_s:g} s: {reason}"
        return None

    def unanswered(self) -> Request | None:
        """The request during which the flight software failed, if it did."""
        if "unanswered" not in self.result or self.result.get("ticks") != self.count:
            return None
        with damage_named(self.header.path):
            return self._request(bytes.fromhex(self.result["unanswered"]), 0)[0]

    def _request(self, data: bytes, at: int) -> tuple[Request, int]:
        size = self._headers.request.size
        try:
            kind, t_ns, counts, arrived_ns = self._headers.unpack_request(data[at : at + size])
            end = at + size + sum(counts)
            return Request(kind, t_ns, cut(data[at:end], size, counts), arrived_ns), end
        except LinkError:
            raise ValueError from None

    def _exchanges(self, data: bytes) -> list[tuple[Request, list[bytes]]]:
        at, size, found = len(CDR) + log_format.LENGTH.size, self._headers.reply.size, []
        while at < len(data):
            request, at = self._request(data, at)
            try:
                counts = self._headers.unpack_reply(data[at : at + size], *request[:2])
                found.append(
                    (request, cut(data[at : (at := at + size + sum(counts))], size, counts))
                )
            except LinkError:
                raise ValueError from None
        return found

    def __iter__(self) -> Iterator[Tick]:
        # A tick's events and pulses come before its state, and a chunk's wire after all its states.
        waiting: deque[tuple[bytes, list[Any], list[Any], bytes]] = deque()
        events: list[tuple[int, str, str]] = []
        pulses: list[tuple[int, int, int]] = []
        columns = Columns(len(self.protocols))

        @cache
        def state_pickers() -> tuple[_Picker, _Picker]:
            stored = columns["/state"]
            self.added = Layout(*(one for one in stored.members if one not in FIRST_STATE.members))
            return _Picker(stored, FIRST_TRUTH), _Picker(stored, self.added)

        pulse_picker = cache(lambda: _Picker(columns["/pulse"], FIRST_PULSE))
        with damage_named(self.header.path):
            for topic, data in messages(self.header, self.result, columns):
                if topic == "/state":
                    truth_of, added_of = state_pickers()
                    waiting.append((truth_of(data), events, pulses, added_of(data)))
                    events, pulses = [], []
                elif topic == "/pulse":
                    pulses.append(FIRST_PULSE.struct.unpack(pulse_picker()(data)))
                elif topic == "/event":
                    event = log_format.unpack_event(data[len(CDR) :])
                    if EventNames().is_from_bench(event[1]):
                        events.append(event)
                elif topic == "/wire":
                    for (kind, t_ns, received, arrived_ns), sent in self._exchanges(data):
                        if t_ns != self.count * self.tick_ns or kind not in (TICK, STOP):
                            return  # a chunk is missing, and what follows cannot be placed
                        rest = waiting.popleft() if waiting else (b"", events, pulses, b"")
                        if rest[0]:  # only an exchange with a true state counts as a tick
                            self.count += 1
                        yield Tick(t_ns, kind, received, arrived_ns, sent, *rest)
        self.last_bench_events = events
