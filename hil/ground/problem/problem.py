"""A job and its observations, as a function of one vector of parameters."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fsw.base.errors import InputError
from fsw.base.limits import MAX_ORBIT_DAYS
from fsw.maths.tables import Floats
from hil.ground.dynamics.earth import Earth, inertial_to_gcrf
from hil.ground.dynamics.observations import MAX_LIGHT_TIME_S, ROW, SIGMA_KEYS, Kind, Observations
from hil.ground.dynamics.propagator import (
    FORCE_PARAMETERS,
    Forces,
    Maneuver,
    Propagator,
    Trajectory,
)
from hil.ground.job.model import Job
from hil.ground.problem.measurements import Measurements, Modelled
from hil.ground.problem.parameters import bias_parameters, dynamic_parameters, maneuver_start

MAX_SPAN_S = MAX_ORBIT_DAYS * 86400.0
_BLOCK_ROWS = 4096


def _forces(job: Job, frame: str) -> Forces:
    on, craft = job.forces, job.spacecraft
    ratio = craft.area_m2 / craft.mass_kg if craft else 0.0
    return Forces(
        on.gravity_degree, on.sun_moon, on.drag, on.radiation, ratio, inertial_to_gcrf(frame)
    )


class Problem:
    """An estimation problem: the rows, the parameters, and the models that connect them.

    Times are seconds from the guess's epoch. Raises InputError.
    """

    def __init__(
        self,
        job: Job,
        observations: Observations | None = None,
        *,
        also_s: Sequence[float] = (),
        known: Sequence[Maneuver] = (),
    ) -> None:
        """The span also covers the times `also_s`. `known` maneuvers have no parameters."""
        if (guess := job.guess) is None:
            raise InputError("guess: missing")
        self.job, self.guess, self.known = job, guess, list(known)
        self.observations = observations or Observations(np.empty(0, ROW))
        rows = self.rows = self.observations.rows
        ends_s = [
            0.0,
            *also_s,
            *((rows["tai_ns"][[0, -1]] - guess.epoch) / 1e9 if len(rows) else ()),
        ]
        light_time_s = MAX_LIGHT_TIME_S if len(rows) else 0.0
        self.span_s = (float(min(ends_s)) - light_time_s, float(max(ends_s)))
        if not self.span_s[1] - self.span_s[0] <= MAX_SPAN_S:
            raise InputError(
                f"with the guess's epoch, the span is over {MAX_SPAN_S / 86400:g} days"
            )
        self.earth = Earth(guess.epoch, *self.span_s, extrapolate=job.extrapolate_earth)
        self.propagator = Propagator(self.earth, _forces(job, guess.frame))
        self.measurements = Measurements(job, self.earth, rows)
        self.t_s, self.to_gcrf = self.measurements.t_s, self.earth.to_gcrf(guess.frame, 0.0)

        dynamic, (biases, places) = list(dynamic_parameters(job, guess)), bias_parameters(job, rows)
        self.parameters, self.dynamic_count = [*dynamic, *biases], len(dynamic)
        self.nominal = np.array([one.value for one in self.parameters])
        self.prior_sigma = np.array([one.sigma for one in self.parameters])
        roles = np.array([one.role for one in self.parameters])
        self.solved, self.considered = (
            np.flatnonzero(roles == r) for r in ("solved", "considered")
        )
        is_angle = (rows["kind"] >= Kind.AZIMUTH) & (rows["kind"] < Kind.X)
        self.unit = np.where(is_angle, math.radians(1), 1.0)
        """For each row, the factor from the unit of its job sigma and its bias to SI."""
        self.bias_of = np.where(places < 0, -1, places + len(dynamic))
        """For each row, the index of its bias among the parameters, or -1."""

    @property
    def sigma(self) -> Floats:
        """The sigma of each row, in SI units."""
        stated = np.array([getattr(self.job.sigma, key) or math.nan for key in SIGMA_KEYS])
        own = self.rows["sigma"]
        sigma = np.where(np.isnan(own), stated[self.rows["kind"]] * self.unit, own)
        if np.isnan(sigma).any():
            key = SIGMA_KEYS[self.rows["kind"][np.isnan(sigma)][0]]
            raise InputError(f"sigma.{key}: missing, and the tracking has such data")
        return np.asarray(sigma)

    def maneuvers(self, x: Floats) -> list[Maneuver]:
        """The job's maneuvers as `x` gives them, in the job's order, and then the known ones."""
        found = []
        for number, burn in enumerate(self.job.maneuvers):
            at = maneuver_start(number)
            *change_m_s, t_s = x[at : at + 4].tolist()
            held = burn.steering == "inertial"
            found.append(Maneuver(t_s, t_s + burn.duration_s, change_m_s, parameter=at, held=held))
        return found + self.known

    def trajectory(
        self, x: Floats, by: ArrayLike = (), span_s: tuple[float, float] | None = None
    ) -> Trajectory:
        """The orbit that the parameters `x` give.

        Unless `by` is empty, it has partials by the GCRF state, then by the other dynamic
        parameters in `by`.
        """
        values = np.concatenate([self.to_gcrf @ x[:6], x[6:FORCE_PARAMETERS]])
        others = [k for k in np.asarray(by, int).tolist() if 6 <= k < self.dynamic_count]
        tracks = [*range(6), *others] if np.size(by) else []
        return self.propagator.propagate(values, span_s or self.span_s, self.maneuvers(x), tracks)

    def state_partials(self, trajectory: Trajectory, t_s: ArrayLike, by: ArrayLike) -> Floats:
        """The GCRF states' partials by the parameters `by`, for which the trajectory was made."""
        by, tracks = np.asarray(by, int), trajectory.partials(t_s)
        found = np.zeros((*tracks.shape[:-1], len(by)))
        found[..., by < 6] = (tracks[..., :6] @ self.to_gcrf)[..., by[by < 6]]
        found[..., (by >= 6) & (by < self.dynamic_count)] = tracks[..., 6:]
        return found

    def misfit(self, x: Floats, values: Floats, part: slice = slice(None)) -> Floats:
        """Observed less modelled values, with the biases, and angles the short way round."""
        rows, bias_of = self.rows[part], self.bias_of[part]
        residuals = rows["value"] - values - np.where(bias_of < 0, 0, x[bias_of]) * self.unit[part]
        around = np.isin(rows["kind"], (Kind.AZIMUTH, Kind.RIGHT_ASCENSION))
        return np.asarray(np.where(around, (residuals + math.pi) % math.tau - math.pi, residuals))

    def linearise(
        self, x: Floats, by: ArrayLike = (), part: slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """The residuals of the rows `part`, and their modelled values' partials by `x[by]`.

        Raises PropagationError.
        """
        by, t_s = np.asarray(by, int), self.t_s[part]
        span_s = (t_s[0] - MAX_LIGHT_TIME_S, t_s[-1]) if len(t_s) else None
        trajectory = self.trajectory(x, by, span_s)
        modelled = self.measurements.model(trajectory, part)
        partials = self.row_partials(trajectory, modelled, by, part)
        return self.misfit(x, modelled.values, part), partials

    def row_partials(
        self, trajectory: Trajectory, modelled: Modelled, by: ArrayLike, part: slice = slice(None)
    ) -> Floats:
        """The partials of the rows `part` by the parameters for which the trajectory was made."""
        by = np.asarray(by, int)
        partials = (self.bias_of[part, None] == by) * self.unit[part, None]
        for start in range(0, len(partials) if len(by) else 0, _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            chain = self.state_partials(trajectory, modelled.t_s[block], by)
            partials[block] += np.einsum("ni,nij->nj", modelled.by_state[block], chain)
        return np.asarray(partials)
