"""The onboard orbit propagator, with the model field and Sun."""

from datetime import UTC, datetime, timedelta

from fsw.config import FlightConfig
from fsw.errors import InputError
from fsw.kernels import OK, ffi, lib
from fsw.maths import harmonics
from fsw.units import SECOND_NS

_J2000 = datetime(2000, 1, 1, 11, 58, 56, tzinfo=UTC)
_MAX_STEP_NS = 10 * SECOND_NS


class Ephemeris:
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

    def step(self, now_ns: int) -> None:
        state, status = self.state, OK
        while status == OK and state.t_ns < now_ns:
            status = lib.fsw_ephemeris_advance(state, min(now_ns, state.t_ns + _MAX_STEP_NS))
