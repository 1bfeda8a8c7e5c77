"""Drives the torquers, once a second: B-dot, a dipole that the ground asked for, or a torque."""

import math

from fsw.base.units import MILLISECOND_NS, SECOND_NS, period_ns, to_ns
from fsw.config.table import FlightConfig
from fsw.devices.drivers.torquers import TorquerDriver
from fsw.kernels import ffi, lib
from fsw.maths.rotation import ZERO, Vec, cross, scale, vec_of
from fsw.packets.vocabulary import Mode
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.control.modes import Modes
from fsw.tasks.sensing.magnetometer import Field

_STALE_NS = 2500 * MILLISECOND_NS
_MARGIN_NS = 50 * MILLISECOND_NS


def _bdot_gain_n_m_s(config: FlightConfig, least_kg_m2: float) -> float:
    position_m, velocity_m_s = config.orbit.position_m, config.orbit.velocity_m_s
    x, y, z = cross(position_m, velocity_m_s)
    orbit_rad_s = math.hypot(x, y, z) / math.hypot(*position_m) ** 2
    tilt_sine = math.sin(math.atan2(math.hypot(x, y), z))
    return 2 * orbit_rad_s * (1 + tilt_sine) * least_kg_m2


class Magnetics:
    """The task that chooses the torquers' dipole for each cycle."""

    def __init__(
        self,
        config: FlightConfig,
        driver: TorquerDriver,
        field: Field,
        modes: Modes,
        cycle_ns: int,
        actuators: Actuators,
    ) -> None:
        self._driver, self._field, self._modes = driver, field, modes
        self._damps, self._recent = actuators.roles.damping == "torquers", actuators.recent
        self._cycle_s = cycle_ns / SECOND_NS
        if config.control.field_sampling == "subtract":
            self._on_ns, self._duty = cycle_ns + _MARGIN_NS, 1.0
        else:
            # The pause is long enough for one clean sample, whatever its phase.
            sample_ns = field.period_ns + period_ns(config.rate_hz) // 2
            self._on_ns = max(0, cycle_ns - to_ns(driver.sheet.settle_s) - sample_ns - _MARGIN_NS)
            self._duty = self._on_ns / cycle_ns
        self._bdot = ffi.new(
            "fsw_bdot *",
            (_bdot_gain_n_m_s(config, actuators.lightest_kg_m2), _STALE_NS / SECOND_NS),
        )
        self._dipole = ffi.new("fh_vec *")
        self.commanded_body_a_m2 = ZERO
        """The dipole that the ground asked for. Unless zero, it replaces B-dot and unloading."""
        self.wanted_body_n_m = ZERO
        self.torque_body_n_m = ZERO
        """The mean torque that this cycle should give."""

    @property
    def field_body_t(self) -> Vec:
        return self._field.newest_body()[1]

    @property
    def mean_dipole_a_m2(self) -> float:
        """The dipole that the rods can give in any direction, as a mean over their cycle."""
        return self._driver.sheet.max_dipole_a_m2 * self._duty

    def step(self, now_ns: int) -> None:
        mode, self.torque_body_n_m = self._modes.mode, ZERO
        if mode == Mode.STANDBY:
            self.commanded_body_a_m2 = ZERO
        if mode == Mode.STANDBY or not self._driver.ready or not self._on_ns:
            return
        t_ns, field_t = self._field.newest_body()
        fresh = now_ns - t_ns <= _STALE_NS
        dipole = self.commanded_body_a_m2
        if dipole == ZERO and fresh:
            dipole = scale(self._by_law(t_ns, field_t), 1 / self._duty)
        if dipole != ZERO:
            dipole = self._driver.drive(now_ns, dipole, self._on_ns)
            self.torque_body_n_m = scale(cross(dipole, field_t), self._duty if fresh else 0.0)
            self._recent.append((now_ns, scale(self.torque_body_n_m, self._cycle_s)))

    def _by_law(self, t_ns: int, field_t: Vec) -> Vec:
        if self._modes.damps and self._damps:
            lib.fsw_bdot_step(self._bdot, t_ns, field_t, self._dipole)
        else:
            lib.fsw_dipole_for(self.wanted_body_n_m, field_t, self._dipole)
        return vec_of(self._dipole)
