"""Flights in the Sun-safe mode, and the true angle of its axis to the Sun."""

from datetime import timedelta

import numpy as np

import hil
from tests.support import ROOT, fly, rotation, states

SMALL_SATELLITE = ROOT / "tests/support/small_satellite.toml"
COMMAND_S = 10
SUNRISE_S = 1100
"""Some time after the TLE's epoch, with an hour of sunlight to come."""


def fly_safe(out, overrides, scenario=SMALL_SATELLITE, start_s=SUNRISE_S):
    """Commands `safe` with no tracker. Returns the summary, the rows, and the angles in degrees."""
    keys = {
        "epoch": hil.load_scenario(scenario).start + timedelta(seconds=start_s),
        "control.sun_axis": [0, 0, -1],
        "devices.tracker.enabled": False,
        "commands": [{"t_s": COMMAND_S, "send": "mode safe"}],
    } | overrides
    summary, rows = fly(out, keys, scenario), states(out)
    axis = rotation(rows["true_attitude_wxyz"]).apply(keys["control.sun_axis"])
    cosine = (axis * rows["true_sun_inertial"]).sum(axis=1) / np.linalg.norm(axis, axis=1)
    return summary, rows, np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def arrival_s(rows, angles_deg):
    """The time from the command until the axis is within 5 deg of the Sun for good."""
    return rows["t_ns"][angles_deg >= 5].max(initial=0) / 1e9 - COMMAND_S


def stages(summary):
    names = (event.name for event in summary.events)
    return [name.removeprefix("safe_") for name in names if name.startswith("safe_")]
