"""A small spacecraft on wheels that starts on its target, for the tests of wheel faults."""

import numpy as np

import hil
from fsw.packets.vocabulary import ALARMS
from tests.support import fly, rotation

PYRAMID = ([1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1])
ORTHOGONAL = ([1, 0, 0], [0, 1, 0], [0, 0, 1])
INERTIA_KG_M2 = np.array([[0.2, 0.003, 0], [0.003, 0.15, -0.002], [0, -0.002, 0.07]])
WHEEL_KG_M2 = 5e-5


def wheels(axes=PYRAMID, speed_rad_s=100):
    return [
        {"address": 0x20 + number, "axis": axis, "speed_rad_s": speed_rad_s}
        for number, axis in enumerate(axes)
    ]


def fault(kind, wheel, start_s, **keys):
    return {"device": "wheels", "kind": kind, "wheel": wheel, "start_s": start_s} | keys


def small_craft(out, duration_s, keys=None, **options):
    """Flies the scenario `wheels` as a 6U CubeSat."""
    base = hil.load_scenario("wheels")
    craft = {
        "duration_s": duration_s,
        "initial.attitude_wxyz": list(base.target.attitude_wxyz),
        "initial.rate_deg_s": [0.02, -0.02, 0.02],
        "spacecraft.mass_kg": 12,
        "spacecraft.inertia_kg_m2": INERTIA_KG_M2.tolist(),
        "spacecraft.size_m": [0.1, 0.23, 0.37],
        "spacecraft.pressure_centre_m": [0.005, 0.01, 0.02],
        "spacecraft.dipole_a_m2": [0.02, -0.015, 0.02],
        "control": {"slew_rate_deg_s": 1.5, "max_accel_deg_s2": 0.2, "gain_per_s": 0.25},
        "control.deadband_deg": 0.02,
        "devices.tracker.output": "solution",
        "devices.torquers.max_dipole_a_m2": 0.4,
        "devices.wheels.inertia_kg_m2": WHEEL_KG_M2,
        "devices.wheels.max_torque_n_m": 0.002,
        "devices.wheels.wheels": wheels(),
    }
    return fly(out, craft | (keys or {}), "wheels", **options)


def alarms(summary):
    return [event for event in summary.events if event.name in ALARMS]


def blamed(summary):
    """The number of each wheel that was said to have failed, in order."""
    return [int(e.detail.partition(":")[0]) for e in summary.events if e.name == "wheel_failed"]


def error_deg(rows):
    target = rotation(hil.load_scenario("wheels").target.attitude_wxyz)
    return np.degrees((target.inv() * rotation(rows["true_attitude_wxyz"])).magnitude())


def nadir_error_deg(rows):
    """The angle from the body's +z to the Earth's centre."""
    down, axis = -rows["true_position_m"], rotation(rows["true_attitude_wxyz"]).apply([0, 0, 1])
    return np.degrees(
        np.arctan2(np.linalg.norm(np.cross(axis, down), axis=1), (axis * down).sum(1))
    )
