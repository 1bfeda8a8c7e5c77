"""The spin's period and phase, from Sun pulses alone."""

import math
from itertools import pairwise

import numpy as np

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.config.spin_turn import Spinning
from fsw.devices.datasheets.spinner import slit_frame
from fsw.devices.drivers.spinner import SlitDriver
from fsw.maths.rotation import rotate
from fsw.maths.sums import plain_sum

_WINDOW = 8
_RATE_TOLERANCE = 0.1
_RIDGE = 0.1
_OVERDUE_TURNS = 1.5


def _line_weights(nutation_cycles_per_turn: float) -> list[list[float]]:
    """The least-squares weights that give the newest pulse's time and the period from pulse times.

    Nutation shifts each pulse, and thrust timed from shifted pulses can pump it. So its wave is
    fitted too. The ridge keeps that wave apart from the line when there is a cycle to a turn.
    """
    turns = np.arange(1.0 - _WINDOW, 1)
    wave = math.tau * nutation_cycles_per_turn * turns
    design = np.column_stack([np.ones(_WINDOW), turns, np.cos(wave), np.sin(wave)])
    normal = design.T @ design + np.diag([0, 0, _RIDGE, _RIDGE])
    weights: list[list[float]] = np.linalg.solve(normal, design.T)[:2].tolist()
    return weights


class SunClock:
    """Fits the spin's period and phase to the latest Sun pulses."""

    def __init__(self, table: Spinning, sun: SlitDriver, inertia_ratio: float) -> None:
        self._table, self._pulses = table, sun.pulses
        self._weights = _line_weights(inertia_ratio)
        x, y, _ = rotate(slit_frame(sun.sheet.mount_wxyz), (1.0, 0.0, 0.0))
        self.slit_azimuth_rad = math.atan2(y, x)
        self.trouble: str | None = "no Sun pulses"
        """Why `pulse_ns`, `period_ns` and `sun_angle_rad` cannot be used, or None if they can."""
        self.pulse_ns, self.period_ns, self.sun_angle_rad = 0, 0.0, 0.0
        self._newest_ns = -NEVER_NS

    def step(self, now_ns: int) -> None:
        if self._pulses and self._pulses[-1].t_ns != self._newest_ns:
            self._newest_ns = self._pulses[-1].t_ns
            self.trouble = self._fit()
        if now_ns - self._newest_ns > _OVERDUE_TURNS * self._table.period_s * SECOND_NS:
            self.trouble = "no Sun pulses"

    def _fit(self) -> str | None:
        window, table = list(self._pulses)[-_WINDOW:], self._table
        if len(window) < _WINDOW:
            return "too few Sun pulses"
        times_s = [(pulse.t_ns - self._newest_ns) / SECOND_NS for pulse in window]
        gaps_s = [later - earlier for earlier, later in pairwise(times_s)]
        worst_s = max(gaps_s, key=lambda gap_s: abs(gap_s - table.period_s))
        if abs(worst_s / table.period_s - 1) > _RATE_TOLERANCE:
            return f"Sun pulses came {worst_s:.2f} s apart, not {table.period_s:.2f} s"
        offset_s, period_s = (
            plain_sum(w * t_s for w, t_s in zip(row, times_s, strict=True)) for row in self._weights
        )
        jitter_s = max(abs(gap_s - period_s) for gap_s in gaps_s)
        if jitter_s > table.max_jitter_s:
            return f"Sun pulses jitter by {jitter_s * 1000:.1f} ms"
        self.pulse_ns = self._newest_ns + round(offset_s * SECOND_NS)
        self.period_ns = period_s * SECOND_NS
        self.sun_angle_rad = plain_sum(math.acos(pulse.sun_body[2]) for pulse in window[-2:]) / 2
        return None
