"""The project's own torquer driver. No command powers a rod without saying for how long."""

from collections import deque
from itertools import pairwise

from fsw.base.errors import expect_length
from fsw.base.units import MILLISECOND_NS, NEVER_NS, SECOND_NS, to_ns
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, torquers
from fsw.devices.drivers.base import REPLY_NS, Context, Script, named_commands
from fsw.devices.drivers.nsp import NSP_COMMANDS, NspDriver
from fsw.maths.rotation import ZERO, Vec, add, conjugate, rotate, scale

_KEPT_SWITCHES = 16


class TorquerDriver(NspDriver[datasheets.Torquers]):
    """Commands the rods' dipole, and remembers what it commanded at each recent time."""

    datasheet = datasheets.Torquers
    names_of_wire_commands = NSP_COMMANDS | named_commands(torquers, "DRIVE", "ALL_OFF", "STATUS")

    def __init__(self, name: str, sheet: datasheets.Torquers, context: Context) -> None:
        super().__init__(name, sheet, context)
        self.ready = False
        self.reported_a_m2 = ZERO
        """The dipole that the device last reported, in its own frame."""
        self._count_a_m2 = sheet.max_dipole_a_m2 / torquers.FULL_SCALE
        self._settle_ns = to_ns(sheet.settle_s)
        self._delay_ns = sheet.sample_bytes * self._byte_ns + self._latency_ns
        self._switches = deque([(-NEVER_NS, ZERO)], _KEPT_SWITCHES)
        """When the body's dipole changed, or is going to, and to what."""
        self._summed_ns, self._summed = 0, ZERO

    def start(self) -> Script:
        self.ready = False
        self.stop()
        yield REPLY_NS

    def poll(self) -> None:
        self.command(self.sheet.address, torquers.STATUS)

    def stop(self) -> None:
        self.command(self.sheet.address, torquers.ALL_OFF)

    def drive(self, now_ns: int, dipole_body_a_m2: Vec, duration_ns: int) -> Vec:
        """Takes over from the last command. Returns the dipole, scaled to what the rods give."""
        mount, duration_ms = self.sheet.mount_wxyz, duration_ns // MILLISECOND_NS
        wanted = rotate(conjugate(mount), dipole_body_a_m2)
        per_count = max(self._count_a_m2, max(map(abs, wanted)) / torquers.FULL_SCALE)
        x, y, z = (round(part / per_count) for part in wanted)
        data = torquers.DRIVE_DATA.pack(x, y, z, duration_ms)
        self.command(self.sheet.address, torquers.DRIVE, data)
        start_ns = now_ns + self._delay_ns
        while self._switches[-1][0] >= start_ns:
            self._switches.pop()
        given = rotate(mount, scale((x, y, z), self._count_a_m2))
        self._switches.append((start_ns, given))
        self._switches.append((start_ns + duration_ms * MILLISECOND_NS, ZERO))
        return given

    def summed_a_m2_s(self, t_ns: int) -> Vec:
        """The commanded dipole's integral from start-up. Times must not go back."""
        for (start_ns, dipole), (end_ns, _) in pairwise(self._switches):
            span_ns = min(end_ns, t_ns) - max(start_ns, self._summed_ns)
            if span_ns > 0:
                self._summed = add(self._summed, scale(dipole, span_ns / SECOND_NS))
        self._summed_ns = max(t_ns, self._summed_ns)
        return self._summed

    def dipole_at(self, t_ns: int) -> tuple[Vec, bool]:
        """The commanded dipole in the body at a recent time, and whether it was steady."""
        # A command may wait behind a status request, so a switch's time is only roughly known.
        steady = not any(-self._delay_ns < t_ns - at < self._settle_ns for at, _ in self._switches)
        for at_ns, dipole in reversed(self._switches):
            if at_ns <= t_ns:
                return dipole, steady
        return ZERO, False

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command == torquers.STATUS:
            expect_length(reply.data, torquers.STATUS_REPLY.size)
            self.reported_a_m2 = scale(torquers.STATUS_REPLY.unpack(reply.data), self._count_a_m2)
            self.heard_ns, self.ready = arrived_ns, True
