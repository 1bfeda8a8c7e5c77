"""Which events in a log a check's `event` stands for."""

from collections.abc import Collection

from fsw.base.registry import BUILT_IN_PREFIX
from fsw.packets.vocabulary import ALARMS, logged_name
from hil.log.format import BENCH_EVENTS


class EventNames:
    """The names in the log of one flight, whose plug-ins have taken some built-in names."""

    def __init__(self, taken: Collection[str] = ()) -> None:
        self._taken = taken

    def logged(self, name: str) -> tuple[str, ...]:
        """The logged names that `name` stands for. `alarm` stands for all the alarms."""
        if name == "alarm":
            return tuple(logged_name(alarm, self._taken) for alarm in ALARMS)
        if name.startswith(BUILT_IN_PREFIX):
            return (logged_name(name.removeprefix(BUILT_IN_PREFIX), self._taken),)
        return (name,)

    def is_from_bench(self, name: str) -> bool:
        """Whether the bench itself raises this event, so that it needs no telemetry."""
        return name not in self._taken and name.removeprefix(BUILT_IN_PREFIX) in BENCH_EVENTS
