"""Gates the receiver's fixes, and corrects the onboard orbit by those that pass.

NMEA gives no vertical speed, and its course is coarse at orbital speed. So the velocity comes from
the positions: a Kalman filter follows the onboard orbit's error, alike on each axis.
"""

import math
from typing import Annotated

from pydantic import Field

from fsw.extension import api
from fsw.extension.api import SECOND_NS, geodetic, rotation
from fsw.extras._shared import GM_M3_S2, Vec, sheet_of
from fsw.extras.gps.receiver import LEAST_SATELLITES, Datasheet, Fix

_MEASURED = range(1, 6)  # the other qualities are dead reckoning, typed in or simulated
_GATE = 30.0  # chi-square, 3 degrees of freedom: 1e-6 of good fixes fail
_SPEED_SIGMA_M_S = 300.0  # of the initial velocity error; a fix that stays put cannot pass
_LEAST_SIGMA_M = 1.0
_EARLY_S = 0.1
_RESTART_REFUSALS = 3
_COMPLAINT_GAP_NS = 10 * SECOND_NS


class Table(api.TaskSettings):
    """The settings in `tasks.gps-orbit`."""

    rate_hz: Annotated[float, Field(ge=0.5, le=100)] = 1.0
    receiver: str = "gps"
    max_hdop: api.Positive = 6.0
    max_age_s: Annotated[float, Field(gt=0, le=5)] = 2.0
    confirm_fixes: Annotated[int, Field(ge=3)] = 20
    relock_s: api.Positive = 300.0
    accel_m_s_root_s: api.Positive = 0.01


class Error:
    """A Kalman filter's estimate of what must be added to the onboard orbit, in GCRF."""

    def __init__(self, t_ns: int, position_m: Vec, variance_m2: float) -> None:
        self.t_ns, self.position_m, self.velocity_m_s = t_ns, position_m, rotation.ZERO
        self.fixes, self._covariance = 1, (variance_m2, 0.0, _SPEED_SIGMA_M_S**2)

    def update(self, t_ns: int, seen_m: Vec, variance_m2: float, at_m: Vec, density: float) -> bool:
        """Takes in one fix. Returns False, with nothing changed, for a fix beyond the gate."""
        span_s, (pp, pv, vv) = (t_ns - self.t_ns) / SECOND_NS, self._covariance
        pp += span_s * (2 * pv + span_s * vv) + density * span_s**3 / 3
        pv += span_s * vv + density * span_s**2 / 2
        vv += density * span_s
        # An orbit that is far off feels a different gravity.
        up = rotation.unit(at_m)
        radial_m = rotation.scale(up, 3 * rotation.dot(up, self.position_m))
        gradient = GM_M3_S2 / math.hypot(*at_m) ** 3
        gained_m_s = rotation.scale(rotation.subtract(radial_m, self.position_m), gradient * span_s)
        mean_m_s = rotation.add(self.velocity_m_s, rotation.scale(gained_m_s, 0.5))
        position_m = rotation.add(self.position_m, rotation.scale(mean_m_s, span_s))

        miss_m, spread = rotation.subtract(seen_m, position_m), pp + variance_m2
        if not rotation.dot(miss_m, miss_m) < _GATE * spread:
            return False
        gained_m_s = rotation.add(gained_m_s, rotation.scale(miss_m, pv / spread))
        self.position_m = rotation.add(position_m, rotation.scale(miss_m, pp / spread))
        self.velocity_m_s = rotation.add(self.velocity_m_s, gained_m_s)
        kept = variance_m2 / spread
        self._covariance = (pp * kept, pv * kept, vv - pv * pv / spread)
        self.t_ns, self.fixes = t_ns, self.fixes + 1
        return True


class GpsOrbit(api.Task[Table]):
    """The task that screens GPS fixes and, once enough agree, corrects the onboard orbit."""

    settings = Table

    def __init__(self, table: Table, flight: api.Flight) -> None:
        super().__init__(table, flight)
        self._noise_m = sheet_of(flight, "gps-orbit", table.receiver, Datasheet).noise_m
        self._samples = flight.listen(table.receiver)
        self._error: Error | None = None
        self._last: Fix | None = None
        self._wild = 0
        self._complained_ns: dict[str, int] = {}

    @property
    def _locked(self) -> bool:
        return self._error is not None and self._error.fixes >= self.table.confirm_fixes

    def step(self, now_ns: int) -> None:
        if self._error and now_ns - self._error.t_ns > self.table.relock_s * SECOND_NS:
            if self._locked:
                self.flight.event("gps_orbit_lost", f"no good fix for {self.table.relock_s:g} s")
            self._error = None
        while self._samples:
            heard_ns, fix = self._samples.popleft()
            why = (self._screen(heard_ns, fix) or self._take(fix)) if fix else "quality: no fix"
            self._last, kind = fix or self._last, why.partition(":")[0]
            if (
                why
                and now_ns >= self._complained_ns.get(kind, -_COMPLAINT_GAP_NS) + _COMPLAINT_GAP_NS
            ):
                self._complained_ns[kind] = now_ns
                self.flight.event("gps_fix_refused", why)

    def _screen(self, heard_ns: int, fix: Fix) -> str:
        """Checks that a fix is of good quality, fresh and not frozen. Returns "", or the fault."""
        if (
            fix.quality not in _MEASURED
            or fix.satellites < LEAST_SATELLITES
            or not 0 < fix.hdop <= self.table.max_hdop
        ):
            return f"quality: {fix.quality}, with {fix.satellites} satellites and HDOP {fix.hdop:g}"
        age_s = heard_ns / SECOND_NS - fix.t_s
        if not -_EARLY_S <= age_s <= self.table.max_age_s:
            return f"stale: {age_s:.2f} s old"
        if self._error and round(fix.t_s * SECOND_NS) <= self._error.t_ns:
            return "stale: no newer than the last"
        if self._last and fix[1:4] == self._last[1:4]:
            return "frozen: the same place again"
        return ""

    def _take(self, fix: Fix) -> str:
        flight, t_ns, was_locked = self.flight, round(fix.t_s * SECOND_NS), self._locked
        position_m, velocity_m_s = flight.orbit(t_ns)
        fixed_m = rotation.rotate(flight.earth_rotation(t_ns)[0], geodetic.to_itrf_m(*fix[1:4]))
        seen_m = rotation.subtract(fixed_m, position_m)
        variance_m2 = max(self._noise_m * fix.hdop, _LEAST_SIGMA_M) ** 2
        if (error := self._error) is None:
            self._error, self._wild = Error(t_ns, seen_m, variance_m2), 0
            return ""
        wild = f"wild: {math.hypot(*seen_m):.0f} m from the onboard orbit"
        if not error.update(t_ns, seen_m, variance_m2, position_m, self.table.accel_m_s_root_s**2):
            self._wild += 1
            if not was_locked and self._wild >= _RESTART_REFUSALS:
                self._error = None  # the first fixes may have been the wild ones
            return wild
        self._wild = 0
        if not self._locked:
            return ""
        position_m = rotation.add(position_m, error.position_m)
        if not flight.set_orbit(t_ns, position_m, rotation.add(velocity_m_s, error.velocity_m_s)):
            self._error = None
            return wild
        if not was_locked:
            moved = (
                f"{math.hypot(*error.position_m):.0f} m and {math.hypot(*error.velocity_m_s):.1f}"
            )
            flight.event("gps_orbit_locked", f"corrected by {moved} m/s")
        error.position_m = error.velocity_m_s = rotation.ZERO
        return ""
