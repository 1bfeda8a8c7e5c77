"""NASA NOS3's generic star tracker. It echoes each command, then answers it."""

from firmware_sims.camera import Camera, TrackerUnit
from fsw.devices import datasheets
from fsw.devices.codecs import nos3


class Nos3Unit(datasheets.Nos3Tracker, TrackerUnit):
    """The simulated NOS3 star tracker's settings."""


class Nos3Emulator(Camera[Nos3Unit]):
    """Emulates the NOS3 star tracker, which takes an image for each data request."""

    settings = Nos3Unit

    def power_on(self, t_ns: int) -> None:
        self._decoder = nos3.CommandDecoder()
        self._commands = 0

    def on_bytes(self, t_ns: int, data: bytes) -> None:
        for command in self._decoder.feed(data):
            if not isinstance(command, nos3.Command) or command.code > nos3.CONFIGURE:
                continue
            self._commands += 1
            self.send(t_ns, command.encode())
            if command.code == nos3.HOUSEKEEPING:
                self.send(t_ns, nos3.housekeeping(self._commands))
            elif command.code == nos3.DATA:
                self.expose(t_ns)
                self.send(t_ns + self.latency_ns, nos3.data(self.solve()))
