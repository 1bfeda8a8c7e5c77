"""A permanent magnet, and rods after Flatley and Henretty, "A Magnetic Hysteresis Model".

The rods keep the paper's units, in which their makers quote them: oersted and gauss.
"""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from fsw.extras.passive_magnetic import Driver
from hil import plugin
from hil.plugin import rotation

OERSTED_PER_TESLA = 1e4
A_M2_PER_GAUSS_CM3 = 1 / (4000 * math.pi)
MAX_TURN_PER_TICK_DEG = 10.0
"""docs/algorithms/passive-magnetic.md gives the error in the damping at this limit."""
_STEP = 0.25
_SETTLED = 40.0
"""The normalised change of field after which a rod is on its boundary, to the last digit."""


class Rod(plugin.Settings):
    """One hysteresis rod. The defaults are the paper's rod of AEM 4750, 1.47 m by 2.75 mm."""

    axis: plugin.Direction
    volume_cm3: plugin.Positive = 8.77
    coercivity_oe: Annotated[float, Field(ge=1e-6, le=1e6)] = 0.135
    remanence_gauss: plugin.Positive = 4240.0
    saturation_gauss: plugin.Positive = 9872.0
    exponent: Annotated[float, Field(ge=1, le=20)] = 4.75
    reversal_slope: Annotated[float, Field(ge=0, le=1)] = 0.085
    """The paper's q0: the slope on leaving a boundary, over the boundary's own."""

    @model_validator(mode="after")
    def _has_a_loop(self) -> Self:
        if self.remanence_gauss >= self.saturation_gauss:
            raise ValueError("remanence_gauss must be less than saturation_gauss")
        return self


class Hysteresis:
    """One rod's state, which starts with no field and no flux.

    The state is the paper's f: the place between the left boundary (0) and the right (1). Its
    equation for dB/dH is then df/dH = (1 - q0) (1 - f^p) / (2 Hc) in a rising field, and the same
    for 1 - f in a falling one. So no step can carry the flux out of the boundaries.
    """

    def __init__(self, rod: Rod) -> None:
        self.field_oe, self._place = 0.0, 0.5
        self._coercivity_oe, self._exponent = rod.coercivity_oe, rod.exponent
        self._gauss_per_rad = rod.saturation_gauss * 2 / math.pi
        self.k_per_oe = math.tan(rod.remanence_gauss / self._gauss_per_rad) / rod.coercivity_oe
        self._travel_per_oe = (1 - rod.reversal_slope) / (2 * rod.coercivity_oe)

    def move_to(self, field_oe: float) -> None:
        self.field_oe, self._place = field_oe, self._place_at(field_oe)

    def flux_gauss(self, field_oe: float) -> float:
        """The flux density that a move to `field_oe` would give. The state does not change."""
        shift_oe = self._coercivity_oe * (1 - 2 * self._place_at(field_oe))
        return self._gauss_per_rad * math.atan(self.k_per_oe * (field_oe + shift_oe))

    def _place_at(self, field_oe: float) -> float:
        rising, p = field_oe >= self.field_oe, self._exponent
        f = self._place if rising else 1 - self._place
        travel = min(abs(field_oe - self.field_oe) * self._travel_per_oe, _SETTLED)
        steps = 1 + int(travel * p / _STEP)
        h = travel / steps
        for _ in range(steps):  # Runge-Kutta
            k1 = 1 - f**p
            k2 = 1 - (f + h / 2 * k1) ** p
            k3 = 1 - (f + h / 2 * k2) ** p
            k4 = 1 - (f + h * k3) ** p
            f = min(1.0, f + h / 6 * (k1 + 2 * (k2 + k3) + k4))
        return f if rising else 1 - f


class Unit(plugin.Simulated):
    """The magnet and the rods, in the device's frame. The flight software knows of neither."""

    dipole_a_m2: plugin.Vector = rotation.ZERO
    rods: Annotated[list[Rod], Field(max_length=32)] = []

    @field_validator("baud", "rate_hz", "latency_s", "extra_latency_s")
    @classmethod
    def _has_no_electronics(cls, value: Any, info: ValidationInfo) -> Any:
        if value != cls.model_fields[str(info.field_name)].default:
            raise ValueError("does not apply to a magnet and rods, which act at every tick")
        return value

    @property
    def dipole_body_a_m2(self) -> rotation.Vec:
        return rotation.rotate(self.true_mount_wxyz, self.dipole_a_m2)


