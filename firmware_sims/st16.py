"""The Sinclair ST-16 star tracker. It starts in its bootloader, and solves only on command."""

import itertools
import struct

from firmware_sims.camera import Camera, TrackerUnit
from firmware_sims.nsp import NspEmulator
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, st16
from fsw.maths.rotation import ZERO, conjugate, rotate, vec_of

_RESULT = struct.Struct("<II4d3dd56x")
_ITEM_STARTS = [0, *itertools.accumulate(st16.ITEM_BYTES)]
_NOT_SOLVED = 0x30  # real images, fully processed, with nothing in them
_PART_BYTES = 100  # the real limit is unconfirmed


class St16Unit(datasheets.St16, TrackerUnit):
    """The simulated ST-16's settings."""


class St16Emulator(NspEmulator[St16Unit], Camera[St16Unit]):
    """Emulates the ST-16's bootloader, its solve commands and the reading of its result."""

    settings = St16Unit

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._running = False
        self._result, self._sequence = b"", 0

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | list[bytes] | None:
        command, data = request.command, request.data
        if command == nsp.PING:
            return b"ST-16 emulator, " + (b"application" if self._running else b"bootloader")
        if command == nsp.INIT and data in (st16.APPLICATION, b""):
            self._running = bool(data)
            return data
        if not self._running:
            return None
        if command == st16.GO and len(data) == 1:
            self._go(t_ns, data[0])
            return data
        if command == st16.COMBINATION and len(data) == 4:
            self._go(t_ns, data[0])
            return self._parts(int.from_bytes(data[1:], "little")) if self._result else None
        start, count = int.from_bytes(data[:2], "little"), int.from_bytes(data[2:], "little") or 256
        if command == st16.READ_EDAC and (start, count) == (st16.RESULT_LENGTH_ADDRESS, 4):
            return data[:2] + len(self._result).to_bytes(4, "little")
        if command == st16.READ_RESULT and len(data) in (3, 4) and start < len(self._result):
            return data[:2] + self._result[start : start + count]
        return None

    def _go(self, t_ns: int, code: int) -> None:
        if not code & st16.GO_SOLVE:
            return
        self.expose(t_ns)
        attitude, unit = self.solve(), self.unit
        numbers, rate = (0.0, 0.0, 0.0, 0.0), ZERO
        if attitude:
            numbers = st16.to_wire(attitude, unit.quaternion_order, unit.quaternion_direction)
            body_rate = vec_of(self.world.at(t_ns).truth.motion.rate_body_rad_s)
            rate = rotate(conjugate(unit.true_mount_wxyz), body_rate)
        self._sequence = (self._sequence + 1) & 0xFFFFFFFF
        outcome = st16.GOOD_FIX if attitude else _NOT_SOLVED
        self._result = _RESULT.pack(self._sequence, outcome, *numbers, *rate, unit.latency_s)

    def _parts(self, mask: int) -> list[bytes]:
        """The result's blocks that `mask` selects, split into the parts of a reply.

        The blocks after the hardware block have no known layout, and are left out.
        """
        spans = enumerate(itertools.pairwise(_ITEM_STARTS))
        data = b"".join(self._result[start:end] for bit, (start, end) in spans if mask >> bit & 1)
        starts = range(0, max(1, len(data)), _PART_BYTES)
        return [st16.OFFSET.pack(start) + data[start : start + _PART_BYTES] for start in starts]
