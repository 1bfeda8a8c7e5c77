"""What the emulators of the polled NSP sensors share."""

from abc import abstractmethod
from typing import TypeVar

from fsw.extension.api import SECOND_NS
from fsw.extras._polled import PolledDevice
from hil import plugin
from hil.plugin import nsp


class Spell(plugin.Settings):
    """An interval of the run. With no `duration_s`, it lasts to the end."""

    start_s: plugin.NonNegative = 0.0
    duration_s: plugin.Positive = 1e12

    def covers(self, t_ns: int) -> bool:
        return 0 <= t_ns / SECOND_NS - self.start_s < self.duration_s


class PolledUnit(PolledDevice, plugin.Simulated):
    """The settings that the simulated polled NSP sensors share."""


Unit = TypeVar("Unit", bound=PolledUnit)


class PolledEmulator(plugin.NspEmulator[Unit]):
    """The base of the emulators that answer a ping, and measure when their one file is read."""

    file: bytes
    identity: bytes

    @abstractmethod
    def read_file(self, t_ns: int) -> bytes: ...

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._chance = self.random(f"noise from {t_ns}")

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        if request.command == nsp.PING:
            return self.identity
        asked = request.command == nsp.READ_FILE and request.data == self.file
        return self.read_file(t_ns) if asked else None
