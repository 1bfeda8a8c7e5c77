"""The project's own guide tracker: commanded where to search, and polled for its stars."""

from collections.abc import Iterable

from fsw.devices import datasheets
from fsw.devices.codecs import guide, nsp
from fsw.devices.drivers.base import REPLY_NS, Context, Script, named_commands
from fsw.devices.drivers.nsp import NSP_COMMANDS, NspDriver, next_sequence


class GuideDriver(NspDriver[datasheets.GuideTracker]):
    """Repeats each search until the tracker confirms it, and collects the stars that it tracks."""

    datasheet = datasheets.GuideTracker
    names_of_wire_commands = NSP_COMMANDS | named_commands(
        guide, "FIELD_SEARCH", "DIRECTED_SEARCH", "CLEAR"
    )

    def __init__(self, name: str, sheet: datasheets.GuideTracker, context: Context) -> None:
        super().__init__(name, sheet, context)
        self.samples: list[tuple[int, tuple[guide.Track, ...]]] = []
        """Time of measurement and stars, since the last search. Whoever uses them clears them."""
        self._sequence = 0
        self.search_full_field()

    def search_field(self, window: guide.Window) -> None:
        self._order(guide.FIELD_SEARCH, guide.pack_window(window))

    def search_full_field(self) -> None:
        self.search_field(guide.Window(0, 0, guide.MAX_ANGLE_RAD, self.sheet.faintest_magnitude))

    def search_directed(self, searches: Iterable[guide.Track]) -> None:
        self._order(guide.DIRECTED_SEARCH, guide.pack_directed(searches))

    def clear_searches(self) -> None:
        self._order(guide.CLEAR, b"")

    def _order(self, code: int, data: bytes) -> None:
        self._sequence = next_sequence(self._sequence)
        self._search, self._obeyed = (code, bytes([self._sequence]) + data), False
        self.samples.clear()

    def start(self) -> Script:
        # A unit left running might take our search for a repeat of its last one.
        self.command(self.sheet.address, guide.CLEAR, b"\0")
        self._obeyed = False
        yield REPLY_NS + self._latency_ns

    def poll(self) -> None:
        if not self._obeyed:
            self.command(self.sheet.address, *self._search, poll=False)
        self.command(self.sheet.address, nsp.READ_FILE, bytes([guide.TRACKS_FILE]))

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command != nsp.READ_FILE:
            return
        sequence, tracks = guide.unpack_report(reply.data)
        self.heard_ns, self._obeyed = arrived_ns, sequence == self._sequence
        if self._obeyed:
            self.samples.append((self.measured_ns(arrived_ns, self.sheet.sample_bytes), tracks))
