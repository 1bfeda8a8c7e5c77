"""What a run found out about a tracker's timetag bias."""

from dataclasses import dataclass
from typing import Self

from fsw.devices.datasheets import Gyro
from hil.log.reader import Rows
from hil.scenario.model import Scenario


def true_timetag_s(scenario: Scenario) -> float | None:
    """The simulated timetag bias of the tracker. None unless it and a gyro are both simulated.

    The gyro is the filter's clock, so its own hidden latency counts against the tracker's.
    """
    tracker = scenario.fitted.get(scenario.navigation.timetag_tracker or "")
    gyro = next((unit for unit in scenario.fitted.values() if isinstance(unit, Gyro)), None)
    if tracker is None or gyro is None or tracker.port or gyro.port:
        return None
    return tracker.extra_latency_s - gyro.extra_latency_s


@dataclass(frozen=True)
class Timetag:
    """The estimate of one tracker's timetag bias at the end of a run."""

    tracker: str
    estimate_s: float
    """How much later the tags are than the exposures."""
    sigma_s: float
    poorly_observed: bool
    true_s: float | None
    """The simulated bias, taking no account of faults. None for a real device."""

    @classmethod
    def at_end(cls, scenario: Scenario, states: Rows) -> Self | None:
        if (tracker := scenario.navigation.timetag_tracker) is None:
            return None
        last = states[-1]
        return cls(
            tracker,
            float(last["est_timetag_s"]),
            float(last["est_timetag_sigma_s"]),
            bool(last["timetag_poorly_observed"]),
            true_timetag_s(scenario),
        )

    def describe(self) -> str:
        text = (
            f"Timetag bias of {self.tracker}: {self.estimate_s:.4f} s, sigma {self.sigma_s:.2g} s"
        )
        if self.true_s is not None:
            text += f" (simulated: {self.true_s:.4f} s)"
        return text + ("; poorly observed" if self.poorly_observed else "")
