"""Simulated orbit jobs, with the truth that a fit should find."""

import numpy as np

from fsw.inputs.settings import validate
from hil.ground.dynamics.elements import Elements
from hil.ground.dynamics.observations import Kind, Observations
from hil.ground.dynamics.times import format_time, parse_time
from hil.ground.job.model import Job
from hil.ground.problem.problem import Problem
from hil.ground.problem.simulate import simulate

EPOCH = "2016-12-31T20:00:00"  # four hours before a leap second
RADAR = (Kind.RANGE, Kind.RANGE_RATE, Kind.AZIMUTH, Kind.ELEVATION)
OPTICAL = (Kind.RIGHT_ASCENSION, Kind.DECLINATION)
FIXES = (Kind.X, Kind.Y, Kind.Z)
ORBITS = {  # km, eccentricity, inclination, and the seconds between measurements
    "low": (6950, 0.002, 97.6, 60),
    "transfer": (24450, 0.727, 7, 900),
    "molniya": (26560, 0.72, 63.4, 900),
    "navigation": (26560, 0.01, 55, 900),
    "stationary": (42164, 0.0003, 0.1, 900),
}
SITES = [(68, 21), (65, -148), (38, -75), (-33, -71), (-26, 28), (-29, 115), (35, 140), (19, -156)]


def at(t_s):
    return format_time(parse_time(EPOCH) + round(t_s * 1e9))


def guess(state):
    state = [float(value) for value in state]
    return {"epoch": EPOCH, "position_m": state[:3], "velocity_m_s": state[3:]}


def orbit_state(name, rng):
    axis_km, eccentricity, inclination_deg, _ = ORBITS[name]
    angles = dict(
        zip(
            ("node_deg", "perigee_deg", "mean_anomaly_deg"),
            rng.uniform(0, 360, 3).tolist(),
            strict=True,
        )
    )
    return Elements(
        semi_major_axis_m=1e3 * axis_km,
        eccentricity=eccentricity,
        inclination_deg=inclination_deg,
        **angles,
    ).state()


def job(state, **tables):
    usual = {
        "guess": guess(state),
        "forces": {"gravity_degree": 2, "sun_moon": False},
        "sigma": {"range_m": 5, "range_rate_m_s": 0.01, "angle_deg": 0.005, "position_m": 10},
        "stations": [
            {"name": f"site{n}", "latitude_deg": latitude, "longitude_deg": longitude}
            for n, (latitude, longitude) in enumerate(SITES)
        ],
    }
    return validate(Job, usual | tables, "job")


def tracked(name, seed=0, hours=12, kinds=RADAR, burns=(), **tables):
    """The true state, and its tracking. Each burn is its time and its RTN change."""
    rng = np.random.default_rng(seed)
    state = orbit_state(name, rng)
    flown = [{"epoch": at(t_s), "planned_rtn_m_s": list(dv)} for t_s, dv in burns]
    t_s = np.arange(0, hours * 3600, ORBITS[name][3])
    return state, simulate(job(state, maneuvers=flown, **tables), t_s, kinds, rng)


def posed(state, observations, off_m=1e3, seed=0, **tables):
    """With a guess that is off by so much, and by a ten-thousandth of it each second."""
    way = np.random.default_rng(seed).normal(size=(2, 3))
    error = way / np.linalg.norm(way, axis=1, keepdims=True) * [[off_m], [off_m * 1e-4]]
    return Problem(job(state + error.ravel(), **tables), observations)


def spoiled(observations, share, seed=0):
    """That share of the values is made wild: by 30 to a million sigmas, or to zero."""
    rng, rows = np.random.default_rng(seed), observations.rows.copy()
    wild = rng.random(len(rows)) < share
    sigma = np.array([5, 0.01, *[1e-4] * 4, 10, 10, 10])[rows["kind"]]
    error = rng.choice([-1, 1], len(rows)) * 10 ** rng.uniform(1.5, 6, len(rows)) * sigma
    rows["value"][wild] = ((rows["value"] + error) * (rng.random(len(rows)) > 0.1))[wild]
    return Observations(rows), wild


SLIPS = {  # each error of a station, the cause that should be named, and a size that is just seen
    "height_m": ("position", 10),
    "latitude_deg": ("position", 1e-4),
    "longitude_deg": ("position", 1e-4),
    "clock_s": ("clock", 1e-3),
    "range_bias_m": ("range_bias", 5),
    "range_rate_bias_m_s": ("range_rate_bias", 0.01),
    "elevation_bias_deg": ("angle_bias", 0.005),
}


def slipped(state, observations, key, size, **tables):
    """The problem with that error at the station that has the most data; and the station's name."""
    rows = observations.rows.copy()
    number = int(np.bincount(rows["station"]).argmax())
    stations = [one.model_dump() for one in job(state, **tables).stations]
    if key == "clock_s":
        rows["tai_ns"][rows["station"] == number] += round(size * 1e9)
    else:
        stations[number][key] += size
    problem = posed(state, Observations.of(rows), **tables | {"stations": stations})
    return problem, stations[number]["name"]


def normalised_error(error, covariance):
    """Squared, so that it follows chi-square."""
    return float(error @ np.linalg.solve(covariance, error))
