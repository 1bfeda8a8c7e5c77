"""Short flights that between them call every kernel that Python calls."""

from functools import partial

import numpy as np

import hil
from benchmarks.fields import star_field
from fsw.base.units import SECOND_NS
from fsw.devices.codecs import sagitta
from hil.analysis.calibration.orbit_field import strength_nt
from hil.analysis.guide_stars import pick_guide_stars
from hil.ground.dynamics.earth import Earth
from hil.ground.dynamics.elements import Elements
from hil.ground.dynamics.propagator import Forces, Maneuver, Propagator
from hil.ground.dynamics.times import parse_time
from tests.support import fly, random_rotation, wire
from tests.support.fine_filter import second_tracker
from tests.support.guide_rig import MOUNT, GuideRig
from tests.support.spinner import random_search
from tests.support.thrusters import burn, burn_run

SCENARIO = hil.load_scenario("acquire")
SETTLED = {
    "initial.attitude_wxyz": list(SCENARIO.target.attitude_wxyz),
    "initial.rate_deg_s": [0, 0, 0],
}


def _flight(scenario, duration_s, keys=None, commands=()):
    sent = {"commands": [{"t_s": t_s, "send": text} for t_s, text in commands]}
    keys = {"duration_s": duration_s} | sent | (keys or {})
    return partial(fly, overrides=keys, scenario=scenario)


def _on_the_ground(folder):
    rng = np.random.default_rng(5)
    folder.mkdir()
    np.savetxt(folder / "sky.csv", star_field(rng, random_rotation(rng), 25)[:20], delimiter=",")
    assert hil.identify_stars([folder / "sky.csv"], width_px=1024, height_px=1024, fov_deg=25)[
        0
    ].solved
    random_search(0).identify()
    strength_nt(SCENARIO.orbit.tle, np.array([SCENARIO.start.timestamp()]))
    field = pick_guide_stars(288.1, 67.7, settings={"mount_wxyz": MOUNT})
    GuideRig(field.as_table(), (0.1, 0.1, 0.1)).run(3)


def _orbit(_folder):
    angles = {"inclination_deg": 50, "node_deg": 100, "perigee_deg": 30, "mean_anomaly_deg": 40}
    start = Elements(semi_major_axis_m=6.9e6, eccentricity=0.01, **angles).state()
    forces = Forces(2, sun_moon=True, drag=True, radiation=True, area_per_mass_m2_kg=0.02)
    propagator = Propagator(Earth(parse_time("2016-12-31T22:00:00"), 0, 100), forces)
    for end_s, held in [(40, False), (60, False), (60, True)]:
        burn = Maneuver(40, end_s, [0, 1, 0], parameter=14, held=held)
        found = propagator.propagate([*start, 2.2, 1.3, *[0] * 6], (0, 100), [burn], [0, 6, 14, 17])
        found.partials([50.0])


def _asked_tracker(_folder):
    """Our driver subscribes to a Sagitta's telemetry, but another may ask for it."""
    device = wire.new_emulator("sagitta")
    address = device.unit.address
    device.receive(0, sagitta.encode(address, sagitta.ACTION, sagitta.BOOT))
    device.world.advance(3 * SECOND_NS)
    device.run_until(3 * SECOND_NS)
    request = sagitta.encode(address, sagitta.REQUEST_TELEMETRY, sagitta.SOLUTION)
    device.receive(3 * SECOND_NS, request)
    device.world.advance(4 * SECOND_NS)
    assert device.run_until(4 * SECOND_NS)


def _no_gyro(start_s, duration_s):
    return {
        "faults": [
            {"device": "gyro", "kind": "dropout", "start_s": start_s, "duration_s": duration_s}
        ]
    }


FLIGHTS = [
    _flight("acquire", 24, SETTLED | _no_gyro(10, 4)),
    partial(burn_run, duration_s=42, timeline=[(10, burn(0.03))]),
    _flight("contingency", 40, _no_gyro(10, 10)),
    _flight("contingency", 5, {"devices.gyro.range_deg_s": 0.05}),
    _flight("earth-pointing", 3),
    _flight("acquire", 5, {"control.modulation": "pwpf", "devices.thrusters.rise_s": 0.01}),
    _flight(
        "tracker-latency",
        10,
        second_tracker(output="solution") | {"navigation.timetag_tracker": "tracker"},
    ),
    _flight("wheels", 6),
    _flight("wheels", 20, SETTLED | {"control.unload_above": 0.001}),
    _flight("cubesat", 40, {"initial.rate_deg_s": [0, 0, 0], "control.star_search_timeout_s": 5}),
    _flight("gyroless", 30),
    *(
        _flight("contingency", 20, {"navigation.estimator": kind})
        for kind in ("full", "isotropic", "angles-only", "triad", "quest")
    ),
    _flight("spinner", 15),
    _flight("acquire", 3, SETTLED | {"devices.tracker.protocol": "nos3-tracker"}),
    _asked_tracker,
    _on_the_ground,
    _orbit,
]
