"""An NSP sensor that measures when its one file is read."""

from abc import abstractmethod
from typing import TypeVar

from hil import plugin
from hil.extras._shared import REPLY_NS, Address, Rate
from hil.plugin import nsp


class PolledDevice(plugin.Device):
    rate_hz: Rate = 1.0
    address: Address
    host_address: Address = nsp.HOST


class PolledUnit(PolledDevice, plugin.Simulated):
    pass


Sheet = TypeVar("Sheet", bound=PolledDevice)
Unit = TypeVar("Unit", bound=PolledUnit)


class PolledDriver(plugin.NspDriver[Sheet], plugin.SampleDriver[Sheet]):
    file: bytes

    @abstractmethod
    def on_file(self, arrived_ns: int, data: bytes) -> None:
        """Raises FrameError if `data` is not the file."""

    def addresses(self) -> tuple[int, list[int]]:
        return self.sheet.host_address, [self.sheet.address]

    def start(self) -> plugin.Script:
        self.command(self.sheet.address, nsp.PING)
        yield REPLY_NS

    def poll(self) -> None:
        self.command(self.sheet.address, nsp.READ_FILE, self.file)

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command == nsp.READ_FILE:
            self.on_file(arrived_ns, reply.data)


class PolledEmulator(plugin.NspEmulator[Unit]):
    file: bytes
    identity: bytes

    @abstractmethod
    def read_file(self, t_ns: int) -> bytes: ...

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._chance = self.random(f"noise from {t_ns}")

    def addresses(self) -> list[int]:
        return [self.unit.address]

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        if request.command == nsp.PING:
            return self.identity
        asked = request.command == nsp.READ_FILE and request.data == self.file
        return self.read_file(t_ns) if asked else None
