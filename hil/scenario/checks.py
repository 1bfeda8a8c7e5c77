"""One entry of a scenario's `checks`: what is measured, when, and against which limit."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fsw.inputs.settings import KeyedError, Number, Settings, one_of
from fsw.packets.telemetry import HEALTH_COUNTERS
from fsw.packets.vocabulary import EVENTS
from hil.channels.burns import BURN_COUNTERS
from hil.channels.quantities import (
    CHANNELS,
    CONDITIONS,
)
from hil.log.format import BENCH_EVENTS

MIN_COVERAGE = 0.5


class Check(Settings):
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
    when: Annotated[str, one_of(CONDITIONS)] | None = None
    from_s: Number | None = None
    to_s: Number | None = None
    max: Number | None = None
    min: Number | None = None
    min_coverage: Annotated[float, Field(ge=0, le=1)] = MIN_COVERAGE
    """The least share of the rows that the check selects which must have data."""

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
