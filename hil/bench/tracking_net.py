"""Simulated stations that track the true spacecraft as a run goes."""

import hashlib
from array import array

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline

from fsw.base.units import SECOND_NS
from fsw.maths.rotation import vec_of
from fsw.maths.tables import Floats
from hil.bench.plant import Plant
from hil.ground.dynamics.elements import rtn_axes
from hil.ground.dynamics.observations import MAX_LIGHT_TIME_S, SIGMA_KEYS, Kind, Observations
from hil.ground.job.model import Job
from hil.ground.problem.problem import Problem
from hil.ground.problem.simulate import measured, visible_rows


class TrackingNet:
    """Simulates tracking data. It is the only part of the ground segment that sees the truth."""

    def __init__(self, plant: Plant, job: Job, step_s: float, seed: int) -> None:
        """`job` has the stations with their true biases, and its guess is at the run's start."""
        self._plant, self._job, self._step_s = plant, job, step_s
        self._rng = np.random.default_rng(
            list(hashlib.blake2b(f"{seed}/tracking".encode()).digest())
        )
        kinds = (Kind.RANGE, Kind.RANGE_RATE, Kind.AZIMUTH, Kind.ELEVATION)
        self._kinds = [kind for kind in kinds if getattr(job.sigma, SIGMA_KEYS[kind])]
        self._noted = array("d")
        self._next_s, self._observations = MAX_LIGHT_TIME_S, Observations.joined([])

    def note(self, t_ns: int) -> None:
        """Samples the true orbit and the thrust's velocity change. Call it about once a second."""
        truth = self._plant.at(t_ns).truth
        vectors = (
            truth.motion.position_m,
            truth.motion.velocity_m_s,
            truth.thrust_change_inertial_m_s,
        )
        self._noted.extend((t_ns / SECOND_NS, *(part for one in vectors for part in vec_of(one))))

    def _table(self) -> Floats:
        return np.array(self._noted).reshape(-1, 10)

    def states(self, t_s: ArrayLike) -> Floats:
        return np.concatenate([self._path(t_s), self._path(t_s, 1)], axis=-1)

    def observations(self) -> Observations:
        """All the measurements up to the last sample."""
        table = self._table()
        if len(t_s := np.arange(self._next_s, table[-1, 0], self._step_s)):
            self._path = CubicHermiteSpline(table[:, 0], table[:, 1:4], table[:, 4:7])
            self._next_s = float(t_s[-1]) + self._step_s
            earth = Problem(self._job, also_s=[table[-1, 0]]).earth
            rows = visible_rows(self._job, earth, self, t_s, self._kinds)
            new = measured(Problem(self._job, Observations(rows)), self, self._rng)
            self._observations = Observations.joined([self._observations, new])
        return self._observations

    def true_rtn_m_s(self, start_s: float, span_s: tuple[float, float]) -> list[float]:
        """The thrusters' true velocity change over `span_s`, in the RTN axes at `start_s`."""
        table = self._table()
        start, before, after = (
            np.array([np.interp(t, table[:, 0], c) for c in table.T]) for t in (start_s, *span_s)
        )
        return list(((after - before)[7:] @ rtn_axes(start[1:7])).tolist())
