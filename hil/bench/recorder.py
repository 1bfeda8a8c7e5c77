"""Writes the log, and keeps the digest of all bytes on all links."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

from fsw import __version__
from fsw.base.errors import InputError, LinkError
from fsw.base.units import SECOND_NS, period_ns
from fsw.config.table import FlightConfig, as_toml
from fsw.config.tasks import taken_events
from fsw.host.lockstep.messages import STOP, TICK
from fsw.packets import space_packet, telemetry
from fsw.packets.vocabulary import Mode, logged_name
from hil.builds.build import Build, versions
from hil.log import format as log_format
from hil.log.background import Background
from hil.log.batch import pack_exchanges, pack_messages
from hil.log.container import Container
from hil.scenario.equipment import simulated_wheels
from hil.scenario.model import Scenario

_PACKET_START = space_packet.HEADER.size
_STATE_PACKET = space_packet.encode(telemetry.STATE_APID, 0, bytes(telemetry.STATE.struct.size))
_LONE_STATE = re.compile(
    b"%s..%s.{%d}"
    % (re.escape(_STATE_PACKET[:2]), re.escape(_STATE_PACKET[4:6]), telemetry.STATE.struct.size),
    re.DOTALL,
).fullmatch
"""Matches telemetry that is one state packet and nothing else, as in most ticks."""


class Latest(NamedTuple):
    """A snapshot of the run, for the live view."""

    state: bytes
    health: bytes
    event: str
    late_ns: int
    worst_late_ns: int
    overruns: int


class Recorder:
    """Collects each tick's records, and hands them in chunks to a thread that writes the log."""

    def __init__(
        self, path: Path, scenario: Scenario, link: str, config: FlightConfig, build: Build
    ) -> None:
        link_names = config.link_names
        try:
            self._file = path.open("xb")
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        self.folder = path.parent
        self._spool = SpooledTemporaryFile(1 << 12, dir=str(self.folder))  # noqa: SIM115
        self._container = Container(self._file, f"fsw-hil {__version__}", self._spool)
        self._container.add_metadata(
            log_format.RUN_RECORD,
            {
                "format_version": str(log_format.FORMAT_VERSION),
                "fsw_hil_version": __version__,
                "scenario": scenario.model_dump_json(exclude_none=True),
                "flight_table": as_toml(config),
                "seed": str(scenario.seed),
                "build": json.dumps(build.identity()),
                "versions": json.dumps(versions()),
                "epoch": scenario.start.isoformat(),
                "later_names": json.dumps(scenario.later_names),
                "link": link,
                "link_names": json.dumps(link_names),
                "modes": json.dumps({mode.value: mode.name.lower() for mode in Mode}),
            },
        )
        state = log_format.state_layout(simulated_wheels(scenario))
        self._state = self._topic("State", state.definition)
        self._wire = self._topic("Wire", log_format.WIRE_DEFINITION)
        self._event = self._topic("Event", log_format.EVENT_DEFINITION)
        self._pulse = self._topic("Pulse", log_format.PULSE.definition)
        self._timing = self._topic("Timing", log_format.TIMING.definition)
        layouts = log_format.telemetry_topics(len(link_names) - 1)
        self._relayed = {
            apid: self._topic(name, one.definition) for apid, (name, one) in layouts.items()
        }
        self._sizes = {apid: layout.struct.size for apid, (_, layout) in layouts.items()}
        self._sizes[telemetry.STATE_APID] = telemetry.STATE.struct.size
        # MCAP has no time before 1970.
        self._origin_ns = max(0, round(scenario.start.timestamp() * 1e6) * 1000)
        self._links = len(link_names)
        self._reported = bytes(telemetry.STATE.struct.size)
        self._messages: list[Any] = []
        """The unwritten messages, as `pack_messages` takes them."""
        self._numbers: list[int] = []
        """Each unwritten exchange's kind, time and arrival times, for `pack_exchanges`."""
        self._parts: list[bytes] = []
        """Each unwritten exchange's bytes, received and then sent, for `pack_exchanges`."""
        self._digest = hashlib.sha256()
        self._background = Background(path)
        self._background.submit(self._file.flush, wait=False)
        self._tick_ns = period_ns(scenario.rate_hz)
        self._last_state = self._last_health = b""
        self._last_event = (0, "", "")
        self._taken_events = taken_events(config.tasks)
        self._late_ns = self._worst_late_ns = self._overruns = 0
        self.t_ns = self.ticks = 0
        self.closing_record = ""
        """The JSON that ended the log. Its digest and CPU time tell this log from any other."""
        self.on_event: Callable[[int, str, str], None] | None = None

    def _topic(self, name: str, definition: str) -> int:
        return self._container.add_channel(f"/{name.lower()}", f"fsw_hil/msg/{name}", definition)

    def _add(self, channel: int, data: bytes) -> None:
        self._messages += (channel, self.t_ns, data)

    def tick(
        self,
        t_ns: int,
        received: Sequence[bytes],
        arrived_ns: Sequence[int],
        sent: Sequence[bytes],
        truth: bytes,
    ) -> None:
        """Records a tick: its bytes both ways, the true state and the last reported state."""
        self.t_ns = t_ns
        self._numbers += (TICK, t_ns)
        self._numbers += arrived_ns
        self._parts += received
        self._parts += sent
        if _LONE_STATE(packets := sent[-1]):
            self._reported = packets[_PACKET_START:]
        else:
            self._unpack(packets)
        self._last_state = truth + self._reported
        self._messages += (self._state, t_ns, self._last_state)
        self.ticks += 1

    def stop(self, t_ns: int, sent: Sequence[bytes]) -> None:
        """Records the STOP exchange that ends a run."""
        self.t_ns = t_ns
        self._numbers += (STOP, t_ns, *[0] * self._links)
        self._parts += (*[b""] * self._links, *sent)
        self._unpack(sent[-1])

    def _unpack(self, packets: bytes) -> None:
        for apid, packet in space_packet.split(packets):
            data = packet[_PACKET_START:]
            if apid == telemetry.EVENT_APID and len(data) >= telemetry.TIME.size:
                self._log_event(*telemetry.unpack_event(data))
            elif apid not in self._sizes:
                continue
            elif len(data) != self._sizes[apid]:
                raise LinkError(
                    f"telemetry of APID {apid} has {len(data)} bytes, expected {self._sizes[apid]}"
                )
            elif apid == telemetry.STATE_APID:
                self._reported = data
            else:
                self._add(self._relayed[apid], data)
                if apid == telemetry.HEALTH_APID:
                    self._last_health = data

    def timing(self, t_ns: int, late_ns: int, busy_ns: int) -> None:
        self._add(self._timing, log_format.TIMING.struct.pack(t_ns, late_ns, busy_ns))
        self._late_ns, self._worst_late_ns = late_ns, max(late_ns, self._worst_late_ns)
        if late_ns + busy_ns > self._tick_ns:
            self._overruns += 1

    def event(self, t_ns: int, name: str, detail: str = "") -> None:
        """Logs one of the bench's own events."""
        self._log_event(t_ns, logged_name(name, self._taken_events), detail)

    def _log_event(self, t_ns: int, name: str, detail: str) -> None:
        self._last_event = (t_ns, name, detail)
        self._add(self._event, log_format.pack_event(t_ns, name, detail))
        if self.on_event:
            self.on_event(t_ns, name, detail)

    def latest(self) -> Latest:
        t_ns, name, detail = self._last_event
        event = name and f"{t_ns / SECOND_NS:.1f} s: {name} {detail}"
        timing = (self._late_ns, self._worst_late_ns, self._overruns)
        # The live view reads the columns that every run has, so the wheels' speeds are left out.
        truth = self._last_state[: log_format.TRUTH.struct.size]
        return Latest(truth and truth + self._reported, self._last_health, event, *timing)

    def pulses(self, t_ns: int, ended: Iterable[tuple[int, int, int]]) -> None:
        self.t_ns = t_ns
        for thruster, start_ns, width_ns in ended:
            self._add(self._pulse, log_format.PULSE.struct.pack(start_ns, width_ns, thruster))

    def flush(self, *, wait: bool) -> None:
        """Hands all that is recorded so far to the writing thread."""
        job = partial(self._write, self._messages, self._numbers, self._parts, self.t_ns)
        self._messages, self._numbers, self._parts = [], [], []
        self._background.submit(job, wait=wait)

    def settle(self) -> None:
        """Returns once all that is recorded so far can be read from the file."""
        self.flush(wait=True)
        self._background.drain()

    def _write(
        self, messages: list[Any], numbers: list[int], parts: list[bytes], t_ns: int
    ) -> None:
        if numbers:
            data = pack_exchanges(self._links, numbers, parts)
            self._digest.update(data)
            messages += (self._wire, t_ns, log_format.LENGTH.pack(len(data)) + data)
        if messages:
            self._container.add_chunk(*pack_messages(messages, self._origin_ns))

    def _finish(self, result: dict[str, Any]) -> None:
        result = result | {"ticks": self.ticks, "digest": self._digest.hexdigest()}
        self.closing_record = json.dumps(result)
        self._container.add_metadata(log_format.RESULT_RECORD, {"result": self.closing_record})
        self._container.finish()

    def close(self, result: dict[str, Any]) -> None:
        """Writes `result` as the log's closing record, and closes the file."""
        try:
            self.flush(wait=True)
            self._background.submit(partial(self._finish, result), wait=True)
        finally:
            try:
                self._background.close()
            finally:
                with suppress(OSError):
                    self._spool.close()
                # All is flushed by now, unless a write failed; and that has been raised.
                with suppress(OSError):
                    self._file.close()
