"""The Honeywell HMR2300, polled in binary so that each sample's time is known."""

from fsw import datasheets
from fsw.codecs import hmr2300
from fsw.codecs.errors import FrameError
from fsw.drivers.base import Context, Script, VectorDriver
from fsw.units import MILLISECOND_NS

_REPLY_NS = 100 * MILLISECOND_NS


class Hmr2300Driver(VectorDriver[datasheets.Hmr2300]):
    datasheet = datasheets.Hmr2300

    def __init__(self, name: str, sheet: datasheets.Hmr2300, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._decoder: hmr2300.Decoder | None = None
        self.request = hmr2300.command(sheet.address, "P")

    def start(self) -> Script:
        # Replies to these are text that could pass for samples, so nothing is decoded meanwhile.
        self._decoder = None
        address = self.sheet.address
        for step in (hmr2300.STOP, hmr2300.command(address, "WE"), hmr2300.command(address, "B")):
            self.send(step)
            yield _REPLY_NS
        self._decoder = hmr2300.Decoder()

    def receive(self, arrived_ns: int, data: bytes) -> None:
        if self._decoder is None:
            return
        newest = None
        for item in self._decoder.feed(data):
            if isinstance(item, FrameError):
                self.reject(arrived_ns, item)
            else:
                self.frames_ok += 1
                newest = item
        if newest is not None:
            self.heard_ns = arrived_ns
            self.samples.append((self.measured_ns(arrived_ns, hmr2300.SAMPLE_BYTES), newest))
