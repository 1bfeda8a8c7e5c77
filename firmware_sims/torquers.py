"""The project's own torquer driver, and the three rods behind it."""

from typing import Annotated

from pydantic import Field

from firmware_sims.base import Simulated
from firmware_sims.nsp import NspEmulator
from fsw.base.units import MILLISECOND_NS
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, torquers
from fsw.maths.rotation import ZERO, rotate, scale


class TorquerUnit(datasheets.Torquers, Simulated):
    """The simulated torquers' settings: their datasheet and true efficiency."""

    efficiency: Annotated[float, Field(ge=0, le=10)] = 1.0
    """True dipole over commanded."""


class TorquerEmulator(NspEmulator[TorquerUnit]):
    """Emulates the torquer driver, which holds a commanded dipole for a commanded time."""

    settings = TorquerUnit
    faults = frozenset({"dropout", "reset"})
    acts_on_the_world = True

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._off(t_ns)

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        if request.command == torquers.DRIVE and len(request.data) == torquers.DRIVE_DATA.size:
            return self._drive(t_ns + self.latency_ns, request.data)
        if request.command == torquers.ALL_OFF:
            self._off(t_ns + self.latency_ns)
            return b""
        if request.command == torquers.STATUS:
            return torquers.STATUS_REPLY.pack(*(self._counts if t_ns < self._end_ns else (0, 0, 0)))
        return b"fsw-hil torquer driver" if request.command == nsp.PING else None

    def _off(self, t_ns: int) -> None:
        self.world.drive_torquers(t_ns, t_ns, ZERO)
        self._counts, self._end_ns = (0, 0, 0), t_ns

    def _drive(self, t_ns: int, data: bytes) -> bytes | None:
        x, y, z, duration_ms = torquers.DRIVE_DATA.unpack(data)
        unit, end_ns = self.unit, t_ns + duration_ms * MILLISECOND_NS
        count_a_m2 = unit.efficiency * unit.max_dipole_a_m2 / torquers.FULL_SCALE
        dipole = rotate(unit.true_mount_wxyz, scale((x, y, z), count_a_m2))
        if duration_ms > torquers.MAX_DURATION_MS or not self.world.drive_torquers(
            t_ns, end_ns, dipole
        ):
            return None
        self._counts, self._end_ns = (x, y, z), end_ns
        return b""
