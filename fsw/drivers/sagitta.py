"""The arcsec Sagitta: booted, then subscribed to its solution or its centroids."""

from fsw import datasheets
from fsw.codecs import sagitta, slip
from fsw.codecs.errors import FrameError
from fsw.drivers.base import REPLY_NS, Context, Script, TrackerDriver, checked_attitude
from fsw.drivers.clock import ClockFollower
from fsw.units import MILLISECOND_NS

_LISTEN_NS = 300 * MILLISECOND_NS
_BOOT_NS = 2100 * MILLISECOND_NS


class SagittaDriver(TrackerDriver[datasheets.Sagitta]):
    datasheet = datasheets.Sagitta
    streams = True

    def __init__(self, name: str, sheet: datasheets.Sagitta, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._deframer = slip.Deframer(sagitta.MAX_MESSAGE_BYTES)
        self._clock = ClockFollower()
        self._wanted = sagitta.CENTROIDS if sheet.sends_centroids else sagitta.SOLUTION
        self._started_ns = 0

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
        frames, wire_bytes = [], 0
        self._may_join_midway &= not data.startswith(slip.END) or bool(self._deframer.pending)
        for message in self._deframer.feed(data):
            wire_bytes += len(message) + 2
            try:
                address, kind, identifier, body = sagitta.decode(message)
                if address != self.sheet.address:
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
            self.samples += self._clock.date(frames, apparent_ns)

    def _read(self, body: bytes) -> tuple[int, tuple[float, ...] | None]:
        if self._wanted == sagitta.CENTROIDS:
            time_us, xy = sagitta.unpack_centroids(body)
            return time_us * 1000, xy
        time_us, attitude = sagitta.unpack_solution(body)
        return time_us * 1000, attitude and checked_attitude(attitude)
