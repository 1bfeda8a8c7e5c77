"""The vector of all that a job's orbit and measurements depend on, and each one's role.

It is the state in the guess's frame, the force parameters, four for each maneuver, then the biases.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from fsw.base.errors import InputError
from hil.ground.dynamics.observations import Kind, Rows
from hil.ground.dynamics.propagator import FORCE_PARAMETERS
from hil.ground.job.model import Guess, Job

Role = Literal["solved", "considered", "fixed"]
_BIASES = {
    Kind.RANGE: ("range_bias_m", "range_bias", "range_bias_m"),
    Kind.RANGE_RATE: ("range_rate_bias_m_s", "range_rate_bias", "range_rate_bias_m_s"),
    **{
        kind: (f"{kind.name.lower()}_bias_deg", "angle_bias", "angle_bias_deg")
        for kind in (Kind.AZIMUTH, Kind.ELEVATION, Kind.RIGHT_ASCENSION, Kind.DECLINATION)
    },
}
"""For each Kind: its bias's key in a station, its group in `solve`, and its key in `prior`."""


class Parameter(NamedTuple):
    """One entry of the parameter vector, with its nominal value, its prior and its role."""

    name: str
    """The name, which includes the value's unit. An angle is in degrees."""
    value: float
    sigma: float
    """The prior's sigma, which is infinite if there is no prior."""
    role: Role


def maneuver_start(number: int) -> int:
    """The index of the first of a maneuver's parameters: R, T, N, and seconds from the epoch."""
    return FORCE_PARAMETERS + 4 * number


def _grouped(job: Job, name: str, value: float, group: str, prior_key: str) -> Parameter:
    sigma = getattr(job.prior, prior_key)
    if group in job.solve.consider:
        if sigma is None:
            raise InputError(f"solve.consider: {group} needs its sigma, prior.{prior_key}")
        return Parameter(name, value, sigma, "considered")
    return Parameter(
        name, value, sigma or math.inf, "solved" if group in job.solve.parameters else "fixed"
    )


def dynamic_parameters(job: Job, guess: Guess) -> Iterator[Parameter]:
    for key in ("position_m", "velocity_m_s"):
        for axis, value in zip("xyz", getattr(guess, key), strict=True):
            yield Parameter(f"{key}.{axis}", value, getattr(job.prior, key) or math.inf, "solved")
    for key in ("drag_coefficient", "reflectivity"):
        yield _grouped(job, key, getattr(job.spacecraft, key, 0.0), key, key)
    for key, group in (
        ("acceleration_m_s2", "acceleration"),
        ("acceleration_rate_m_s3", "acceleration_rate"),
    ):
        for axis, value in zip("xyz", getattr(job.forces, key), strict=True):
            yield _grouped(job, f"{key}.{axis}", value, group, key)
    for number, burn in enumerate(job.maneuvers):
        planned, sigmas = burn.planned_rtn_m_s or (0.0,) * 3, burn.sigma_rtn_m_s or (math.inf,) * 3
        if burn.gates:
            sigmas = tuple(np.sqrt(np.diag(burn.gates.covariance(planned))).tolist())
        for axis, value, sigma in zip("rtn", planned, sigmas, strict=True):
            yield Parameter(f"maneuvers[{number}].dv_m_s.{axis}", value, sigma, "solved")
        tai_ns = sum(burn.window) // 2 if burn.window else burn.epoch or 0
        role: Role = "solved" if burn.window else "fixed"
        yield Parameter(f"maneuvers[{number}].time_s", (tai_ns - guess.epoch) / 1e9, math.inf, role)


def bias_parameters(job: Job, rows: Rows) -> tuple[list[Parameter], np.ndarray]:
    """A bias for each station and kind that has data; and each row's index among them, or -1."""
    parameters: list[Parameter] = []
    places = np.full(len(rows), -1)
    keys = rows["station"].astype(np.int64) * len(Kind) + rows["kind"]
    for key in np.unique(keys[rows["kind"] < Kind.X]).tolist():
        station, (name, group, prior_key) = (
            job.stations[key // len(Kind)],
            _BIASES[Kind(key % len(Kind))],
        )
        places[keys == key] = len(parameters)
        parameters.append(
            _grouped(job, f"{station.name}.{name}", getattr(station, name), group, prior_key)
        )
    return parameters, places
