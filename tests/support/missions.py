"""Variations of the scenario `cubesat`, and a sky worked out with ERFA to judge them by."""

from copy import deepcopy
from itertools import product

import erfa
import numpy as np
from scipy.spatial.transform import Rotation

from hil.scenario.built_in import scenario_table
from tests.support import fly, random_rotation, rotation, states, wxyz

CUBESAT = scenario_table("cubesat")
TRACKER = CUBESAT["keep_out"][0]["axis"]
EPOCH_DAYS = 10_012.875  # the scenario's, from J2000
NO_ALARM = {"no_alarm": CUBESAT["checks"]["no_alarm"]}
NADIR = {"point": {"axis": [0, 0, 1], "at": "nadir"}}
ALONG = {"align": {"axis": [1, 0, 0], "at": "velocity"}}
SUN = {"point": {"axis": [0, 0, -1], "at": "sun"}}


def at_rest(duration_s, timeline, checks=None, **keys):
    """Overrides that start the 6U at rest, with these entries and checks in place of its own."""
    return {
        "duration_s": duration_s,
        "initial.rate_deg_s": [0, 0, 0],
        "timeline": timeline,
        "commands": [],
        **{f"checks.{name}.enabled": False for name in CUBESAT["checks"] if name != "no_alarm"},
        **{f"checks.{name}": check for name, check in (checks or {}).items()},
    } | keys


def worst(channel, limit, from_s, **keys):
    return {"channel": channel, "statistic": "max", "max": limit, "from_s": from_s} | keys


def margins_deg(rows, keep_outs, attitude=None):
    """For each keep-out and row, of the true attitude or the one given."""
    days, position_m = EPOCH_DAYS + rows["t_ns"] / 86400e9, rows["true_position_m"]
    attitude = attitude or rotation(rows["true_attitude_wxyz"])
    towards = {
        "sun": -erfa.epv00(erfa.DJ00, days.mean())[0]["p"],
        "moon": erfa.moon98(erfa.DJ00, days)["p"] * erfa.DAU - position_m,
        "earth": -position_m,
    }
    limb_deg = np.degrees(np.arcsin(6378137 / erfa.pm(position_m)))
    return np.array(
        [
            np.degrees(erfa.sepp(attitude.apply(one["axis"]), towards[one["body"]]))
            - one["angle_deg"]
            - (limb_deg if one["body"] == "earth" else np.zeros(len(rows)))
            for one in keep_outs
        ]
    )


SLEW_S = 300
SLEW_KEEP_OUTS = [
    *CUBESAT["keep_out"],
    {"axis": TRACKER, "body": "moon", "angle_deg": 15},
    {"axis": [0, 0, 1], "body": "sun", "angle_deg": 30},
]


def random_slews(folder, seed, count):
    """Overrides for turns between random attitudes, each permitted for as long as it is held."""
    rng, end_s = np.random.default_rng(seed), (count + 1) * SLEW_S
    keys = {"seed": seed, "keep_out": SLEW_KEEP_OUTS}
    keys["orbit.sun_synchronous.ascending_node_time"] = f"{rng.integers(24):02}:00"
    idle = at_rest(end_s + 1, [], **keys) | {"control.enabled": False, "rate_hz": 10}
    fly(folder, idle, "cubesat", overwrite=True)
    orbit, timeline = states(folder)[::100], []
    for t_s in range(0, end_s, SLEW_S):
        rows = orbit[(orbit["t_ns"] >= t_s * 10**9) & (orbit["t_ns"] <= (t_s + SLEW_S) * 10**9)]
        while margins_deg(rows, SLEW_KEEP_OUTS, attitude := random_rotation(rng)).min() < 0.5:
            pass
        timeline.append({"t_s": t_s, "attitude_wxyz": wxyz(attitude)})
    return at_rest(end_s, timeline, **keys) | {
        "initial.attitude_wxyz": timeline[0]["attitude_wxyz"]
    }


def _wheels(axes, speeds_rad_s, inertia_kg_m2, torque_n_m):
    wheels = [
        {"address": 0x20 + number, "axis": list(axis), "speed_rad_s": speed}
        for number, (axis, speed) in enumerate(zip(axes, speeds_rad_s, strict=True))
    ]
    return {
        "devices.wheels.wheels": wheels,
        "devices.wheels.inertia_kg_m2": inertia_kg_m2,
        "devices.wheels.max_torque_n_m": torque_n_m,
        "checks.wheel_momentum.max": inertia_kg_m2 * 400,
    }


def _body(mass_kg, size_m, euler_deg, dipole_a_m2):
    """A uniform box, with every instrument turned by these angles from where the 6U has it."""
    turn, squares_m2 = Rotation.from_euler("XYZ", euler_deg, degrees=True), np.square(size_m)
    keys = deepcopy({key: CUBESAT[key] for key in ("timeline", "keep_out")})
    aims = [entry[key] for entry, key in product(keys["timeline"], ("point", "align"))]
    for one in (*aims, *keys["keep_out"]):
        one["axis"] = turn.apply(one["axis"]).tolist()
    panels = ("control.sun_axis", "checks.panels_on_sun.axis", "checks.safe_on_sun.axis")
    return keys | {
        **dict.fromkeys(panels, turn.apply([0, 0, -1]).tolist()),
        "devices.tracker.mount_wxyz": wxyz(turn * Rotation.from_euler("X", -110, degrees=True)),
        "spacecraft.mass_kg": mass_kg,
        "spacecraft.size_m": size_m,
        "spacecraft.inertia_kg_m2": np.diag(
            mass_kg * (squares_m2.sum() - squares_m2) / 12
        ).tolist(),
        "spacecraft.dipole_a_m2": [dipole_a_m2 * part for part in (0.04, 0.035, -0.035)],
        "devices.torquers.max_dipole_a_m2": dipole_a_m2,
    }


_XYZ = [(1, 0, 0), (0, 1, 0), (0, 0, 1)]
_ROOF = [(1, 0, 0.6), (0, 1, 0.6), (-1, 0, 0.6), (0, -1, 0.6)]
OTHER_SPACECRAFT = {
    "3U": _body(4, [0.1, 0.1, 0.34], [0, 90, 0], 0.25) | _wheels(_XYZ, [0] * 3, 1.5e-5, 0.001),
    "12U": _body(22, [0.22, 0.22, 0.34], [90, 0, 90], 1.3)
    | _wheels([*_XYZ, (-1, -1, -1)], [80, 80, 80, 138.564], 1.2e-4, 0.007)
    # Its unloading holds the momentum down, but never gets it low enough to stop.
    | {"control.unload_above": 0.02, "checks.unloaded.event": "unloading_started"},
    "100 kg": _body(100, [0.6, 0.7, 0.9], [30, -50, 20], 40)
    | _wheels(_ROOF, [100, -100, 100, -100], 0.003, 0.15),
}
