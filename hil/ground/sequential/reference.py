"""The orbit that the filter is linearised about, and the linear steps that it gives.

Process noise lets the orbit stray from any one trajectory, so the reference is a chain of arcs,
each flown from its own state. Within an arc the filter's state is the deviation, mapped back to the
arc's start. A burn is a jump of that state, like process noise, and adds nothing to it.

The rows are the measurements; then each solved parameter, which its prior observes; then the final
state, which nothing observes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsw.maths.harmonics import EARTH_MU_M3_S2
from fsw.maths.tables import Floats
from hil.ground.dynamics.observations import MAX_LIGHT_TIME_S
from hil.ground.dynamics.propagator import FORCE_PARAMETERS, Trajectory
from hil.ground.problem.parameters import maneuver_start
from hil.ground.problem.problem import Problem
from hil.ground.sequential import noise
from hil.ground.sequential.smoothed_orbit import Arc
from hil.ground.sequential.square_root import Join, Step

_ARC_RAD = 3.0
"""How far a circular orbit at the epoch's radius turns in an arc."""


class Linearised(NamedTuple):
    """The filter's steps and the residuals, for one linearisation about the reference orbit."""

    steps: list[Step]
    arcs: list[Arc]
    residuals: Floats
    x: Floats
    """The parameters, with the reference's own state at the epoch."""
    final_state: Floats
    onward: Floats
    """The matrix that carries the filter's last state to the end of the span."""


def _just_before(t_s: Floats | float) -> Floats:
    """The float just before `t_s`, at which a sampled state lacks an impulse at `t_s`.

    An initial state lacks an impulse at its own time, whereas a sampled state includes it.
    """
    return np.asarray(np.nextafter(t_s, -np.inf))


