"""NASA NOS3's generic star tracker, polled for its quaternion."""

from fsw.base.errors import FrameError
from fsw.devices import datasheets
from fsw.devices.codecs import nos3
from fsw.devices.drivers.base import REPLY_NS, Context, SampleDriver, Script, checked_attitude
from fsw.devices.drivers.clock import evenly_before

_DATA_BYTES = 13


class Nos3Driver(SampleDriver[datasheets.Nos3Tracker]):
    """Polls the tracker, and dates each quaternion by its arrival."""

    datasheet = datasheets.Nos3Tracker

    def __init__(self, name: str, sheet: datasheets.Nos3Tracker, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._decoder = nos3.ReplyDecoder()

    @classmethod
    def recognise_bytes(cls, heard: bytes) -> str | None:
        sound = any(not isinstance(item, FrameError) for item in nos3.ReplyDecoder().feed(heard))
        return "nos3-tracker" if sound else None

    def start(self) -> Script:
        self.send(nos3.Command(nos3.NO_OP).encode())
        yield REPLY_NS

    def poll(self) -> None:
        self.send(nos3.Command(nos3.DATA).encode())

    def receive(self, arrived_ns: int, data: bytes) -> None:
        attitudes: list[tuple[float, ...] | None] = []
        for item in self._decoder.feed(data):
            if isinstance(item, FrameError):
                self.reject(arrived_ns, item)
                continue
            self.frames_ok += 1
            if isinstance(item, nos3.Reading):
                attitudes.append(item.attitude and checked_attitude(item.attitude))
        if attitudes:
            self.heard_ns = arrived_ns
            t_ns = self.measured_ns(arrived_ns, _DATA_BYTES)
            self.samples += evenly_before(attitudes, t_ns, self.period_ns)
