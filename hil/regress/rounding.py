"""Tells a change from other rounding, when a run has left its baseline.

One tipped count sends a closed loop its own way, after which its numbers cannot be compared. So
the loop is cut, and the build and the plant are each given exactly what the baseline's were.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from hil.builds.transports import intercepted
from hil.compare.naming import PULSES
from hil.regress import arithmetic
from hil.regress.compare import INDIRECT, ROUNDING, Comparison
from hil.regress.open_loop import OpenLoop
from hil.regress.recording import Recording
from hil.regress.result import Difference
from hil.regress.trace import Trace
from hil.scenario.model import Scenario

_EXACT_ANSWER = (
    "For an exact answer, make the baseline on this machine, with --update and the earlier "
    "build, and then compare without --rounding other"
)


class Finding(NamedTuple):
    """An outcome, the differences that it rests on, and a note that says how it was reached."""

    outcome: str
    differences: list[Difference]
    note: str


class _Half(NamedTuple):
    """One way to cut the loop."""

    recorded_inputs: bool
    words: str

    def is_direct(self, channel: str) -> bool:
        """Whether the channel follows from the recording alone, with no quantised link between."""
        return channel.startswith(("true_", PULSES)) != self.recorded_inputs

    def rounding(self, channel: str) -> float:
        return ROUNDING if self.is_direct(channel) else INDIRECT


_HALVES = (
    _Half(True, "with the baseline's sensor bytes given to the build"),
    _Half(False, "with the baseline's commands given to the plant"),
)


class Inquiry:
    """Flies a scenario again, in whatever ways it takes to explain its difference from `old`."""

    def __init__(
        self,
        scenario: Scenario,
        old: Trace,
        fly: Callable[[Scenario], Trace],
        tolerances: Mapping[str, float],
    ) -> None:
        self._scenario, self._old, self._fly, self._tolerances = scenario, old, fly, tolerances

    def _twins(self) -> Iterator[Scenario]:
        """The scenario nudged both ways, so that one twin tips whatever count rounding could."""
        return (arithmetic.twin(self._scenario, sign * arithmetic.NUDGE) for sign in (1, -1))

    def without_recording(self, new: Trace, lack: str) -> Finding:
        """Never passes. `lack` says why the baseline has no recording to compare with."""
        change = Comparison(self._old, new, self._tolerances)
        beyond = change.beyond()
        for twin in self._twins():
            nudged = Comparison(new, self._fly(twin), self._tolerances)
            if (found := nudged.beyond()) and (
                nudged.window_of(found[0]) <= change.window_of(beyond[0])
            ):
                note = f"other rounding could do this, and so could a change: {lack}"
                return Finding("undecided", beyond, f"{note}. {_EXACT_ANSWER}")
        return Finding("changed", beyond, "rounding may differ, but cannot do this so early")

    def _open_loop(
        self, scenario: Scenario, recording: Recording, half: _Half
    ) -> tuple[Trace, list[Difference]]:
        link = OpenLoop(recording, half.recorded_inputs)
        with intercepted(link.around):
            return self._fly(scenario), link.changed_commands(scenario.fitted)

    def _is_amplified(
        self, recording: Recording, half: _Half, new: Trace, found: list[Difference]
    ) -> bool:
        """Whether the cut loop is so unstable that a twin shows the first differences as soon.

        Those are the first of all, and the first that follow from the recording alone.
        """
        window_of, firsts = Comparison(new, new, {}).window_of, dict[str, int]()
        for group in (found, [one for one in found if half.is_direct(one.channel)]):
            windows = {one.channel: window_of(one) for one in group}
            firsts |= {name: at for name, at in windows.items() if at == min(windows.values())}
        for twin in self._twins():
            trace, _ = self._open_loop(twin, recording, half)
            nudged = Comparison(new, trace, self._tolerances, half.rounding)
            for one in (*nudged.beyond_with_loop_cut(), *nudged.commands()):
                if window_of(one) <= firsts.get(one.channel, -1):
                    del firsts[one.channel]
            if not firsts:
                return True
        return False

    def with_recording(self, recording: Recording, parted: Difference, explain: bool) -> Finding:
        """Compares each half of the loop. Without `explain`, any excess is `changed` at once."""
        within: list[Difference] = []
        doubt = None
        for half in _HALVES:
            new, commands = self._open_loop(self._scenario, recording, half)
            change = Comparison(self._old, new, self._tolerances, half.rounding)
            if not (beyond := change.beyond_with_loop_cut(commands)):
                within = within or change.within()
            elif explain and self._is_amplified(recording, half, new, beyond):
                note = f"{half.words}, even rounding grows to this, so it may hide a change"
                doubt = doubt or Finding("undecided", beyond, f"{note}. {_EXACT_ANSWER}")
            else:
                return Finding("changed", beyond, f"it differs even {half.words}")
        note = (
            f"rounding sent the closed loop its own way {parted.when}, so the build and the plant "
            "were each compared on the baseline's recorded bytes"
        )
        return doubt or Finding("within_tolerance", within, note)
