"""A Sun-synchronous orbit, flown by the plant and measured from the equinox with ERFA.

The product works from the Earth's rotation angle. Here the mean Sun comes from its own longitude.
"""

import math
from datetime import datetime, timedelta

import erfa
import numpy as np
import pytest

import hil
from fsw.maths.rotation import vec_of
from hil.bench.plant import Plant
from tests.support import ARCSEC, long_case

DAY_S, STEP_S, RADIUS_M = 86400, 20, 6378137.0
ABERRATION_RAD = 20.5 * ARCSEC


def scenario_at(altitude_km, node_time, epoch, degree=8):
    asked = {"altitude_m": altitude_km * 1e3, "ascending_node_time": node_time}
    forces = {"gravity_degree": degree, "field_degree": 1, "drag": False, "radiation": False}
    keys = {"orbit.sun_synchronous": asked, "epoch": epoch, "environment": forces}
    return hil.load_scenario("acquire", keys | {"initial.rate_deg_s": [0, 0, 0]})


def late_s(position_m, velocity_m_s, when, node_time):
    """By how much the node's local mean time is later than `node_time`."""
    days = (when - datetime.fromisoformat("2000-01-01T12:00Z")) / timedelta(days=1)
    x, y, _ = erfa.pmat06(erfa.DJ00, days) @ np.cross(position_m, velocity_m_s)
    centuries = days / erfa.DJC
    sun = erfa.faf03(centuries) + erfa.faom03(centuries) - erfa.fad03(centuries) - ABERRATION_RAD
    hours, minutes = map(int, node_time.split(":"))
    asked = math.tau * (hours - 12 + minutes / 60) / 24
    return erfa.anpm(math.atan2(x, -y) - sun - asked) * DAY_S / math.tau


@pytest.mark.parametrize("epoch", ["1995-02-11", "2026-11-03T23:59:59", "2040-07-26T13:14"])
@pytest.mark.parametrize("node_time", ["00:00", "6:00", "10:30", "23:59"])
def test_the_node_starts_at_the_mean_suns_time(epoch, node_time):
    """In February and November, the true Sun is 14 and 16 minutes from the mean one."""
    scenario = scenario_at(525, node_time, epoch)
    position_m, velocity_m_s = scenario.start_state()
    assert velocity_m_s[2] > 7000  # northwards
    # The equinox's pole leaves out nutation, and the mean Sun drifts from UT by a fraction of that.
    assert abs(late_s(position_m, velocity_m_s, scenario.start, node_time)) < 2


@pytest.mark.parametrize(
    ("altitude_km", "node_time", "epoch", "degree"),
    [
        (525, "10:30", "2031-11-03T05:00", 8),
        long_case(300, "18:00", "2026-02-11T17:00", 8),
        long_case(800, "22:15", "2040-12-29T09:30", 21),
        long_case(1500, "06:00", "2012-06-30T12:00", 2),
        long_case(5500, "13:30", "2035-05-05", 8),
    ],
)
def test_a_day_of_flight_keeps_the_node_time_and_altitude(altitude_km, node_time, epoch, degree):
    scenario = scenario_at(altitude_km, node_time, epoch, degree)
    plant, rows = Plant(scenario), []
    for t_s in range(DAY_S + 4 * 3600):
        plant.advance(t_s * 10**9)
        if t_s % STEP_S == 0:
            motion = plant.at(t_s * 10**9).truth.motion
            state = vec_of(motion.position_m), vec_of(motion.velocity_m_s)
            when = scenario.start + timedelta(seconds=t_s)
            rows.append((math.hypot(*state[0]) - RADIUS_M, late_s(*state, when, node_time)))
    heights_m, lates_s = np.array(rows).T
    period_s = math.tau * math.sqrt((RADIUS_M + altitude_km * 1e3) ** 3 / 3.986004415e14)
    turn, day = round(period_s / STEP_S), DAY_S // STEP_S
    # Whole revolutions, a day apart, cancel the terms of the orbit's period and of the Earth's.
    drift_s = lates_s[day : day + turn].mean() - lates_s[:turn].mean()
    high_m = heights_m[: round(DAY_S // period_s * period_s / STEP_S)].mean() - altitude_km * 1e3
    print(f"late {lates_s[0]:.2f} s, then {lates_s[day]:.2f}; {drift_s:.2f} s/day; {high_m:.0f} m")
    assert np.abs(lates_s).max() < 180
    assert abs(drift_s) < 0.005 * 236.6  # a node that stood still would lose 236.6 s a day
    assert abs(high_m) < 500  # J2's short-period terms are worth kilometres
