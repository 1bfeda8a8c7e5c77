"""The project's own Sun sensor, polled for its two angles."""

from fsw import datasheets
from fsw.codecs import nsp, sun
from fsw.drivers.base import Context, Script, VectorDriver
from fsw.drivers.nsp import NspDriver


class SunDriver(NspDriver[datasheets.SunSensor], VectorDriver[datasheets.SunSensor]):
    datasheet = datasheets.SunSensor

    def __init__(self, name: str, sheet: datasheets.SunSensor, context: Context) -> None:
        super().__init__(name, sheet, context)
        self.request = self.command(nsp.READ_FILE, bytes([sun.ANGLES_FILE]))

    @property
    def address(self) -> int:
        return self.sheet.address

    def start(self) -> Script:
        self.send(self.command(nsp.PING))
        yield self.period_ns

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command != nsp.READ_FILE:
            return
        direction = sun.unpack_direction(reply.data)
        self.heard_ns = arrived_ns
        if direction is not None:
            self.samples[:] = [(self.measured_ns(arrived_ns, self.sheet.sample_bytes), direction)]
