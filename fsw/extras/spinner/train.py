"""Fires one planned train, with each pulse centred on its phase from the Sun."""

import cmath
import math

from fsw.base.units import NEVER_NS, to_ns
from fsw.config.spin_turn import Spinning
from fsw.devices.codecs import valves
from fsw.devices.drivers.base import REPLY_NS
from fsw.devices.drivers.valves import ValveDriver
from fsw.extras.spinner.clock import SunClock
from fsw.extras.spinner.plan import SpinPlan
from fsw.tasks.actuation.propellant import Tally

_RESUME_SLOTS = 8


class Train:
    """Times and sends the pulses of one plan, and predicts the nutation that they leave."""

    def __init__(
        self,
        table: Spinning,
        plan: SpinPlan,
        clock: SunClock,
        driver: ValveDriver,
        inertia_ratio: float,
        tick_ns: int,
        tally: Tally,
    ) -> None:
        self._table, self._clock, self._driver, self._ratio = table, clock, driver, inertia_ratio
        self.plan, self.fired, self._tally = plan, 0, tally
        sheet = driver.sheet
        self._width_ns = table.pulse_ns(sheet)
        frame_bytes = valves.fire_bytes(1)
        lag_s = sheet.latency_s + sheet.valve_delay_s
        self._lead_ns = frame_bytes * sheet.byte_ns + to_ns(lag_s) + self._width_ns // 2
        """The time from sending a pulse with no delay to the middle of its thrust."""
        self.answer_ns = 2 * frame_bytes * sheet.byte_ns + 2 * to_ns(sheet.latency_s) + REPLY_NS
        # A new Sun pulse may move a slot a little, so send early enough not to miss the slot.
        self._ahead_ns = tick_ns + 2 * to_ns(table.max_jitter_s)
        sense = math.copysign(1, table.rate_rpm)
        x, y, _ = table.torques_body_n_m(sheet)[0]
        push_rad = math.atan2(sense * y, sense * x) - clock.slit_azimuth_rad
        self._phase_turns = sense * (math.radians(table.heading_deg) - push_rad) / math.tau
        self._centre_ns = self._not_before_ns = -NEVER_NS
        self._nutation = 0j
        """The nutation just after the last pulse, in steps, predicted from the onboard inertia."""

    @property
    def end_ns(self) -> int:
        """The time at which the last pulse that was sent ends."""
        return self._centre_ns + self._width_ns // 2

    def _slot(self, earliest_ns: int, later: int = 0) -> tuple[int, int]:
        """The centre time and thruster of the first slot from `earliest_ns`, skipping `later`."""
        clock, per_turn = self._clock, self._table.pulses_per_turn
        turns = (earliest_ns - clock.pulse_ns) / clock.period_ns - self._phase_turns
        slot = math.ceil(turns * per_turn) + later
        after_ns = round((self._phase_turns + slot / per_turn) * clock.period_ns)
        return clock.pulse_ns + after_ns, self._table.thrusters[slot % per_turn]

    def _swing(self, elapsed_ns: float) -> complex:
        return cmath.exp(1j * math.tau * self._ratio * elapsed_ns / self._clock.period_ns)

    def resume(self, now_ns: int) -> None:
        """Picks a slot at which the nutation left by the earlier pulses does the least harm."""
        spacing_ns = self._clock.period_ns / self._table.pulses_per_turn
        swing = self._swing(spacing_ns)

        def free_nutation(centre_ns: int) -> float:
            after = self._nutation * self._swing(centre_ns - self._centre_ns) + 1
            return abs(after * (1 - swing) - 1)

        if self.fired:
            centres_ns = (self._slot(now_ns + self._lead_ns, n)[0] for n in range(_RESUME_SLOTS))
            self._not_before_ns = min(centres_ns, key=free_nutation) - round(spacing_ns / 2)

    def step(self, now_ns: int) -> bool:
        """Sends the next pulse if due, and returns whether it did. `clock.trouble` must be None."""
        centre_ns, thruster = self._slot(max(now_ns + self._lead_ns, self._not_before_ns))
        delay_ns = max(0, centre_ns - self._lead_ns - now_ns)
        if delay_ns >= self._ahead_ns:
            return False
        self._driver.fire(
            now_ns, [valves.Pulse(thruster, delay_ns // 1000, self._width_ns // 1000)]
        )
        self._nutation = self._nutation * self._swing(centre_ns - self._centre_ns) + 1
        self._centre_ns = centre_ns
        spacing_ns = self._clock.period_ns / self._table.pulses_per_turn
        self._not_before_ns = centre_ns + round(spacing_ns / 2)
        self.fired += 1
        self._tally.add(thruster, self._width_ns, self.end_ns)
        return True
