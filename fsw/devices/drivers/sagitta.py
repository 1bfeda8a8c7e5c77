"""The arcsec Sagitta: booted, then subscribed to its solution or its centroids."""

from collections.abc import Iterator

from fsw.base.errors import FrameError, expect_length
from fsw.base.units import MILLISECOND_NS
from fsw.devices import datasheets
from fsw.devices.codecs import sagitta, slip
from fsw.devices.codecs.wire import VALUES, Reader, lib
from fsw.devices.drivers.base import (
    REPLY_NS,
    Context,
    SampleDriver,
    Script,
    named_commands,
    no_attitude,
)
from fsw.devices.drivers.clock import by_stamps

_LISTEN_NS = 300 * MILLISECOND_NS
_BOOT_NS = 2100 * MILLISECOND_NS


class SagittaDriver(SampleDriver[datasheets.Sagitta]):
    """Boots the tracker if it is silent, and dates its stream by the tracker's own clock."""

    datasheet = datasheets.Sagitta
    streams = True
    names_of_wire_commands = named_commands(
        sagitta, "SET_PARAMETER", "READ_PARAMETER", "REQUEST_TELEMETRY", "ACTION"
    )

    def __init__(self, name: str, sheet: datasheets.Sagitta, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._deframer = slip.Deframer(sagitta.MAX_MESSAGE_BYTES)
        self._reader, self._in_step = Reader(self._byte_ns, self._latency_ns), False
        self._address = sheet.address
        self._wanted = sagitta.CENTROIDS if sheet.sends_centroids else sagitta.SOLUTION
        self._empty_sample = () if sheet.sends_centroids else None
        self._started_ns = 0

    @classmethod
    def wire_commands_in(cls, sent: bytes) -> Iterator[tuple[int, bytes]]:
        return ((frame[1], frame) for frame in slip.Deframer(len(sent)).feed(sent) if frame[1:])

    @classmethod
    def recognise_bytes(cls, heard: bytes) -> str | None:
        addresses = (message[0] for _, message in slip.decoded(heard, sagitta.decode))
        return next((f"sagitta, from address {address:#04x}" for address in addresses), None)

    def start(self) -> Script:
        self._started_ns = self.now_ns
        yield _LISTEN_NS
        if self.heard_ns >= self._started_ns:
            return  # it is running already
        self.send(sagitta.boot(self.sheet.address))
        yield _BOOT_NS
        unix_us = round(self.context.epoch.timestamp() * 1e6) + self.now_ns // 1000
        self.send(sagitta.set_time(self.sheet.address, max(0, unix_us)))
        yield REPLY_NS

    def poll(self) -> None:
        # Asked again until it streams, in case it takes longer to boot.
        if self.heard_ns < self._started_ns:
            self.send(sagitta.subscribe(self.sheet.address, [self._wanted]))

    def receive(self, arrived_ns: int, data: bytes) -> None:
        state, count = self._reader.state, -1
        if self._in_step:
            count = lib.wire_sagitta_take(
                state, self._address, self._wanted, data, len(data), arrived_ns
            )
        if count >= 0:
            self.samples.append(
                (state.t_ns, VALUES[count](self._reader.memory) or self._empty_sample)
            )
            self.frames_ok += 1
            self.heard_ns = arrived_ns
        else:
            self._receive_slowly(arrived_ns, data)
            self._in_step = not self._deframer.pending

    def _receive_slowly(self, arrived_ns: int, data: bytes) -> None:
        """Decodes bytes that the compiled fast path did not take as one clean frame."""
        frames, wire_bytes = [], 0
        if data.startswith(slip.END) and not self._deframer.pending:
            self._may_join_midway = False
        for message in self._deframer.feed(data):
            wire_bytes += len(message) + 2
            try:
                address, kind, identifier, body = sagitta.decode(message)
                if address != self._address:
                    continue
                if identifier == self._wanted and kind in sagitta.TELEMETRY_TYPES:
                    self.heard_ns = arrived_ns
                    frames.append(self._read(body))
                    wire_bytes = len(message) + 2
                self.frames_ok += 1
            except FrameError as error:
                self.reject(arrived_ns, error)
        if frames:
            apparent_ns = self.measured_ns(arrived_ns, wire_bytes + len(self._deframer.pending))
            self.samples += by_stamps(self._reader, frames, apparent_ns)

    def _read(self, body: bytes) -> tuple[int, tuple[float, ...] | None]:
        reader = self._reader
        verdict = lib.wire_sagitta_read(reader.state, self._wanted, body, len(body))
        expect_length(body, reader.state.frame_bytes)
        if verdict != lib.WIRE_SAMPLE:
            raise no_attitude(reader.values)
        return reader.state.device_ns, reader.values or self._empty_sample
