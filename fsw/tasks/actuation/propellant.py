"""Sends the propellant and cycle count to the ground."""

from fsw.base.units import SECOND_NS
from fsw.kernels import lib
from fsw.maths.sums import plain_sum
from fsw.packets import telemetry
from fsw.tasks.actuation.scheduler import Scheduler

_REPEAT_NS = 60 * SECOND_NS


class Tally:
    """Counts on-times and cycles as the scheduler does, for pulses that do not pass through it."""

    def __init__(self, flow_kg_s: float, thrust_factor: float) -> None:
        self._flow_kg_s, self.thrust_factor, self.busy_until_ns = flow_kg_s, thrust_factor, 0
        self.on_s: list[float] = [0.0] * lib.FSW_MAX_THRUSTERS
        self.cycles: list[int] = [0] * lib.FSW_MAX_THRUSTERS

    def add(self, thruster: int, width_ns: int, end_ns: int) -> None:
        self.on_s[thruster] += width_ns / SECOND_NS
        self.cycles[thruster] += 1
        self.busy_until_ns = end_ns

    @property
    def propellant_used_kg(self) -> float:
        return plain_sum(self.on_s) * self._flow_kg_s * self.thrust_factor


class PropellantReport:
    """The task that reports the propellant used, and each thruster's on-time and cycles."""

    def __init__(self, count: Scheduler | Tally, downlink: telemetry.Downlink) -> None:
        self._count, self._downlink = count, downlink
        self._sent: tuple[int, float] | None = None
        self._due_ns = 0

    def step(self, now_ns: int) -> None:
        """Sends the count when it has changed, and otherwise once a minute."""
        count = self._count
        news = count.busy_until_ns, count.thrust_factor
        if news == self._sent and now_ns < self._due_ns:
            return
        self._sent, self._due_ns = news, now_ns + _REPEAT_NS
        cycles = (n & 0xFFFFFFFF for n in count.cycles)
        record = (now_ns, count.propellant_used_kg, *count.on_s, *cycles)
        self._downlink.send(telemetry.PROPELLANT_APID, telemetry.PROPELLANT.struct.pack(*record))
