"""A scenario's table `orbit`, and the state that it gives at the start of the run."""

import math
import re
from datetime import datetime, time
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from fsw.inputs.settings import KeyedError, Number, Settings, Vector
from fsw.maths.harmonics import EARTH_MU_M3_S2, EGM96_RADIUS_M
from fsw.maths.rotation import Vec, cross
from hil.ground.dynamics.elements import Elements
from hil.scenario.orbit_forms import FORM_OF_KEY
from hil.space.frames import as_vec
from hil.space.tle import checked_lines, epoch_of, state_at

MIN_ALTITUDE_M = 100e3
_MAX_RADIUS_M = 1.5e9  # the Earth's Hill sphere, beyond which the Sun takes the spacecraft
_CLOCK = re.compile(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?", re.ASCII)


def _time_of_day(value: Any) -> time:
    if isinstance(value, time) and value.tzinfo is None:
        return value
    if isinstance(value, str) and _CLOCK.fullmatch(value):
        return time.fromisoformat(value if value[2] == ":" else f"0{value}")
    raise ValueError(f'expected a local time from "00:00" to "23:59:59", not {value!r:.60}')


def _require_above_atmosphere(altitude_m: float, what: str, hint: str = "") -> None:
    if altitude_m < MIN_ALTITUDE_M:
        place = "in the atmosphere" if altitude_m >= 0 else "inside the Earth"
        raise ValueError(f"{what} at {altitude_m / 1000:.0f} km, {place}{hint}")


def require_orbit(position_m: Vec, velocity_m_s: Vec) -> None:
    """Raises ValueError unless the state is on a closed orbit that clears the atmosphere."""
    radius_m, speed_m_s = math.hypot(*position_m), math.hypot(*velocity_m_s)
    hint = "; are the lengths in metres, from the Earth's centre?" if radius_m < 3e6 else ""
    _require_above_atmosphere(radius_m - EGM96_RADIUS_M, "the orbit starts", hint)
    if speed_m_s >= (escape_m_s := math.sqrt(2 * EARTH_MU_M3_S2 / radius_m)):
        raise ValueError(
            f"the orbit is not bound to the Earth: its speed is {speed_m_s:.0f} m/s, "
            f"and the escape speed there is {escape_m_s:.0f} m/s"
        )
    axis_m = EARTH_MU_M3_S2 / (escape_m_s**2 - speed_m_s**2)
    latus_m = math.hypot(*cross(position_m, velocity_m_s)) ** 2 / EARTH_MU_M3_S2
    eccentricity = math.sqrt(max(0.0, 1 - latus_m / axis_m))
    if (apogee_m := axis_m * (1 + eccentricity)) > _MAX_RADIUS_M:
        raise ValueError(
            f"the orbit is not bound to the Earth: it goes out to {apogee_m / 1000:,.0f} km, "
            f"and the Sun takes over at {_MAX_RADIUS_M / 1000:,.0f} km"
        )
    hint = "; is the velocity in m/s?" if speed_m_s < 12 else ""
    perigee_m = latus_m / (1 + eccentricity) - EGM96_RADIUS_M
    _require_above_atmosphere(perigee_m, "the orbit's perigee is", hint)


class SunSynchronous(Settings):
    """A circular Sun-synchronous orbit, which starts at its ascending node."""

    altitude_m: Number
    """The mean distance from the Earth's centre, less the equator's radius."""
    ascending_node_time: Annotated[time, BeforeValidator(_time_of_day)]
    """The local time at the ascending node, by the mean Sun."""

    @model_validator(mode="after")
    def _clears_the_atmosphere(self) -> Self:
        hint = "; is it in metres?" if 100 <= self.altitude_m < 6000 else ""
        try:
            _require_above_atmosphere(self.altitude_m, "the orbit is", hint)
        except ValueError as error:
            raise KeyedError("altitude_m", str(error)) from None
        return self


class Orbit(Settings):
    """The orbit at the start of the run, in exactly one of its forms."""

    tle: Annotated[tuple[str, str], BeforeValidator(checked_lines)] | None = None
    file: str | None = None
    """A TLE, OPM or OEM. Loading puts its lines or its state here instead, so a log needs none."""
    elements: Elements | None = None
    position_m: Vector | None = None
    velocity_m_s: Vector | None = None
    sun_synchronous: SunSynchronous | None = None

    @property
    def _given(self) -> list[str]:
        return [key for key in FORM_OF_KEY if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if len({FORM_OF_KEY[key] for key in self._given}) != 1:
            raise ValueError(
                "give exactly one of tle, file, elements, position_m with velocity_m_s, and "
                f"sun_synchronous; it has {' and '.join(self._given) or 'none'}"
            )
        if (self.position_m is None) != (self.velocity_m_s is None):
            missing = "velocity_m_s" if self.position_m else "position_m"
            raise KeyedError(missing, "missing; a state needs both position_m and velocity_m_s")
        if self.file is not None:
            raise KeyedError("file", "only load_scenario reads it")
        return self

    def start(self, epoch: datetime | None) -> datetime:
        """The time at which the run starts: `epoch`, or else the TLE's. Raises KeyedError."""
        if epoch:
            return epoch
        if self.tle:
            return epoch_of(self.tle)
        raise KeyedError(
            "epoch",
            f"missing; orbit.{self._given[0]} needs the time of the start, "
            "such as 2031-03-20T12:00:00Z",
        )

    def state(self, epoch: datetime | None, gravity_degree: int) -> tuple[Vec, Vec]:
        """Position (m) and velocity (m/s) in GCRF, at the start. Raises KeyedError."""
        start, key = self.start(epoch), " and ".join(f"orbit.{key}" for key in self._given)
        try:
            if self.tle:
                key = f"epoch and {key}" if epoch else key
                state = state_at(self.tle, start)
                # A TLE may be of a spacecraft that is about to re-enter, so any perigee will do.
                altitude_m = math.hypot(*state[0]) - EGM96_RADIUS_M
                _require_above_atmosphere(altitude_m, "the orbit starts")
                return state
            if asked := self.sun_synchronous:
                from hil.space.sun_synchronous import state_at_node  # few runs need it

                key += ".altitude_m"
                altitude_m, node_time = asked.altitude_m, asked.ascending_node_time
                return state_at_node(altitude_m, node_time, start, gravity_degree)
            if self.elements:
                both = self.elements.state()
                state = as_vec(both[:3]), as_vec(both[3:])
            else:
                assert self.position_m and self.velocity_m_s
                state = self.position_m, self.velocity_m_s
            require_orbit(*state)
        except ValueError as error:
            raise KeyedError(key, str(error)) from None
        return state
