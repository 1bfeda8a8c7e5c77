"""Where a run's trace departs from its baseline's."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import zip_longest

from fsw.config.table import GROUND_LINK
from hil.compare.naming import PULSES, Channels
from hil.compare.sizes import Tolerances, size_of
from hil.regress.result import Difference
from hil.regress.trace import CADENCE, NUMBERS, SILENCE, Trace

ROUNDING = 1e-9
"""The difference that rounding may cause, as a share of a channel's largest mean.

For an attitude it is in rad. The last bit of a 32-bit float is 60 times as much.
"""
INDIRECT = 1e-5
"""The same, for a channel beyond a link on which rounding may have tipped some counts.

It is about 100 times the last bit of a 32-bit float, and 1/100 of what a gain 0.1% off changes.
"""
_TELEMETRY = f"{GROUND_LINK}.sent"
_ESTIMATED = {
    "est_attitude_wxyz": "true_attitude_wxyz",
    "est_rate_body_rad_s": "true_rate_body_rad_s",
}


def tolerances_of(patterns: Mapping[str, float]) -> Tolerances:
    """The tolerances for a trace. Raises InputError for a pattern that fits none of its numbers."""
    others = (name for name in Channels({}).names() if name.startswith((PULSES, "event.")))
    return Tolerances(patterns, [*NUMBERS, *others])


class Comparison:
    """Finds the differences between an old trace and a new one."""

    def __init__(
        self,
        old: Trace,
        new: Trace,
        tolerances: Mapping[str, float],
        rounding: Callable[[str], float] | None = lambda _: ROUNDING,
    ) -> None:
        """`rounding` gives each channel's allowance for it. With None, the comparison is exact."""
        self._old, self._new, self._rounding = old, new, rounding
        self._tolerances = tolerances_of(tolerances)
        # Any change that a tolerance allows would alter some bytes.
        self._judges_bytes = not any(tolerances.values())
        self._ends_s = old.window_ends_s
        self._comparable = old.window_ends_s == new.window_ends_s
        names = dict.fromkeys([*old.means, *new.means] if self._comparable else ())
        self._sizes = {name: self._gaps(name) for name in names}

    def _gaps(self, channel: str) -> list[float]:
        old, new = self._old.means.get(channel), self._new.means.get(channel)
        zeros = [[0.0] * len(row) for row in old or new or ()]
        pairs = zip(old or zeros, new or zeros, strict=True)
        return [size_of(channel, tuple(a), tuple(b)) for a, b in pairs]

    def _window(self, at: int) -> tuple[float, float]:
        return self._ends_s[at - 1] if at else 0.0, self._ends_s[at]

    def window_of(self, difference: Difference) -> int:
        return sum(end_s <= difference.t_s for end_s in self._ends_s[:-1])

    def _tolerance(self, channel: str) -> float:
        parts = (abs(x) for row in self._old.means.get(channel, ()) for x in row)
        scale = 1 if channel.endswith("_wxyz") else max(filter(math.isfinite, parts), default=0)
        rounding = self._rounding(channel) * scale if self._rounding else 0
        return max(self._tolerances.of(channel), rounding)

    def _numbers(self, limits: Mapping[str, float]) -> Iterator[Difference]:
        for channel, limit in limits.items():
            sizes = self._sizes.get(channel, [])
            if over := [at for at, size in enumerate(sizes) if size > limit]:
                tolerance = max(limit, self._tolerance(channel))
                yield Difference(channel, *self._window(over[0]), max(sizes), tolerance)

    def _events(self, allow: bool) -> Iterator[Difference]:
        old, new = self._old.events, self._new.events
        for name in dict.fromkeys([*old, *new]):
            limit_s = self._tolerances.of(channel := f"event.{name}")
            pairs = list(zip_longest(old.get(name, ()), new.get(name, ()), fillvalue=math.inf))
            if over := [min(a, b) for a, b in pairs if abs(a - b) > (limit_s if allow else 0)]:
                size_s = max(abs(a - b) for a, b in pairs)
                yield Difference(channel, over[0], over[0], size_s, limit_s)

    def _bytes(self) -> Iterator[Difference]:
        old, new = self._old.digests, self._new.digests
        for channel in dict.fromkeys([*old, *new]):
            pairs = zip_longest(old.get(channel, ()), new.get(channel, ()), fillvalue=SILENCE)
            if over := [at for at, (a, b) in enumerate(pairs) if a != b]:
                yield Difference(channel, *self._window(over[0]), None, None)

    def _estimate_leads(self, at: int) -> bool:
        """Whether the estimate, not the motion, looks like the cause of a change in window `at`.

        An estimate that only follows a changed motion moves about as far as the truth does.
        """
        moved = {name: sizes[at] for name, sizes in self._sizes.items()}
        if not any(moved.get(true) for true in _ESTIMATED.values()):
            return True
        return any(moved.get(est, 0) > 2 * moved.get(true, 0) for est, true in _ESTIMATED.items())

    def _in_order(self, found: Iterable[Difference]) -> list[Difference]:
        """Sorts differences by window, and within one puts the likelier cause first."""

        def rank(one: Difference) -> tuple[int, int]:
            at, name = self.window_of(one), one.channel
            tests = (
                name.startswith("est_") and self._estimate_leads(at),
                name.endswith(".sent") and name != _TELEMETRY,
                name.startswith(PULSES),
                name.startswith("true_"),
                one.size is not None,
                name == _TELEMETRY,
                True,
            )
            return at, tests.index(True)

        return sorted(found, key=rank)

    def within(self) -> list[Difference]:
        """Every difference, however small."""
        if not self._comparable:
            end_s = min(self._ends_s[-1], self._new.window_ends_s[-1])
            return [Difference("run.length", end_s, end_s, None, None)]
        numbers = self._numbers(dict.fromkeys(self._sizes, 0.0))
        found = self._in_order([*numbers, *self._events(allow=False), *self._bytes()])
        if not found and self._old.digest != self._new.digest:
            return [Difference("run.digest", 0.0, self._ends_s[-1], None, None)]
        return found

    def commands(self) -> list[Difference]:
        """The devices that were sent other bytes."""
        sent = (one for one in self._bytes() if one.channel.endswith(".sent"))
        return [one for one in sent if one.channel != _TELEMETRY]

    def _beyond(self, commands: Iterable[Difference]) -> list[Difference]:
        limits = {channel: self._tolerance(channel) for channel in self._sizes}
        found = [*self._numbers(limits), *self._events(allow=True)]
        return self._in_order([*found, *(commands if self._judges_bytes else ())])

    def beyond(self) -> list[Difference]:
        """The differences beyond tolerance.

        Bytes count only if the user allows nothing. Unless the comparison is exact, only commands
        count then: rounding changes the last bits of the state, and so the telemetry.
        """
        if not self._comparable or (self._judges_bytes and not self._rounding):
            return self.within()
        return self._beyond(self.commands())

    def beyond_with_loop_cut(self, commands: Iterable[Difference] = ()) -> list[Difference]:
        """The same for an open-loop run, whose `commands` have been compared one by one.

        A command that is lost, added or moved to another tick always counts. `commands` count only
        if nothing else does, since the first of them may be a count that rounding tipped.
        """
        if not self._comparable:
            return self.within()
        cadences = (one for one in self._bytes() if one.channel.endswith(CADENCE))
        return self._beyond(cadences) or self._beyond(commands)
