"""Sends the scheduler's propellant and cycle count to the ground."""

from fsw import telemetry
from fsw.tasks.scheduler import Scheduler
from fsw.units import SECOND_NS

_REPEAT_NS = 60 * SECOND_NS


class PropellantReport:
    def __init__(self, scheduler: Scheduler, downlink: telemetry.Downlink) -> None:
        self._scheduler, self._downlink = scheduler, downlink
        self._sent: tuple[int, float] | None = None
        self._due_ns = 0

    def step(self, now_ns: int) -> None:
        """When the count has changed, and else once a minute."""
        scheduler = self._scheduler
        news = scheduler.busy_until_ns, scheduler.thrust_factor
        if news == self._sent and now_ns < self._due_ns:
            return
        self._sent, self._due_ns = news, now_ns + _REPEAT_NS
        cycles = (count & 0xFFFFFFFF for count in scheduler.cycles)
        record = (now_ns, scheduler.propellant_used_kg, *scheduler.on_s, *cycles)
        self._downlink.send(telemetry.PROPELLANT_APID, telemetry.PROPELLANT.struct.pack(*record))
