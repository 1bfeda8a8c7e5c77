"""The onboard orbit propagator, with the model field and Sun."""

import math
from datetime import UTC, datetime, timedelta

from fsw.base.errors import InputError
from fsw.base.units import SECOND_NS
from fsw.config.table import FlightConfig
from fsw.kernels import OK, ffi, lib
from fsw.maths import harmonics
from fsw.maths.rotation import Vec, add, scale, subtract, vec_of

_J2000 = datetime(2000, 1, 1, 11, 58, 56, tzinfo=UTC)
_MAX_STEP_NS = 10 * SECOND_NS
_SPEED_ERROR_M_S = 0.3  # of an uplinked state, or after a burn
# Drag on a light spacecraft under an active Sun: its size at one radius, and its scale height.
_DRAG_M_S2, _DRAG_RADIUS_M, _DRAG_SCALE_M = 1e-5, 6_728e3, 60e3


class Ephemeris:
    """Propagates the uplinked orbit, and holds the kernel's state of the field and Sun models."""

    def __init__(self, config: FlightConfig) -> None:
        orbit = config.orbit
        self._gravity = harmonics.gravity_m_s2(config.navigation.gravity_degree)
        self._field = harmonics.field_t(orbit.epoch, config.navigation.field_degree)
        self.state = ffi.new(
            "fsw_ephemeris *",
            {
                "earth": (0, orbit.earth_orientation_wxyz, orbit.earth_spin_rad_s),
                "gravity_m_s2": self._gravity.as_struct(ffi),
                "field_t": self._field.as_struct(ffi),
                "epoch_days": (orbit.epoch - _J2000) / timedelta(days=1),
                "position_m": orbit.position_m,
                "velocity_m_s": orbit.velocity_m_s,
            },
        )
        if lib.fsw_ephemeris_advance(self.state, 0) != OK:
            raise InputError(f"orbit.position_m: {list(orbit.position_m)} is inside the Earth")
        self._corrected_ns, self._radius_m = 0, math.hypot(*orbit.position_m)
        self._drag_m_s2 = _DRAG_M_S2 * math.exp((_DRAG_RADIUS_M - self._radius_m) / _DRAG_SCALE_M)

    def drift_rad(self, t_ns: int) -> float:
        """How far along the orbit the true place may be from this one, which nothing corrects.

        An error in speed, or drag, changes the period, so that the error grows threefold.
        """
        age_s = abs(t_ns - self._corrected_ns) / SECOND_NS
        gained_m_s = _SPEED_ERROR_M_S + self._drag_m_s2 * age_s / 2
        return 3 * gained_m_s * age_s / self._radius_m

    def step(self, now_ns: int) -> None:
        state, status = self.state, OK
        while status == OK and state.t_ns < now_ns:
            status = lib.fsw_ephemeris_advance(state, min(now_ns, state.t_ns + _MAX_STEP_NS))

    def at(self, t_ns: int) -> tuple[Vec, Vec]:
        """Position and velocity, within a few seconds of the last step."""
        state = self.state
        lead_s, velocity_m_s = (t_ns - state.t_ns) / SECOND_NS, vec_of(state.velocity_m_s)
        gained_m_s = scale(vec_of(state.gravity_here_m_s2), lead_s)
        moved_m = scale(add(velocity_m_s, scale(gained_m_s, 0.5)), lead_s)
        return add(vec_of(state.position_m), moved_m), add(velocity_m_s, gained_m_s)

    def correct(self, t_ns: int, position_m: Vec, velocity_m_s: Vec) -> bool:
        """Moves the orbit onto this recent state. Returns False, unchanged, if that is no orbit."""
        state, (was_m, was_m_s) = self.state, self.at(t_ns)
        before = vec_of(state.position_m), vec_of(state.velocity_m_s)
        faster_m_s = subtract(velocity_m_s, was_m_s)
        further_m = add(
            subtract(position_m, was_m), scale(faster_m_s, (state.t_ns - t_ns) / SECOND_NS)
        )
        state.position_m, state.velocity_m_s = add(before[0], further_m), add(before[1], faster_m_s)
        if lib.fsw_ephemeris_advance(state, state.t_ns) == OK:
            self._corrected_ns = t_ns
            return True
        state.position_m, state.velocity_m_s = before
        return False
