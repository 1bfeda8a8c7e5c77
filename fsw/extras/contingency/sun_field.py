"""Checks the measured angle between the Sun and the field against the models' angle.

That angle is the same in every frame, so the check needs no attitude and no estimator. It is from
Koppersmith and Ketchum, "A Simple Method for Verifying the Deployment of the TOMS-EP Solar Arrays".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fsw.base.units import NEVER_NS, SECOND_NS, to_ns
from fsw.config.table import FlightConfig
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import Driver, sensors_of
from fsw.extras.contingency.setup import BudgetedSensor, budgeted
from fsw.kernels import lib
from fsw.maths.rotation import ZERO, Vec, angle_between, rotate, vec_of
from fsw.packets.telemetry import Downlink
from fsw.tasks.navigation.ephemeris import Ephemeris

_THRESHOLD_SIGMAS = 4
_AGREED_SHARE = 0.5  # of the threshold, so that an error near it does not chatter
_SKEW_MARGIN = 1.5  # the field's path in the body is longer than its chord
_GAP_PERIODS = 3.5

_Sample = tuple[int, Vec | None]


@dataclass(slots=True)
class _Pair:
    """One Sun sensor and one magnetometer, and the state of the check between them."""

    sun: BudgetedSensor
    field: BudgetedSensor
    sun_sigma_rad: float
    field_sigma_t: float
    mismatched: bool = False
    contrary_ns: int = NEVER_NS
    """The time since which every comparison has contradicted `mismatched`, or NEVER_NS."""
    field_ns: int = -NEVER_NS
    field_body_t: Vec = ZERO


class SunFieldMonitor:
    """Logs an event when a Sun sensor and a magnetometer start or stop disagreeing.

    Run `step` each tick, before the estimator clears the drivers' samples.
    """

    def __init__(
        self,
        config: FlightConfig,
        drivers: Sequence[Driver[Any]],
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        self._ephemeris, self._downlink = ephemeris.state, downlink
        limits = config.navigation.sun_field
        suns, fields = (
            [budgeted(config, driver) for driver in sensors_of(drivers, kind)]
            for kind in (Kind.SUN_SENSOR, Kind.MAGNETOMETER)
        )
        self._pairs = [_Pair(s, f, s.total_sigma, f.total_sigma) for s in suns for f in fields]
        self._drivers = [sensor.driver for sensor in (*suns, *fields)]
        self._held: dict[Driver[Any], _Sample] = {}
        self._threshold_rad = math.radians(limits.threshold_deg or 0)
        self._persistence_ns = to_ns(limits.persistence_s)
        self._period_ns = max([SECOND_NS, *(driver.period_ns for driver in self._drivers)])
        self._due_ns = 0
        self.wanted = limits.enabled and bool(self._pairs)

    def step(self, now_ns: int) -> None:
        if now_ns < self._due_ns:
            return
        held = self._held
        for driver in self._drivers:
            if driver.samples:
                held[driver] = driver.samples[-1]
        # A silent sensor is waited for through one period, and then the others go on without it.
        if len(held) < len(self._drivers) and now_ns - self._due_ns <= self._period_ns:
            return
        for pair in self._pairs:
            sun_ns, sun = held.get(pair.sun.driver, (0, None))
            field_ns, field_t = held.get(pair.field.driver, (0, None))
            if sun and field_t:
                self._compare(now_ns, pair, sun_ns, sun, field_ns, field_t)
        # Waking just as the slowest sensor reports keeps the wait to a tick or two.
        self._due_ns = min([t_ns for t_ns, _ in held.values()], default=now_ns) + SECOND_NS
        held.clear()

    def _compare(
        self, now_ns: int, pair: _Pair, sun_ns: int, sun: Vec, field_ns: int, field_t: Vec
    ) -> None:
        field_body_t = rotate(pair.field.driver.sheet.mount_wxyz, field_t)
        before_t, span_ns = pair.field_body_t, field_ns - pair.field_ns
        pair.field_body_t, pair.field_ns = field_body_t, field_ns
        if not 0 < span_ns < _GAP_PERIODS * self._period_ns:
            pair.contrary_ns = NEVER_NS
            return
        model_t = vec_of(lib.fsw_ephemeris_field(self._ephemeris, field_ns))
        model_rad = angle_between(vec_of(self._ephemeris.sun_inertial), model_t)
        measured_rad = angle_between(rotate(pair.sun.driver.sheet.mount_wxyz, sun), field_body_t)
        threshold_rad = self._threshold_rad or _THRESHOLD_SIGMAS * math.hypot(
            pair.sun_sigma_rad, pair.field_sigma_t / math.hypot(*model_t)
        )
        error_rad = abs(measured_rad - model_rad)
        contrary = pair.mismatched or error_rad > threshold_rad
        if contrary:
            # The body turns between the two samples, so that much error is not counted as evidence.
            turned_rad = angle_between(before_t, field_body_t)
            skew_rad = _SKEW_MARGIN * turned_rad * abs(sun_ns - field_ns) / span_ns
            if pair.mismatched:
                contrary = error_rad + skew_rad < _AGREED_SHARE * threshold_rad
            else:
                contrary = error_rad - skew_rad > threshold_rad
        pair.contrary_ns = min(pair.contrary_ns, now_ns) if contrary else NEVER_NS
        if now_ns - pair.contrary_ns >= self._persistence_ns:
            pair.mismatched, pair.contrary_ns = not pair.mismatched, NEVER_NS
            self._downlink.event(
                now_ns,
                "sun_field_mismatch" if pair.mismatched else "sun_field_agree",
                f"{pair.sun.driver.name} to {pair.field.driver.name}: "
                f"measured {math.degrees(measured_rad):.2f} deg, "
                f"model {math.degrees(model_rad):.2f} deg, "
                f"threshold {math.degrees(threshold_rad):.2f} deg",
            )
