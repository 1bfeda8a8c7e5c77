"""One commanded burn: where to point, which thrusters push, and when to stop."""

import math
from collections.abc import Iterable
from functools import reduce

from fsw import datasheets
from fsw.codecs.valves import Pulse
from fsw.maths.rotation import ZERO, Quat, Vec, add, dot, multiply, rotate, scale, turn_onto, unit
from fsw.units import SECOND_NS

_AXES: list[Vec] = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]
_LEAST_SHARE = 0.2  # of a thruster's force that must lie along the axis
_BALANCE = 0.02


def pushing_set(sheet: datasheets.Thrusters) -> tuple[list[int], Vec] | None:
    """The strongest thrusters along a body axis whose torques cancel, and their force."""
    forces, torques, sets = sheet.forces_body_n, sheet.torques_body_n_m, []
    for axis in _AXES:
        chosen = [n for n, f in enumerate(forces) if dot(f, axis) > _LEAST_SHARE * sheet.thrust_n]
        torque = reduce(add, (torques[n] for n in chosen), ZERO)
        if chosen and math.hypot(*torque) <= _BALANCE * sum(
            math.hypot(*torques[n]) for n in chosen
        ):
            sets.append((chosen, reduce(add, (forces[n] for n in chosen))))
    return max(sets, key=lambda found: math.hypot(*found[1]), default=None)


class Burn:
    def __init__(
        self,
        change_inertial_m_s: Vec,
        start_ns: int,
        attitude: Quat,
        sheet: datasheets.Thrusters,
        mass_kg: float,
    ) -> None:
        """Raises ValueError if the thrusters cannot do it."""
        if (found := pushing_set(sheet)) is None:
            raise ValueError("no set of thrusters pushes without turning the spacecraft")
        self.thrusters, force_body_n = found
        self._force_n, self._forces_body_n = math.hypot(*force_body_n), sheet.forces_body_n
        self._owed_n_s = mass_kg * math.hypot(*change_inertial_m_s)
        if not self._force_n * sheet.min_pulse_s <= self._owed_n_s < math.inf:
            raise ValueError("the velocity change is not finite, or less than one pulse gives")
        self._direction = unit(change_inertial_m_s)
        pushing = rotate(attitude, unit(force_body_n))
        self.attitude = multiply(turn_onto(pushing, self._direction), attitude)
        self.start_ns, self.started = start_ns, False

    @property
    def remaining_ns(self) -> int:
        """On-time still needed, by the datasheet's thrust."""
        return round(self._owed_n_s / self._force_n * SECOND_NS)

    def count(self, pulses: Iterable[Pulse], attitude: Quat) -> None:
        """Attitude pulses push too, so every pulse of the burn is counted."""
        for pulse in pulses:
            impulse_n_s = scale(self._forces_body_n[pulse.valve], pulse.width_us / 1e6)
            self._owed_n_s -= dot(rotate(attitude, impulse_n_s), self._direction)
