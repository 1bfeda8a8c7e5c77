"""One entry of a scenario's `checks`: what is measured, when, and against which limit."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fsw.inputs.settings import KeyedError, Number, one_of, suggest
from fsw.packets.telemetry import HEALTH_COUNTERS
from fsw.packets.vocabulary import EVENTS
from hil.channels.burns import BURN_COUNTERS
from hil.channels.mission import ChannelOptions, Mission
from hil.channels.quantities import (
    CHANNELS,
    CONDITIONS,
    OPTION_CHANNELS,
)
from hil.log.format import BENCH_EVENTS

MIN_COVERAGE = 0.5


class Check(ChannelOptions):
    """A pass/fail requirement: an upper or lower limit on a channel, an event or a counter."""

    enabled: bool = True
    channel: Annotated[str, one_of(CHANNELS)] | None = None
    event: Annotated[str, one_of(EVENTS, (*BENCH_EVENTS, "alarm"))] | None = None
    detail: str | None = None
    """What the event's detail must start with."""
    counter: (
        Annotated[str, one_of((*HEALTH_COUNTERS, "overruns", "pulses", *BURN_COUNTERS))] | None
    ) = None
    statistic: Literal["max", "min", "mean", "rms", "last", "first", "count"] | None = None
    when: str | Annotated[list[str], Field(min_length=1)] | None = None
    """A condition or the name of a timeline's entry; or several, which must all hold."""
    from_s: Number | None = None
    to_s: Number | None = None
    max: Number | None = None
    min: Number | None = None
    min_coverage: Annotated[float, Field(ge=0, le=1)] = MIN_COVERAGE
    """The least share of the rows that the check selects which must have data."""

    @property
    def conditions(self) -> list[str]:
        return [self.when] if isinstance(self.when, str) else self.when or []

    def check_against(self, mission: Mission, key: str = "") -> None:
        """Raises KeyedError, below `key`, for an entry or a keep-out that the mission lacks."""
        names = mission.schedule.names
        for name in self.conditions:
            if name not in names and name not in CONDITIONS:
                hint = suggest(name, [*CONDITIONS, *names] if names else CONDITIONS)
                raise KeyedError(f"{key}when", f"'{name:.60}' is not known; {hint}")
        count = len(mission.keep_outs)
        if self.channel == OPTION_CHANNELS["keep_out"] and CHANNELS.is_later_built_in(self.channel):
            if not count:
                raise KeyedError(f"{key}channel", "the scenario has no keep_out")
            if (self.keep_out or 0) >= count:
                raise KeyedError(f"{key}keep_out", f"they are numbered 0 to {count - 1}")

    @property
    def limit(self) -> float:
        limit = self.min if self.max is None else self.max
        assert limit is not None
        return limit

    def allows(self, value: float) -> bool:
        return value >= self.limit if self.max is None else value <= self.limit

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if [self.channel, self.event, self.counter].count(None) != 2:
            raise ValueError("give exactly one of channel, event and counter")
        if (self.max is None) == (self.min is None):
            raise ValueError("give exactly one of max and min")
        if self.channel and self.statistic in (None, "first", "count"):
            raise KeyedError("statistic", "a channel needs max, min, mean, rms or last")
        if self.event and self.statistic not in (None, "first", "last", "count"):
            raise KeyedError("statistic", "an event takes first, last or count")
        for option, channel in OPTION_CHANNELS.items():
            if getattr(self, option) is not None and str(self.channel).split(".")[-1] != channel:
                raise KeyedError(option, f"applies only to the channel {channel}")
        if (
            self.channel == OPTION_CHANNELS["axis"]
            and not self.axis
            and CHANNELS.is_later_built_in(self.channel)
        ):
            raise KeyedError("axis", f"missing; {self.channel} needs a body axis")
        if self.detail is not None and not self.event:
            raise KeyedError("detail", "applies only to an event")
        unused: tuple[str, ...] = ()
        if self.counter:
            unused = ("statistic", "when", "from_s", "to_s")
        elif self.event:
            unused = ("when",)
        for key in unused:
            if getattr(self, key) is not None:
                raise KeyedError(
                    key, f"does not apply to {'a counter' if self.counter else 'an event'}"
                )
        return self
