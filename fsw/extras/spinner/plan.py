"""What a train of spin-phased pulses will do, after Woodard and Baker's analysis for ACE."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from fsw.base.units import SECOND_NS
from fsw.config.spin_turn import Spinning
from fsw.devices import datasheets
from fsw.maths.rotation import Vec, angle_between, from_rotation_vector, normal_to, rotate, scale
from fsw.maths.sums import plain_sum

Inertia: TypeAlias = tuple[Vec, Vec, Vec]

MOST_PULSES = 100_000
_LEAST_SUN_ANGLE_RAD = math.radians(1)
_MOST_RATE_CHANGE = 0.02
_SAME_BURN_S = 1.0  # as in the scheduler: a rest cools a thruster only beyond this


@dataclass(frozen=True)
class SpinPlan:
    """The pulses of a planned train, and the turn and nutation that they should cause."""

    pulses: int
    pulse_s: float
    spacing_s: float
    duration_s: float
    """The time from the start of the first pulse to the end of the last."""
    step_deg: float
    turn_deg: float
    """The turn that all the pulses give, which is up to one step more than was asked for."""
    envelope_deg: float
    """The bound that the nutation stays within, however long the train."""
    final_nutation_deg: float
    sun_angle_deg: float
    final_sun_angle_deg: float
    jitter_s: float
    """The most that the envelope's nutation can change the time between Sun pulses."""

    def describe(self) -> str:
        return (
            f"{self.pulses} pulses of {self.pulse_s * 1000:g} ms, {self.spacing_s:.3f} s apart, "
            f"turn the axis by {self.turn_deg:.3f} deg in {self.duration_s / 60:.1f} min; "
            f"nutation within {self.envelope_deg:.5f} deg, "
            f"ending at {self.final_nutation_deg:.4f}; "
            f"Sun angle {self.sun_angle_deg:.1f} to {self.final_sun_angle_deg:.1f} deg"
        )


def inertia_ratio(inertia_kg_m2: Inertia) -> float:
    """The spin moment of inertia over the transverse one, which is also nutation cycles a turn."""
    (xx, xy, _), (yx, yy, _), (_, _, zz) = inertia_kg_m2
    return zz / math.sqrt(xx * yy - xy * yx)


def along_rhumb(axis: Vec, sun: Vec, heading_rad: float, turn_rad: float) -> Vec:
    """The spin axis after a turn along a rhumb line, which keeps a fixed heading from the Sun."""
    first_rad, closer_rad = angle_between(axis, sun), turn_rad * math.cos(heading_rad)
    last_rad = min(max(first_rad - closer_rad, 1e-9), math.pi - 1e-9)
    if abs(closer_rad) < 1e-9:
        stretch = 1 / math.sin(first_rad)
    else:
        stretch = math.log(math.tan(first_rad / 2) / math.tan(last_rad / 2)) / closer_rad
    inwards = from_rotation_vector(scale(normal_to(axis, sun), closer_rad))
    around = from_rotation_vector(scale(sun, -turn_rad * math.sin(heading_rad) * stretch))
    return rotate(around, rotate(inwards, axis))


def _check_valves(valves: datasheets.Thrusters, pulse_s: float, rest_s: float, count: int) -> None:
    """Raises ValueError if a train breaks the valves' limits on rest and burn time.

    The scheduler enforces these limits elsewhere, but a train does not pass through it.
    """
    if count > 1 and rest_s < valves.min_off_s:
        raise ValueError(f"a valve would rest only {rest_s:.3f} s between pulses, under min_off_s")
    if valves.longest_burn_s and valves.cool_down_s:
        cooled_s = valves.longest_burn_s * max(0, rest_s - _SAME_BURN_S) / valves.cool_down_s
        kept_s = 0 if rest_s >= valves.cool_down_s else max(0, pulse_s - cooled_s)
        if (burn_s := pulse_s + (count - 1) * kept_s) > valves.longest_burn_s:
            raise ValueError(
                f"a thruster would burn for {burn_s:.3g} s more than it cools, over "
                "longest_burn_s; try shorter pulses or a smaller turn"
            )


def plan_train(
    table: Spinning,
    valves: datasheets.Thrusters,
    inertia_kg_m2: Inertia,
    period_s: float,
    sun_angle_rad: float,
) -> SpinPlan:
    """Plans the train for the table's turn. Raises ValueError, saying why, if it cannot work."""
    rate_rad_s, pulse_s = math.tau / period_s, table.pulse_ns(valves) / SECOND_NS
    momentum_n_m_s = inertia_kg_m2[2][2] * rate_rad_s
    torques = table.torques_body_n_m(valves)
    torque_n_m = plain_sum(math.hypot(x, y) for x, y, _ in torques) / len(torques)
    step_rad = 2 * torque_n_m * math.sin(rate_rad_s * pulse_s / 2) / rate_rad_s / momentum_n_m_s
    steps = math.radians(table.turn_deg) / step_rad
    if not 0 < steps <= MOST_PULSES:
        raise ValueError(f"it takes {steps:.3g} pulses, and a train has 1 to {MOST_PULSES}")
    pulses = max(1, math.ceil(steps - 1e-9))
    rest_s = period_s - pulse_s - table.max_jitter_s
    _check_valves(valves, pulse_s, rest_s, math.ceil(pulses / table.pulses_per_turn))

    axial_n_m = abs(plain_sum(z for _, _, z in torques))
    change = pulses * pulse_s * axial_n_m / len(torques) / momentum_n_m_s
    if change > _MOST_RATE_CHANGE:
        raise ValueError(f"the thrusters would change the spin rate by {change:.1%}")

    half_rad = math.pi * inertia_ratio(inertia_kg_m2) / table.pulses_per_turn
    # At a resonance the kicks simply add up.
    sine = abs(math.sin(half_rad))
    envelope_rad = step_rad / max(sine, 1 / pulses)
    final = abs(math.sin(pulses * half_rad)) / sine if sine > 1e-9 else pulses
    if math.degrees(envelope_rad) > table.max_nutation_deg:
        raise ValueError(
            f"the nutation could reach {math.degrees(envelope_rad):.3g} deg, "
            "over max_nutation_deg; try shorter pulses or the other spacing"
        )

    final_rad = sun_angle_rad - pulses * step_rad * math.cos(math.radians(table.heading_deg))
    nearest_rad = min(sun_angle_rad, final_rad, math.pi - sun_angle_rad, math.pi - final_rad)
    if nearest_rad < _LEAST_SUN_ANGLE_RAD:
        raise ValueError("the axis would come within 1 deg of the Sun line, where pulses fail")
    jitter_s = 2 * envelope_rad / (rate_rad_s * math.tan(nearest_rad))
    if jitter_s > table.max_jitter_s:
        raise ValueError(
            f"at {math.degrees(nearest_rad):.1f} deg from the Sun line, nutation could jitter the "
            f"Sun pulses by {jitter_s * 1000:.1f} ms, over max_jitter_s"
        )
    spacing_s = period_s / table.pulses_per_turn
    return SpinPlan(
        pulses=pulses,
        pulse_s=pulse_s,
        spacing_s=spacing_s,
        duration_s=(pulses - 1) * spacing_s + pulse_s,
        step_deg=math.degrees(step_rad),
        turn_deg=math.degrees(pulses * step_rad),
        envelope_deg=math.degrees(envelope_rad),
        final_nutation_deg=math.degrees(step_rad * final),
        sun_angle_deg=math.degrees(sun_angle_rad),
        final_sun_angle_deg=math.degrees(final_rad),
        jitter_s=jitter_s,
    )
