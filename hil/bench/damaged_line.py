"""Faults on a device's line. They act on bytes alone, so a real device can have them too."""

import heapq
import math
import random
from collections import deque
from collections.abc import Iterator

from fsw.base.units import SECOND_NS, to_ns
from hil.bench.ends import End
from hil.scenario.faults import Fault

_JUNK_BYTES_PER_S, _DELAY_S = 50.0, 0.25


class _Direction:
    """One direction of the line."""

    def __init__(self, rng: random.Random, felt: set[int]) -> None:
        self._felt = felt
        self.faults: list[Fault] = []
        self._rng = rng
        self._waiting: deque[tuple[int, bytes]] = deque()
        self._copies: list[tuple[int, bytes]] = []
        """The repeated bytes, as a heap by due time. Later traffic may overtake a copy."""
        self._last_ns = 0
        self._junk_owed = 0.0

    def _hits(self, places: int, probability: float) -> Iterator[int]:
        """Yields the indices below `places` that are hit, each with `probability`.

        It draws the gap from hit to hit, so the cost follows the damage and not the traffic.
        """
        place = -1
        while probability > 0:
            gap = (
                0
                if probability == 1
                else math.log(1 - self._rng.random()) / math.log1p(-probability)
            )
            if (place := place + 1 + int(min(gap, places))) >= places:
                return
            yield place

    def _damage(self, fault: Fault, data: bytearray, elapsed_ns: int) -> None:
        if fault.kind == "unplug":
            data.clear()
            self._waiting.clear()
            self._copies.clear()
        elif fault.kind == "flipped_bits":
            for bit in self._hits(8 * len(data), fault.chance):
                data[bit // 8] ^= 1 << bit % 8
        elif fault.kind == "lost_bytes":
            for place in reversed(list(self._hits(len(data), fault.chance))):
                del data[place]
        elif fault.kind == "junk":
            rate = _JUNK_BYTES_PER_S if fault.bytes_per_s is None else fault.bytes_per_s
            count, self._junk_owed = divmod(self._junk_owed + rate * elapsed_ns / SECOND_NS, 1)
            place = self._rng.randint(0, len(data))
            data[place:place] = self._rng.randbytes(int(count))

    def carry(self, t_ns: int, data: bytes, stamp_ns: int) -> tuple[bytes, int]:
        """Takes this tick's bytes. Returns the bytes that are due, and when the last arrived."""
        damaged, delay_ns = bytearray(data), 0
        for fault in self.faults:
            before = bytes(damaged)
            self._damage(fault, damaged, t_ns - self._last_ns)
            if fault.kind == "delay":
                delay_ns += to_ns(_DELAY_S if fault.delay_s is None else fault.delay_s)
            if damaged != before or (fault.kind == "delay" and delay_ns and damaged):
                self._felt.add(id(fault))
        self._last_ns = t_ns
        if damaged:
            due_ns = (stamp_ns if data else t_ns) + delay_ns
            self._waiting.append((due_ns, bytes(damaged)))
            for fault in self.faults:
                if fault.kind == "repeat" and self._rng.random() < fault.chance:
                    self._felt.add(id(fault))
                    again_ns = due_ns + to_ns(fault.delay_s or 0)
                    heapq.heappush(self._copies, (again_ns, bytes(damaged)))
        out = b""
        while self._waiting and self._waiting[0][0] <= t_ns:
            stamp_ns, part = self._waiting.popleft()
            out += part
        while self._copies and self._copies[0][0] <= t_ns:
            again_ns, part = heapq.heappop(self._copies)
            stamp_ns = max(stamp_ns, again_ns) if out else again_ns
            out += part
        return out, stamp_ns


class FaultyLine:
    """Wraps a link's far end, and applies the active line faults to the bytes in each direction."""

    def __init__(self, end: End, key: str) -> None:
        self._end = end
        self.felt: set[int] = set()
        """The `id` of each fault that has changed or delayed a byte."""
        self._inbound = _Direction(random.Random(f"{key}/from device"), self.felt)
        self._outbound = _Direction(random.Random(f"{key}/to device"), self.felt)
        self.arrived_ns = 0

    def set_faults(self, faults: list[Fault]) -> None:
        self._inbound.faults = [fault for fault in faults if fault.direction != "to_device"]
        self._outbound.faults = [fault for fault in faults if fault.direction != "from_device"]

    def run_until(self, t_ns: int) -> bytes:
        data, stamp_ns = self._inbound.carry(t_ns, self._end.run_until(t_ns), self._end.arrived_ns)
        if data:
            self.arrived_ns = stamp_ns
        self.receive(t_ns, b"")  # junk, and what was delayed, go out even if the host is silent
        return data

    def receive(self, t_ns: int, data: bytes) -> None:
        if data := self._outbound.carry(t_ns, data, t_ns)[0]:
            self._end.receive(t_ns, data)
