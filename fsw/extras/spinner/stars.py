"""One picket search for a spinner's axis, and the event that says what it found."""

import math
from collections.abc import Generator

from fsw.base.errors import InputError
from fsw.base.units import SECOND_NS
from fsw.config.spin_turn import Spinning
from fsw.devices.codecs.spin_sightings import SunSighting
from fsw.devices.codecs.spinner import SEARCH_TURNS
from fsw.devices.datasheets.spinner import slit_frame
from fsw.devices.drivers.spinner import PicketDriver, SlitDriver
from fsw.extras.spinner.axis import SpinBudget, SpinFix, catalogue, identify
from fsw.extras.spinner.clock import SunClock
from fsw.maths.rotation import Vec, angle_between, conjugate, multiply, rotate, vec_of
from fsw.packets.telemetry import Downlink
from fsw.tasks.navigation.ephemeris import Ephemeris

_PATIENCE_SEARCHES = 2.5  # enough for the tracker to restart once


class StarCheck:
    """Measures the spin axis with the picket tracker, and reports whether a turn met its goal."""

    def __init__(
        self,
        table: Spinning,
        tracker: PicketDriver,
        sun: SlitDriver,
        clock: SunClock,
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        self._table, self._tracker, self._sun, self._clock = table, tracker, sun, clock
        self._ephemeris, self._downlink = ephemeris.state, downlink
        frames = slit_frame(tracker.sheet.mount_wxyz), slit_frame(sun.sheet.mount_wxyz)
        self._sun_to_tracker = multiply(conjugate(frames[0]), frames[1])
        catalogue()  # load it now, and not inside a tick

    def search(self, now_ns: int) -> Generator[None, int, SpinFix | None]:
        """Runs one search, as a generator that is sent the time at each tick.

        Returns the fix. With no solution it logs the reason, and returns None.
        """
        period_ns = self._clock.period_ns or self._table.period_s * SECOND_NS
        self._tracker.search(round(period_ns))
        deadline_ns = now_ns + _PATIENCE_SEARCHES * SEARCH_TURNS * period_ns
        while not self._tracker.done and now_ns < deadline_ns:
            now_ns = yield
        found = self._solve(period_ns) if self._tracker.done else "the search did not finish"
        if isinstance(found, str):
            self._downlink.event(now_ns, "spin_axis_unknown", f"no solution: {found}")
            return None
        return found

    def _solve(self, period_ns: float) -> SpinFix | str:
        tracker, ace = self._tracker, SpinBudget()
        suns = [
            SunSighting(t_ns, rotate(self._sun_to_tracker, sun))
            for t_ns, sun in sorted(self._sun.pulses)
            if t_ns >= tracker.started_ns
        ]
        if not suns:
            return "no Sun pulse came during the search"
        rate_rad_s = math.tau * SECOND_NS / period_ns
        budget = SpinBudget(
            rate_rad_s=math.copysign(rate_rad_s, self._table.rate_rpm),
            rate_tolerance_rad_s=rate_rad_s * ace.rate_tolerance_rad_s / ace.rate_rad_s,
            tracker_sigma_rad=math.radians(tracker.sheet.noise_deg),
        ).with_nutation(math.radians(self._table.max_nutation_deg))
        transits = tracker.transits
        try:
            fix = identify(transits, suns, vec_of(self._ephemeris.sun_inertial), budget).fix
        except InputError as error:
            return str(error)
        return fix or f"too few of {len(transits)} transits agree on an axis"

    def report(self, now_ns: int, fix: SpinFix, before: tuple[SpinFix, Vec] | None = None) -> None:
        """Logs the axis that was found, and after a train, how far it is from the goal.

        `before` holds the fix before the train, and the axis that the whole train should give.
        """
        name, (ra_deg, dec_deg) = "spin_axis_found", fix.ra_dec_deg
        detail = (
            f"RA {ra_deg:.3f}, Dec {dec_deg:.3f} deg, "
            f"sigma {math.degrees(fix.axis_sigma_rad):.3f}, from {fix.identified} stars"
        )
        if before:
            first, goal = before
            turn_deg = math.degrees(angle_between(first.axis_inertial, fix.axis_inertial))
            miss_deg = math.degrees(angle_between(goal, fix.axis_inertial))
            doubt_deg = 3 * math.degrees(math.hypot(first.axis_sigma_rad, fix.axis_sigma_rad))
            detail += f"; turned {turn_deg:.3f} deg, miss {miss_deg:.3f} +/- {doubt_deg:.3f}"
            if miss_deg + doubt_deg <= self._table.max_miss_deg:
                name = "spin_axis_confirmed"
            elif miss_deg - doubt_deg > self._table.max_miss_deg:
                name = "spin_axis_missed"
        self._downlink.event(now_ns, name, detail)
