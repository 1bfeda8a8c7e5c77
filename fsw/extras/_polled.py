"""An NSP sensor that measures when its one file is read."""

from abc import abstractmethod
from typing import TypeVar

from fsw.extension import api
from fsw.extension.api import REPLY_NS, nsp
from fsw.extras._shared import Address, Rate


class PolledDevice(api.Device):
    """The datasheet keys that the polled NSP sensors share."""

    rate_hz: Rate = 1.0
    address: Address
    host_address: Address = nsp.HOST


Sheet = TypeVar("Sheet", bound=PolledDevice)


class PolledDriver(api.NspDriver[Sheet], api.SampleDriver[Sheet]):
    """The base of the drivers that take each sample by reading one NSP file."""

    file: bytes

    @abstractmethod
    def on_file(self, arrived_ns: int, data: bytes) -> None:
        """Decodes a reply into a sample. Raises FrameError if `data` is not the expected file."""

    def start(self) -> api.Script:
        self.command(self.sheet.address, nsp.PING)
        yield REPLY_NS

    def poll(self) -> None:
        self.command(self.sheet.address, nsp.READ_FILE, self.file)

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command == nsp.READ_FILE:
            self.on_file(arrived_ns, reply.data)
