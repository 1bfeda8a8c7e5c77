"""Decides when a tracker that the filter keeps rejecting may restart it."""

from collections.abc import Mapping
from dataclasses import dataclass

from fsw.base.units import NEVER_NS, SECOND_NS

_FIXES_TO_OVERRULE = 5
_RECENT_PERIODS = 3
_OUTVOTED_NS = 60 * SECOND_NS


@dataclass(slots=True)
class Standing:
    """One tracker's recent record of accepted and rejected fixes."""

    recent_ns: int = SECOND_NS
    """How long an accepted fix counts as support for the filter."""
    accepted_ns: int = -NEVER_NS
    rejected: int = 0
    """How many of the tracker's fixes in a row have been rejected."""
    first_rejected_ns: int = 0
    outvoted: bool = False
    """Whether it kept failing while another passed, and the two have not agreed since."""

    def agrees(self, t_ns: int) -> bool:
        """Whether the tracker supports the filter at this time. A lone outlier is overlooked."""
        return self.rejected < 2 and t_ns - self.accepted_ns <= self.recent_ns


class TrackerVote:
    """Compares the trackers' records, to tell a wrong tracker from a wrong filter."""

    def __init__(self, periods_ns: Mapping[str, int]) -> None:
        self._standings = {
            name: Standing(SECOND_NS + _RECENT_PERIODS * period_ns)
            for name, period_ns in periods_ns.items()
        }

    def __getitem__(self, tracker: str) -> Standing:
        return self._standings.get(tracker) or self._standings.setdefault(tracker, Standing())

    def _backers(self, t_ns: int, own: Standing) -> list[Standing]:
        others = (one for one in self._standings.values() if one is not own)
        return [one for one in others if not one.outvoted and one.agrees(t_ns)]

    def accept(self, t_ns: int, tracker: str) -> None:
        own = self._standings.get(tracker) or self[tracker]
        own.accepted_ns, own.rejected = t_ns, 0
        if own.outvoted and self._backers(t_ns, own):
            own.outvoted = False

    def reject(self, t_ns: int, tracker: str) -> bool:
        """Records a rejected fix. Returns whether it is the filter that is wrong."""
        own = self[tracker]
        if not own.rejected:
            own.first_rejected_ns = t_ns
        own.rejected += 1
        if own.rejected < _FIXES_TO_OVERRULE:
            return False
        if backers := self._backers(t_ns, own):
            own.outvoted |= any(one.accepted_ns >= own.first_rejected_ns for one in backers)
            return False
        # The gyro is a better guide through a short outage than a tracker that was seen to be off.
        last_ns = max(one.accepted_ns for one in self._standings.values())
        return not own.outvoted or t_ns - last_ns > _OUTVOTED_NS