class Reference:
    """The reference orbit: a chain of arcs, each propagated from its own initial state."""

    def __init__(self, problem: Problem, x: Floats, noisy: bool) -> None:
        """Starts as the one trajectory that `x` gives. Raises PropagationError."""
        self.problem, self.x, self._noisy = problem, x.copy(), noisy
        solved = problem.solved
        in_burn = (solved >= FORCE_PARAMETERS) & (solved < problem.dynamic_count)
        self._constants = np.concatenate([solved[(solved >= 6) & ~in_burn], problem.considered])
        self._of_burns, self.size = solved[in_burn], 6 + len(self._constants)
        self._forces = np.flatnonzero(self._constants < FORCE_PARAMETERS)
        self._t_s = noise.step_times(problem)
        self.edges_s = self._edges()
        self.states = problem.trajectory(x).states(self.edges_s[:-1])
        """The GCRF state at the start of each arc."""

    def _edges(self) -> Floats:
        """The arcs' boundaries: some of the steps' times, clear of wherever a burn may be."""
        problem, t_s = self.problem, self._t_s[1:-1]
        maneuvers = problem.maneuvers(self.x)
        t_s = t_s[~np.isin(t_s, [one.start_s for one in maneuvers])]
        for burn, flown in zip(problem.job.maneuvers, maneuvers, strict=False):
            first_s, last_s = problem.earth.seconds(burn.window) if burn.window else flown[:1] * 2
            t_s = t_s[(t_s < first_s) | (t_s > last_s + burn.duration_s + MAX_LIGHT_TIME_S)]
        arc_s = _ARC_RAD * math.sqrt(math.hypot(*self.x[:3]) ** 3 / EARTH_MU_M3_S2)
        start_s, end_s = problem.span_s
        firsts = np.unique((t_s - start_s) // arc_s, return_index=True)[1][1:]
        return np.concatenate([[start_s], t_s[firsts], [end_s]])

    def _burns(self, arc: int) -> list[tuple[float, float, list[int]]]:
        """The start, end and solved parameters of each burn in an arc. Burns that touch merge."""
        merged: list[tuple[float, float, list[int]]] = []
        for number, burn in sorted(
            enumerate(self.problem.maneuvers(self.x)[: len(self.problem.job.maneuvers)]),
            key=lambda pair: pair[1].start_s,
        ):
            if np.searchsorted(self.edges_s[1:-1], burn.start_s) != arc:
                continue
            # What is received just after a burn may have left before it.
            start_s, end_s = burn.start_s, burn.end_s + MAX_LIGHT_TIME_S
            own = [k for k in self._of_burns.tolist() if 0 <= k - maneuver_start(number) < 4]
            if merged and start_s <= merged[-1][1]:
                start_s, _, earlier = merged.pop()
                own = earlier + own
            merged.append((start_s, end_s, own))
        return merged

    def _fly(self, arc: int, of_burns: list[int]) -> Trajectory:
        start_s, end_s = self.edges_s[arc : arc + 2]
        span_s = (start_s - MAX_LIGHT_TIME_S, end_s)
        near = [
            one
            for one in self.problem.maneuvers(self.x)
            if one.end_s >= span_s[0] and one.start_s <= end_s
        ]
        values = np.concatenate([self.states[arc], self.x[6:FORCE_PARAMETERS]])
        by = [*range(6), *self._constants[self._forces].tolist(), *of_burns]
        return self.problem.propagator.propagate(values, span_s, near, by, start_s)

    def _by_state(self, by_tracks: Floats) -> Floats:
        found = np.zeros((len(by_tracks), self.size))
        found[:, :6] = by_tracks[:, :6]
        found[:, 6 + self._forces] = by_tracks[:, 6 : 6 + len(self._forces)]
        return found

    def _row_of(self, parameters: ArrayLike) -> NDArray[np.intp]:
        return np.asarray(len(self.problem.rows) + np.searchsorted(self.problem.solved, parameters))

    def linearise(self) -> Linearised:
        """Propagates each arc, and builds the filter's steps about it. Raises PropagationError."""
        problem, x, count = self.problem, self.x.copy(), len(self.problem.rows)
        cuts = np.searchsorted(problem.t_s, self.edges_s, "right")
        residuals, from_gcrf = np.empty(count), np.linalg.inv(problem.to_gcrf)
        solved = self._constants[: len(self._constants) - len(problem.considered)]
        priors = np.eye(len(solved), self.size, 6)
        steps = [Step(np.empty((6, 0)), self._row_of(solved), priors)]
        onward, reached, arcs = np.eye(self.size), self.states[0], []
        for arc, end_s in enumerate(self.edges_s[1:]):
            burns = self._burns(arc)
            trajectory = self._fly(arc, [k for *_, own in burns for k in own])
            part = slice(cuts[arc], cuts[arc + 1])
            modelled = problem.measurements.model(trajectory, part)
            residuals[part] = problem.misfit(x, modelled.values, part)
            seen = np.einsum("ni,nij->nj", modelled.by_state, trajectory.partials(modelled.t_s))
            blocks = [(np.arange(part.start, part.stop), problem.t_s[part], seen)]
            if self.edges_s[arc] < 0 <= end_s:
                x[:6] = from_gcrf @ trajectory.states(_just_before(0.0))
                at_epoch = from_gcrf @ trajectory.partials(_just_before(0.0))
                blocks.append((count + np.arange(6), np.zeros(6), at_epoch))
            at_end = trajectory.partials(end_s)
            if end_s == self.edges_s[-1]:
                first = count + len(problem.solved)
                blocks.append((first + np.arange(6), np.full(6, end_s), at_end))
            rows, t_s, by_tracks = (np.concatenate(one) for one in zip(*blocks, strict=True))
            design = self._by_state(by_tracks)
            biased = problem.bias_of[part, None] == self._constants
            design[: len(seen), 6:] += biased * problem.unit[part, None]

            defect = np.concatenate([reached - self.states[arc], np.zeros(self.size - 6)])
            join = Join(np.asarray(np.linalg.inv(onward), float), defect)
            own, nodes_s = self._steps(arc, trajectory, join, rows, t_s, design, by_tracks)
            marked = len(steps) + np.flatnonzero([one.noise or bool(one.join) for one in own])
            arcs.append(Arc(trajectory, nodes_s, marked, np.r_[:6, 6 + self._forces]))
            steps += own
            onward[:6], reached = self._by_state(at_end), trajectory.states(end_s)
        return Linearised(steps, arcs, residuals, x, reached, onward)

    def _steps(
        self,
        arc: int,
        trajectory: Trajectory,
        join: Join,
        rows: NDArray[np.intp],
        t_s: Floats,
        design: Floats,
        by_tracks: Floats,
    ) -> tuple[list[Step], Floats]:
        """An arc's steps: its rows, at `t_s`, shared among its join, its noise and its burns.

        Also gives the times of the join and the noise.
        """
        (start_s, end_s), burns = self.edges_s[arc : arc + 2], self._burns(arc)
        noise_s, gains = np.empty(0), np.empty((0, 6, 0))
        if self._noisy:
            first, last = np.searchsorted(self._t_s, [start_s, end_s])
            white = self.problem.job.filter.sincarsin_m_s2 is None
            gains_of = noise.white_gains if white else noise.sincarsin_gains
            gains = gains_of(trajectory, self._t_s[first : last + 1])
            noise_s = self._t_s[first + 1 : last + 1].copy()
        nodes_s = np.append(start_s, noise_s)
        for from_s, to_s, _ in burns:
            # A burn is one step, so the noise of its duration enters at its start.
            noise_s[(noise_s > from_s) & (noise_s <= to_s)] = from_s
        when_s = np.concatenate([[-np.inf], noise_s, [burn[0] for burn in burns]])
        order, by_time = np.argsort(when_s, kind="stable"), np.argsort(t_s, kind="stable")
        shares = np.split(by_time, np.searchsorted(t_s[by_time], when_s[order[1:]]))
        steps, track, at_end = [], 6 + len(self._forces), trajectory.partials(end_s)
        for number, share in zip(order.tolist(), shares, strict=True):
            if number == 0:
                steps.append(Step(np.empty((6, 0)), rows[share], design[share], join=join))
            elif number <= len(gains):
                padded = np.zeros((len(share), gains.shape[2] + self.size))
                padded[:, -self.size :] = design[share]
                steps.append(Step(gains[number - 1], rows[share], padded, noise=True))
            else:
                own = burns[number - 1 - len(gains)][2]
                tracks, track = slice(track, track + len(own)), track + len(own)
                gain = np.asarray(np.linalg.solve(at_end[:, :6], at_end[:, tracks]), float)
                # Zero once the burn is over. Before that, it takes back what is still to come.
                early = by_tracks[share, tracks] - by_tracks[share, :6] @ gain
                both = np.block([[early, design[share]], [np.eye(len(own), len(own) + self.size)]])
                steps.append(Step(gain, np.concatenate([rows[share], self._row_of(own)]), both))
        return steps, nodes_s
