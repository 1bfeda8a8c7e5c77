"""The arcsec Sagitta: booted, then subscribed to its solution or its centroids."""

from fsw import datasheets
from fsw.codecs import sagitta, slip
from fsw.codecs.errors import FrameError
from fsw.drivers.base import Context, Script, TrackerDriver
from fsw.drivers.clock import ClockFollower
from fsw.units import MILLISECOND_NS, SECOND_NS

_POWER_ON_NS = 2 * SECOND_NS
_BOOT_NS = 2500 * MILLISECOND_NS
_REPLY_NS = 50 * MILLISECOND_NS  # the line is half duplex


class SagittaDriver(TrackerDriver[datasheets.Sagitta]):
    datasheet = datasheets.Sagitta

    def __init__(self, name: str, sheet: datasheets.Sagitta, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._deframer = slip.Deframer(sagitta.MAX_MESSAGE_BYTES)
        self._clock = ClockFollower()
        self._wanted = sagitta.CENTROIDS if sheet.sends_centroids else sagitta.SOLUTION

    def start(self) -> Script:
        address = self.sheet.address
        yield _POWER_ON_NS
        self.send(sagitta.boot(address))
        yield _BOOT_NS
        unix_us = round(self.context.epoch.timestamp() * 1e6) + self.now_ns // 1000
        self.send(sagitta.set_time(address, max(0, unix_us)))
        yield _REPLY_NS
        self.send(sagitta.subscribe(address, [self._wanted]))

    def receive(self, arrived_ns: int, data: bytes) -> None:
        for message in self._deframer.feed(data):
            try:
                address, kind, identifier, body = sagitta.decode(message)
                if address != self.sheet.address:
                    continue
                if identifier == self._wanted and kind in sagitta.TELEMETRY_TYPES:
                    self._take(body, self.measured_ns(arrived_ns, len(message) + 2))
                    self.heard_ns = arrived_ns
                self.frames_ok += 1
            except FrameError as error:
                self.reject(arrived_ns, error)

    def _take(self, body: bytes, apparent_ns: int) -> None:
        if self._wanted == sagitta.CENTROIDS:
            time_us, xy_px = sagitta.unpack_centroids(body)
            self.centroids = self._clock.follow(time_us * 1000, apparent_ns), xy_px
        else:
            time_us, attitude = sagitta.unpack_solution(body)
            self.solution = self._clock.follow(time_us * 1000, apparent_ns), attitude
