"""The flight task: it reads the sensors, decides on a coast, and drives the wheel and torquers."""

import math
from typing import Any

from fsw.extension import api
from fsw.extension.api import SECOND_NS, rotation
from fsw.extras.sampex import law
from fsw.extras.sampex.knowledge import Knowledge, Sighting
from fsw.extras.sampex.table import Table

_MARGIN_S = 0.05
_LONGEST_DRIVE_S = 2.0
_WHEEL_ALIGNED = math.cos(math.radians(1))


def _sheet(flight: api.Flight, table: Table, key: str, protocol: str) -> Any:
    sheet = flight.datasheet(name := getattr(table, key))
    if sheet.protocol != protocol:
        raise api.InputError(f"tasks.sampex.{key}: {name} is {sheet.protocol}, not {protocol}")
    return sheet


class Sampex(api.Task[Table]):
    """The task that flies Special Pointing, as both the estimator and the controller."""

    settings = Table
    controls = estimates = True

    def __init__(self, table: Table, flight: api.Flight) -> None:
        super().__init__(table, flight)
        self._magnetometer = _sheet(flight, table, "magnetometer", "hmr2300")
        self._sun = _sheet(flight, table, "sun", "nsp-sun")
        wheel = _sheet(flight, table, "wheel", "nsp-wheel")
        self._rods = _sheet(flight, table, "torquers", "nsp-torquers")
        if len(wheel.axes_body) != 1 or abs(wheel.axes_body[0][1]) < _WHEEL_ALIGNED:
            raise api.InputError("tasks.sampex.wheel: needs one wheel, on the body's y axis")
        self._wheel = rating = wheel.wheel_ratings[0]
        if table.momentum_n_m_s >= (most := rating.inertia_kg_m2 * rating.max_speed_rad_s):
            raise api.InputError(f"tasks.sampex.momentum_n_m_s: the wheel holds only {most:.3g}")
        self._per_rad_s = rotation.scale(wheel.axes_body[0], rating.inertia_kg_m2)
        # The rods rest for long enough that the magnetometer gets one clean sample.
        rest_s = flight.sample_period_s(table.magnetometer) + self._rods.settle_s + _MARGIN_S
        self._drive_s = min(flight.period_s - rest_s, _LONGEST_DRIVE_S)
        if self._drive_s <= 0:
            raise api.InputError(
                f"tasks.sampex.rate_hz: a period of {flight.period_s:g} s leaves the torquers "
                f"no time, since one clean field sample takes {rest_s:g} s; lower it, or raise "
                f"the slower of rate_hz and devices.{table.magnetometer}.rate_hz"
            )
        for name in (table.sun, table.wheel):
            if flight.sample_period_s(name) > flight.period_s:
                raise api.InputError(
                    f"tasks.sampex.rate_hz: {name} is not read that often; "
                    f"lower it, or raise devices.{name}.rate_hz"
                )
        self._fields, self._suns = flight.listen(table.magnetometer), flight.listen(table.sun)
        self._knowledge = Knowledge(
            table, flight.inertia_kg_m2, self._magnetometer.noise_nt, self._sun.noise_deg
        )
        self._impulse_body = rotation.ZERO
        self._coast = False
        self._weak: bool | None = None
        self._frozen_n_m_s = table.momentum_n_m_s

    def step(self, now_ns: int) -> None:
        flight, table = self.flight, self.table
        seen = self._sighting(now_ns)
        t_ns = round(seen.t_s * SECOND_NS) if seen else now_ns
        models = law.Models(
            *flight.orbit(t_ns), flight.field_inertial_t(t_ns), flight.sun_inertial()
        )
        if (shadow := models.in_shadow) and seen:
            seen = seen._replace(sun_body=None)
        self._decide(models, shadow, seen)
        estimate = None
        if seen:
            self._knowledge.update(seen, models, self._impulse_body, self._coast)
            # The report is used for a period, in which the wheel may give its whole torque.
            used_s = now_ns / SECOND_NS - seen.t_s + flight.period_s
            doubt_rad = self._wheel.max_torque_n_m / flight.inertia_kg_m2[1][1] * used_s**2 / 4
            estimate = self._knowledge.estimate(now_ns / SECOND_NS, doubt_rad)
            self._impulse_body = self._drive_torquers(seen)
        flight.report(estimate)
        wheel_n_m_s = table.momentum_n_m_s
        if seen and estimate:
            wheel_n_m_s = self._pitch(models, seen, estimate)
        elif self._coast and table.coast_wheel == "freeze":
            wheel_n_m_s = self._frozen_n_m_s
        flight.drive_wheels([wheel_n_m_s / self._per_rad_s[1]])

    def _sighting(self, now_ns: int) -> Sighting | None:
        """The newest field sample since the last step, with the Sun sample nearest in time."""
        fields, suns = [one for one in self._fields if one[1]], list(self._suns)
        self._fields.clear()
        self._suns.clear()
        if not fields or not (speeds := self.flight.wheel_speeds_rad_s()):
            return None
        t_ns, field_t = fields[-1]
        _, sun = min(suns, key=lambda one: abs(one[0] - t_ns), default=(now_ns, None))
        return Sighting(
            t_ns / SECOND_NS,
            rotation.rotate(self._magnetometer.mount_wxyz, field_t),
            sun and rotation.rotate(self._sun.mount_wxyz, sun),
            rotation.scale(self._per_rad_s, speeds[0]),
        )

    def _decide(self, models: law.Models, shadow: bool, seen: Sighting | None) -> None:
        within_deg = self.table.eclipse_coast_deg if shadow else self.table.sunlit_coast_deg
        if (coast := models.apart_rad < math.radians(within_deg)) != self._coast:
            self._coast = coast
            self.flight.event(
                "coast_started" if coast else "coast_ended", "eclipse" if shadow else "sunlit"
            )
            self._frozen_n_m_s = seen.wheel_body_n_m_s[1] if seen else self.table.momentum_n_m_s
        if (weak := math.hypot(*models.field_t) <= 1e-9 * self.table.weak_field_nt) != self._weak:
            self._weak = weak
            self.flight.event("weak_field" if weak else "strong_field")

    def _pitch(self, models: law.Models, seen: Sighting, estimate: api.Estimate) -> float:
        """The wheel's momentum that leaves the body with the rate that is wanted."""
        table = self.table
        velocity = rotation.rotate(rotation.conjugate(estimate.attitude_wxyz), models.velocity_m_s)
        arc_rad = law.barred_rad(velocity, math.radians(table.keep_out_deg))
        error_rad = law.pitch_error_rad(
            models, bool(self._weak), seen.field_body_t, velocity, arc_rad
        )
        inertia_kg_m2 = self.flight.inertia_kg_m2[1][1]
        # No faster than half the wheel's torque can stop.
        stoppable_rad_s = math.sqrt(self._wheel.max_torque_n_m / inertia_kg_m2 * abs(error_rad))
        most_rad_s = min(math.radians(table.slew_rate_deg_s), stoppable_rad_s)
        rate_rad_s = max(-most_rad_s, min(most_rad_s, table.pitch_gain_per_s * error_rad))
        return self._knowledge.momentum_body_n_m_s[1] - inertia_kg_m2 * rate_rad_s

    def _drive_torquers(self, seen: Sighting) -> law.Vec:
        """Commands the torquers, and returns the expected impulse. With no Sun, they are off."""
        if not (seen.sun_body and self.flight.in_control and self._knowledge.trusted):
            return rotation.ZERO
        dipole = law.dipole_a_m2(
            self._knowledge.momentum_body_n_m_s,
            seen.sun_body,
            seen.field_body_t,
            self.table.momentum_n_m_s,
            self.table.magnetic_gain * self.flight.period_s / self._drive_s,
        )
        on_rods = rotation.rotate(rotation.conjugate(self._rods.mount_wxyz), dipole)
        over = max(map(abs, on_rods)) / self._rods.max_dipole_a_m2
        dipole = rotation.scale(dipole, 1 / max(1, over))
        self.flight.drive_torquers(dipole, self._drive_s)
        return rotation.scale(rotation.cross(dipole, seen.field_body_t), self._drive_s)
