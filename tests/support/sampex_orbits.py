"""SAMPEX's orbit at any date and local time, for the quick tests and the long ones."""

import math
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
from scipy.spatial.transform import Rotation

from hil.space import tle
from tests.support import make_tle, rotation, states, wxyz

DAY = 16217.0  # 26 May 1994, when the mode was first used


def orbit(node_h, day=DAY, anomaly_rad=0.0):
    """Overrides that put the ascending node at this local time, +y on the Sun and +z astern."""
    sun = -erfa.epv00(2433281.5, day)[0]["p"]
    node_rad = (math.atan2(sun[1], sun[0]) + (node_h - 12) * math.pi / 12) % math.tau
    lines = make_tle(520, 82, eccentricity=0.01076, angles=(0, anomaly_rad, node_rad), day=day)
    _, velocity = tle.state_at(lines, datetime(1949, 12, 31, tzinfo=UTC) + timedelta(day))
    pairs = [sun, -np.array(velocity)], [[0, 1, 0], [0, 0, 1]]
    attitude = Rotation.align_vectors(*pairs, weights=[np.inf, 1])[0]
    return {"orbit.tle": lines, "initial.attitude_wxyz": wxyz(attitude)}


def angle_deg(rows, axis_body, name):
    """From a body axis to a true vector, worked out apart from the plug-in's channels."""
    cosine = (rotation(rows["true_attitude_wxyz"]).apply(axis_body) * rows[name]).sum(axis=1)
    return np.degrees(np.arccos((cosine / np.linalg.norm(rows[name], axis=1)).clip(-1, 1)))


def flown(summary):
    """The log's rows, the ram angle in each, and a mask of the rows of each coast."""
    rows = states(summary.out)
    starts, ends = (
        [event.t_s for event in summary.events if event.name == name]
        for name in ("coast_started", "coast_ended")
    )
    t_s = rows["t_ns"] / 1e9
    coasts = [(t_s >= a) & (t_s < b) for a, b in zip(starts, [*ends, math.inf], strict=False)]
    ram_deg = angle_deg(rows, [0, 0, 1], "true_velocity_m_s")
    return rows, ram_deg, np.array(coasts, bool).reshape(-1, len(rows))
