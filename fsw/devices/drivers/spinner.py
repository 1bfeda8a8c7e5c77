"""The project's own sensors for a spinner: a slit Sun sensor and a picket tracker, both polled."""

import math
from collections import deque

from fsw.base.units import NEVER_NS, SECOND_NS, to_ns
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, spinner
from fsw.devices.codecs.spin_sightings import SunSighting, Transit
from fsw.devices.drivers.base import REPLY_NS, Context, Script
from fsw.devices.drivers.nsp import NspDriver, next_sequence

_KEPT_PULSES = 64
_REQUEST_BYTES = nsp.OVERHEAD_BYTES + 2
_USUAL_PERIOD_NS = 12 * SECOND_NS


class SlitDriver(NspDriver[datasheets.SunSlit]):
    """Polls the slit Sun sensor, and dates each new pulse on the flight software's clock."""

    datasheet = datasheets.SunSlit

    def __init__(self, name: str, sheet: datasheets.SunSlit, context: Context) -> None:
        super().__init__(name, sheet, context)
        self.pulses: deque[SunSighting] = deque(maxlen=_KEPT_PULSES)
        """The latest Sun pulses, oldest first, in the slit's frame."""
        self._tag, self._asked_ns = 0, [-NEVER_NS] * 256
        self._newest: spinner.SunPulse | None = None

    def start(self) -> Script:
        self.command(self.sheet.address, nsp.PING)
        yield REPLY_NS

    def poll(self) -> None:
        self._tag = (self._tag + 1) & 0xFF
        self._asked_ns[self._tag] = self.now_ns
        self.command(self.sheet.address, nsp.READ_FILE, bytes([spinner.REPORT_FILE, self._tag]))

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command != nsp.READ_FILE:
            return
        pulse, newest = spinner.unpack_pulse(reply.data), self._newest
        self.heard_ns = arrived_ns
        read_ns = self.measured_ns(arrived_ns, len(nsp.encode(*reply)))
        delay_ns = read_ns - self._asked_ns[pulse.tag] - _REQUEST_BYTES * self._byte_ns
        if pulse.age_ns is None:
            self._newest = None
        elif delay_ns <= to_ns(self.sheet.max_delay_s):
            if newest is None or pulse.number != newest.number:
                up_rad = pulse.elevation_rad
                sun = (math.cos(up_rad), 0.0, math.sin(up_rad))
                self.pulses.append(SunSighting(read_ns - pulse.age_ns, sun))
            self._newest = pulse


class PicketDriver(NspDriver[datasheets.PicketTracker]):
    """Starts a search on the picket tracker, and collects each revolution's star transits."""

    datasheet = datasheets.PicketTracker

    def __init__(self, name: str, sheet: datasheets.PicketTracker, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._sequence = 0
        self.search(_USUAL_PERIOD_NS)

    def search(self, period_ns: int) -> None:
        self._sequence = next_sequence(self._sequence)
        self._search = spinner.SEARCH_DATA.pack(self._sequence, period_ns // 1000)
        self._forget()

    def _forget(self) -> None:
        self._obeyed, self._turns = False, dict[int, tuple[Transit, ...]]()
        self.started_ns = NEVER_NS

    @property
    def done(self) -> bool:
        return spinner.SEARCH_TURNS in self._turns

    @property
    def transits(self) -> list[Transit]:
        """The star transits of the search so far, in order of time."""
        found = sorted(one for turn in self._turns.values() for one in turn)
        return [one._replace(t_ns=self.started_ns + one.t_ns) for one in found]

    def start(self) -> Script:
        # A unit left running might take our search for a repeat of its last one.
        self.command(self.sheet.address, spinner.SEARCH, spinner.SEARCH_DATA.pack(0, 0))
        self._forget()
        yield REPLY_NS + self._latency_ns

    def poll(self) -> None:
        if not self._obeyed:
            self.command(self.sheet.address, spinner.SEARCH, self._search, poll=False)
        self.command(self.sheet.address, nsp.READ_FILE, bytes([spinner.REPORT_FILE]))

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command != nsp.READ_FILE:
            return
        turn = spinner.unpack_turn(reply.data)
        self.heard_ns = arrived_ns
        if turn.sequence != self._sequence:
            self._forget()
            return
        read_ns = self.measured_ns(arrived_ns, nsp.OVERHEAD_BYTES + len(reply.data))
        # A frame can be late but never early.
        self.started_ns = min(self.started_ns, read_ns - turn.elapsed_ns)
        self._obeyed, self._turns[turn.turns] = True, turn.transits
