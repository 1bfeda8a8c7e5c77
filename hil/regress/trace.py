"""A run in a few hundred numbers: means and digests over windows of time."""

import hashlib
from array import array
from collections import defaultdict
from operator import add
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fsw.base.units import SECOND_NS
from fsw.config.table import GROUND_LINK
from fsw.inputs.settings import KeyedError, NonNegative, Settings
from fsw.packets import telemetry
from hil.compare.naming import PULSES, Channels
from hil.judge.summary import Summary
from hil.log.columns import FIRST_STATE
from hil.log.reader import read_header
from hil.log.ticks import Tick, Ticks

NUMBERS = (
    *(member.name for member in FIRST_STATE.members[1:]),
    *(f"health.{name}" for name in telemetry.HEALTH_COUNTERS),
)
STATE_BITS = ("true_*", "est_*")
"""The names of the bit-exact digests of the true and of the estimated state."""
CADENCE = ".sent_ticks"
"""The suffix that names a digest of the ticks in which a device was sent anything."""
# A broken build often shows at once, so the first of the sixteen windows is split further.
_SHARES = (1 / 128, 1 / 64, 1 / 32, *(n / 16 for n in range(1, 17)))
_MAX_EVENTS = 50
SILENCE = hashlib.sha256().hexdigest()[:6]
"""The digest of a window with no bytes."""
_Mean = Annotated[float, Field(allow_inf_nan=True)]


class Trace(Settings):
    """A run reduced to its event times, and to means and digests over windows of time."""

    digest: str
    window_ends_s: Annotated[list[NonNegative], Field(min_length=1)]
    events: dict[str, list[float]]
    """The times of the first events of each name."""
    means: dict[str, list[list[_Mean]]]
    """Each channel's mean in each window; for pulses, the time on. All-zero ones are omitted."""
    digests: dict[str, list[str]]

    @model_validator(mode="after")
    def _covers_each_window(self) -> Self:
        for table, columns in (("means", self.means), ("digests", self.digests)):
            for channel, column in columns.items():
                if len(column) != (windows := len(self.window_ends_s)):
                    raise KeyedError(f"{table}.{channel}", f"expected {windows} windows")
        for channel, rows in self.means.items():
            width = 4 if channel.endswith("_wxyz") else max(1, len(rows[0]))
            if any(len(row) != width for row in rows):
                raise KeyedError(f"means.{channel}", f"expected {width} numbers in each window")
        return self


class _Window:
    """Accumulates the sums and digests of the ticks in one window of time."""

    def __init__(self, links: list[str], channels: Channels) -> None:
        self._links, self._channels = links, channels
        self._sums: dict[str, list[float]] = {}
        self._counts: dict[str, int] = defaultdict(int)
        self.hashes: dict[str, Any] = defaultdict(hashlib.sha256)

    def feed(self, tick: Tick) -> None:
        values, stamp = self._channels.of(tick), tick.t_ns.to_bytes(8)
        numbers = [(name, values[name]) for name in NUMBERS if name in values]
        for name, value in numbers:
            self._sums[name] = [*map(add, self._sums.get(name) or [0.0] * len(value), value)]
            self._counts[name] += 1
        estimate = [x for name, value in numbers if name.startswith("est_") for x in value]
        for name, bits in zip(STATE_BITS, (tick.truth, array("d", estimate)), strict=True):
            self.hashes[name].update(bits)
        for _, width_ns, thruster in tick.pulses:
            self._sums.setdefault(f"{PULSES}{thruster}", [0.0])[0] += width_ns / SECOND_NS
        for way, parts in (("sent", tick.sent), ("received", tick.received)):
            for link, data in zip(self._links, parts, strict=True):
                if data:
                    self.hashes[f"{link}.{way}"].update(stamp + data)
                    if way == "sent" and link != GROUND_LINK:
                        self.hashes[link + CADENCE].update(stamp)

    def means(self) -> dict[str, list[float]]:
        return {
            name: [float(f"{total / self._counts.get(name, 1):.10e}") + 0.0 for total in sums]
            for name, sums in self._sums.items()
        }


def trace_of(summary: Summary, ticks: int) -> Trace:
    """Reads a run's log, and reduces it to a Trace.

    `ticks` is the scenario's length, so that a run which stopped early has the same windows.
    """
    log = Ticks(read_header(summary.out))
    ends_ns = sorted({max(1, round(share * ticks)) * log.tick_ns for share in _SHARES})
    channels = Channels(log.protocols)
    windows, at = [_Window([*log.protocols, GROUND_LINK], channels) for _ in ends_ns], 0
    for tick in log:
        if tick.t_ns >= ends_ns[at] and at + 1 < len(windows):
            at += 1
        windows[at].feed(tick)

    rows, means = [window.means() for window in windows], {}
    widths = {name: len(value) for row in rows for name, value in row.items()}
    for name in (*NUMBERS, *sorted(widths.keys() - NUMBERS)):
        column = [row.get(name) or [0.0] * widths.get(name, 0) for row in rows]
        if any(map(any, column)):
            means[name] = column
    events = defaultdict(list)
    for event in summary.events:
        events[event.name if event.name.isprintable() else ascii(event.name)].append(event.t_s)
    return Trace.model_construct(
        digest=str(summary.digest),
        window_ends_s=[end_ns / SECOND_NS for end_ns in ends_ns],
        events={name: times_s[:_MAX_EVENTS] for name, times_s in events.items()},
        means=means,
        digests={
            name: [window.hashes[name].hexdigest()[:6] for window in windows]
            for name in sorted({name for window in windows for name in window.hashes})
        },
    )
