"""The project's own Sun sensor, polled for its two angles."""

from fsw.devices import datasheets
from fsw.devices.codecs import nsp, sun
from fsw.devices.drivers.base import REPLY_NS, SampleDriver, Script
from fsw.devices.drivers.nsp import NSP_COMMANDS, NspDriver


class SunDriver(NspDriver[datasheets.NspSunSensor], SampleDriver[datasheets.NspSunSensor]):
    """Polls the Sun sensor. A sample is the Sun's direction, or None if no head sees it."""

    datasheet = datasheets.NspSunSensor
    names_of_wire_commands = NSP_COMMANDS
    quantity = "sun"

    def start(self) -> Script:
        self.command(self.sheet.address, nsp.PING)
        yield REPLY_NS

    def poll(self) -> None:
        self.command(self.sheet.address, nsp.READ_FILE, bytes([sun.ANGLES_FILE]))

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command == nsp.READ_FILE:
            t_ns = self.measured_ns(arrived_ns, self.sheet.sample_bytes)
            self.samples.append((t_ns, sun.unpack_direction(reply.data)))
            self.heard_ns = arrived_ns
