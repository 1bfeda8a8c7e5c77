"""Judges holds and burns from the log's truth."""

import numpy as np
from scipy.optimize import linprog

import hil
from fsw.packets.vocabulary import Mode
from tests.support import events, fired, fly, rotation, states

COARSE_VALVES = {
    "devices.thrusters.min_pulse_s": 0.035,
    "devices.thrusters.quantum_s": 0.005,
    "devices.thrusters.efficiency": 0.85,
}


def hold_duties(run, overrides):
    """Valve seconds per second in hold: used, of the ideal limit cycle, and for the disturbance.

    The ideal crosses each axis's deadband at half a kick, and turns round on one minimum pulse.
    """
    scenario, rows = hil.load_scenario("acquire", overrides), states(run)
    unit, inertia = scenario.devices["thrusters"], np.array(scenario.spacecraft.inertia_kg_m2)
    rows = rows[np.flatnonzero(rows["mode"] != Mode.HOLD)[-1] + 1000 :]
    pulses = fired(run)
    pulses = pulses[pulses["start_ns"] >= rows["t_ns"][0]]
    used = pulses["width_ns"].sum() / np.ptp(rows["t_ns"])

    torques = np.array(unit.torques_body_n_m).T
    kicks = np.abs(np.linalg.solve(inertia, torques)).max(axis=1) * unit.min_pulse_s
    control = scenario.control
    deadband = max(np.radians(control.deadband_deg), 0.7 * kicks.max() / control.gain_per_s)
    ideal = unit.min_pulse_s * (kicks * unit.efficiency / (4 * deadband)).sum()

    coasting = np.diff(rows["true_propellant_used_kg"]) == 0
    outside = (np.diff(rows["true_rate_body_rad_s"], axis=0) @ inertia * scenario.rate_hz)[coasting]
    demands = [
        linprog(np.ones(len(unit.layout)), A_eq=torques * unit.efficiency, b_eq=-1e6 * mean).fun
        for mean in (part.mean(axis=0) for part in np.array_split(outside, 30))
    ]
    return used, ideal, np.mean(demands) / 1e6


def burn_run(out, duration_s, timeline, overrides=None):
    """Starts at rest, with the tracker on stars and +y, which pushes, near AHEAD."""
    start = {
        "duration_s": duration_s,
        "initial.attitude_wxyz": list(TARGET),
        "initial.rate_deg_s": [0, 0, 0],
        "control.star_search_timeout_s": 0,
        "commands": [{"t_s": t_s, "send": text} for t_s, text in timeline],
    }
    return fly(out, start | (overrides or {}))


TARGET = hil.load_scenario("acquire").target.attitude_wxyz
AHEAD = rotation(TARGET).apply([0.1, 1, 0]) / np.hypot(0.1, 1)


def burn(size_m_s, start_s=0):
    return "burn {},{},{} {}".format(*(size_m_s * AHEAD), start_s)


def true_change_m_s(run, coast, from_s, to_s):
    """The velocity gained on a run with no burn, less what gravity made of their distance."""
    ours, theirs = (states(one)[round(from_s * 10) : round(to_s * 10) + 1] for one in (run, coast))

    def gravity(rows):
        position = rows["true_position_m"]
        return -3.986004418e14 * position / np.linalg.norm(position, axis=1, keepdims=True) ** 3

    gained = ours["true_velocity_m_s"] - theirs["true_velocity_m_s"]
    return gained[-1] - gained[0] - (gravity(ours) - gravity(theirs))[1:].sum(axis=0) / 10


def predicted_m_s(event):
    return np.array(event.detail.partition("predicted ")[2].split()[0].split(","), float)


def burn_spans_s(summary):
    starts, ends = (events(summary, name) for name in ("burn_started", "burn_done"))
    return [(start.t_s, end.t_s) for start, end in zip(starts, ends, strict=True)]


def calibrated_misses(out, gap_s, overrides):
    """Flies 2 m/s, uplinks the factor that shows, and flies it again. Both relative errors."""
    coast, first, second = (out / name for name in ("coast", "first", "second"))
    burn_run(coast, 60 + 2 * gap_s, [], overrides)
    timeline = [(20, burn(2, 60))]
    (span,) = burn_spans_s(burn_run(first, 60 + gap_s, timeline, overrides))
    factor = true_change_m_s(first, coast, *span) @ AHEAD / 2
    timeline += [(60 + gap_s, f"parameter thrust_factor={factor}"), (61 + gap_s, burn(2))]
    _, span = burn_spans_s(burn_run(second, 60 + 2 * gap_s, timeline, overrides))
    return factor - 1, true_change_m_s(second, coast, *span) @ AHEAD / 2 - 1
