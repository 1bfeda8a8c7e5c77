"""What a run was to point at and keep out of, and the options by which a check asks about it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field

from fsw.inputs.settings import Direction, Settings, validate
from fsw.packets.targets import Entry, Height, KeepOut, Latitude, Longitude, Target
from hil.channels.schedule import Schedule

TARGET_COMMANDED = "target_commanded"
"""The bench's event for a command on the target that the scenario does not list."""


class Site(Settings):
    """A place on the ground, on WGS 84."""

    latitude_deg: Latitude
    longitude_deg: Longitude
    height_m: Height = 0.0


class ChannelOptions(Settings):
    """The keys of a check that say which axis, keep-out or site its channel is of."""

    axis: Direction | None = None
    keep_out: Annotated[int, Field(ge=0)] | None = None
    site: Site | None = None


class _Logged(Settings):
    """The keys of a logged scenario that hold its targets. They need no plug-in."""

    target: Target = Target()
    timeline: list[Entry] = []
    keep_out: list[KeepOut] = []


class Mission(NamedTuple):
    """The targets and the keep-outs, and the UTC time from which their times count."""

    schedule: Schedule
    keep_outs: Sequence[KeepOut] = ()
    epoch: datetime | None = None

    @classmethod
    def from_log(cls, scenario: Mapping[str, Any], epoch: str, source: str) -> Self:
        keys = {key: scenario[key] for key in _Logged.model_fields if key in scenario}
        logged = validate(_Logged, keys, source)
        sent = [(one["t_s"], one["send"]) for one in scenario.get("commands", ())]
        schedule = Schedule(logged.target, logged.timeline, sent)
        return cls(schedule, logged.keep_out, datetime.fromisoformat(epoch))

    def feed_event(self, event: tuple[float, str, str]) -> None:
        t_s, name, detail = event
        if name.removeprefix("builtin.") == TARGET_COMMANDED and detail.startswith(
            ("target ", "timeline ")
        ):
            self.schedule.add(t_s, detail)
