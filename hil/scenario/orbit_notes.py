"""The notes on where a run's orbit, field and Earth are less sure than usual."""

from collections.abc import Iterator
from datetime import timedelta

from fsw.maths.harmonics import IGRF_LAST
from hil.scenario.model import Scenario
from hil.space.frames import has_orientation


def orbit_notes(scenario: Scenario) -> Iterator[str]:
    """A sentence for each model that is extrapolated, and for what the orbit's form leaves out."""
    yield from scenario.orbit_file_notes
    start = scenario.start
    end = start + timedelta(seconds=scenario.duration_s)
    if end > IGRF_LAST:
        yield (
            f"the magnetic field is extrapolated: IGRF-14 ends on {IGRF_LAST:%F}, "
            "and its last rate of change is continued"
        )
    if not (has_orientation(start) and has_orientation(end)):
        yield (
            "the Earth's orientation is extrapolated beyond the IERS table: UT1 is taken as UTC, "
            "with no polar motion and no new leap second"
        )
    if scenario.orbit.sun_synchronous and scenario.environment.gravity_degree < 2:
        yield "the orbit does not stay Sun-synchronous: environment.gravity_degree leaves out J2"