class Emulator(plugin.Emulator[Unit]):
    """Applies the dipole of the magnet and the rods to the spacecraft, updated at every tick."""

    settings = Unit
    faults = frozenset()

    def power_on(self, t_ns: int) -> None:
        unit = self.unit
        self._magnet_a_m2 = unit.dipole_body_a_m2
        self._rods = [
            (
                Hysteresis(rod),
                rotation.rotate(unit.true_mount_wxyz, rod.axis),
                rod.volume_cm3 * A_M2_PER_GAUSS_CM3,
            )
            for rod in unit.rods
        ]
        self._before: plugin.Truth | None = None
        self.world.set_dipole(self.name, self._magnet_a_m2)
        if self._rods:
            self.period_ns, self.sample_due_ns = self.world.tick_ns, t_ns

    def on_sample(self, t_ns: int) -> None:
        truth, dipole_a_m2 = self.truth(t_ns), self._magnet_a_m2
        turn_deg = math.degrees(math.hypot(*truth.rate_body_rad_s)) * self.period_ns / 1e9
        if turn_deg > MAX_TURN_PER_TICK_DEG:
            raise plugin.InputError(
                f"devices.{self.name}: at {t_ns / 1e9:g} s the body turns {turn_deg:.3g} deg in a "
                f"tick, and the rods hold only to {MAX_TURN_PER_TICK_DEG:g}; "
                "raise the scenario's rate_hz"
            )
        ahead_t = self.field_at_mid_tick_t(truth)
        for rod, axis, a_m2_per_gauss in self._rods:
            rod.move_to(OERSTED_PER_TESLA * rotation.dot(axis, truth.field_body_t))
            flux_gauss = rod.flux_gauss(OERSTED_PER_TESLA * rotation.dot(axis, ahead_t))
            dipole_a_m2 = rotation.add(
                dipole_a_m2, rotation.scale(axis, flux_gauss * a_m2_per_gauss)
            )
        self.world.set_dipole(self.name, dipole_a_m2)
        self._before = truth

    def field_at_mid_tick_t(self, now: plugin.Truth) -> rotation.Vec:
        """The body-frame field, predicted for the middle of the coming tick.

        A dipole is held for a tick. One that suited the tick's start would lag, and add damping.
        """
        before = self._before or now
        # The body's axes turn, at a changing rate; and the field itself changes along the orbit.
        gained = rotation.subtract(now.rate_body_rad_s, before.rate_body_rad_s)
        rate_rad_s = rotation.add(now.rate_body_rad_s, rotation.scale(gained, 1 / 4))
        back = rotation.from_rotation_vector(rotation.scale(rate_rad_s, -self.period_ns / 2e9))
        since = rotation.multiply(rotation.conjugate(now.attitude_wxyz), before.attitude_wxyz)
        drift_t = rotation.subtract(now.field_body_t, rotation.rotate(since, before.field_body_t))
        return rotation.rotate(back, rotation.add(now.field_body_t, rotation.scale(drift_t, 1 / 2)))


def _dipole_body_a_m2(block: plugin.Block) -> plugin.Floats:
    """The permanent magnets' total dipole."""
    dipoles = [one.dipole_body_a_m2 for one in block.devices.values() if isinstance(one, Unit)]
    return np.asarray(np.sum([rotation.ZERO, *dipoles], axis=0))


def magnet_to_field_deg(block: plugin.Block) -> plugin.Floats:
    """The angle from the permanent magnets' total dipole to the field.

    With no magnet the angle is NaN, so a check on it fails.
    """
    dipole, field = _dipole_body_a_m2(block), block["true_field_body_t"]
    angle = np.arctan2(np.linalg.norm(np.cross(field, dipole), axis=1), field @ dipole)
    return np.asarray(np.degrees(angle) if dipole.any() else angle * np.nan)


def rate_across_magnet_deg_s(block: plugin.Block) -> plugin.Floats:
    """The body's rate without its spin about the magnets, which rods hardly damp.

    With no magnet the rate is NaN, so a check on it fails.
    """
    dipole = _dipole_body_a_m2(block)
    across = np.linalg.norm(np.cross(block["true_rate_body_rad_s"], dipole), axis=1)
    return np.asarray(np.degrees(across) / (math.hypot(*dipole) or math.nan))


PLUGIN = plugin.Plugin(
    devices={"magnet-rods": (Driver, Emulator)},
    channels={
        "magnet_to_field_deg": magnet_to_field_deg,
        "rate_across_magnet_deg_s": rate_across_magnet_deg_s,
    },
)
