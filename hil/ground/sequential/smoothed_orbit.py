"""The smoothed orbit at any time: the reference, and the smoother's deviation from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsw.maths.tables import Floats
from hil.ground.dynamics.propagator import Trajectory


class Arc(NamedTuple):
    """One arc of the reference orbit, and where it belongs in the filter's steps and state."""

    trajectory: Trajectory
    t_s: Floats
    """The time of the arc's start, then of the end of each step of process noise."""
    steps: NDArray[np.intp]
    """The index of the filter's step for each time in `t_s`."""
    tracks: NDArray[np.intp]
    """Where in the filter's state the trajectory's first partials belong."""


class SmoothedOrbit:
    """The reference arcs plus the smoothed deviations, interpolated between the steps."""

    def __init__(self, arcs: Sequence[Arc], deviations: Floats) -> None:
        """`deviations` are the smoothed states, after each of the filter's steps."""
        self._arcs, self._deviations = arcs, deviations

    def states(self, t_s: ArrayLike) -> Floats:
        """GCRF positions and velocities, at times within the problem's span."""
        t = np.asarray(t_s, float).reshape(-1)
        order, found = np.argsort(t), np.empty((len(t), 6))
        shares = np.split(order, np.searchsorted(t[order], [arc.t_s[0] for arc in self._arcs[1:]]))
        for arc, share in zip(self._arcs, shares, strict=True):
            known = self._deviations[np.ix_(arc.steps, arc.tracks)]
            between = np.array([np.interp(t[share], arc.t_s, column) for column in known.T])
            partials = arc.trajectory.partials(t[share])[..., : len(arc.tracks)]
            found[share] = arc.trajectory.states(t[share])
            found[share] += np.einsum("nij,jn->ni", partials, between)
        return found.reshape(*np.shape(t_s), 6)
