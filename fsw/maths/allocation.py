"""Which thrusters give a torque for the least on-time.

The optimum of that linear programme lies on a face of the convex hull of the thrusters' torques.
So the faces are listed once, and the flight kernel only looks for the one that holds the demand.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from fsw.maths.rotation import Vec
from fsw.maths.tables import Floats


def cheapest_triples(torques_n_m: Sequence[Vec]) -> list[tuple[Floats, tuple[int, int, int]]]:
    """Each face's thrusters, and the matrix from an angular impulse to their on-times."""
    torques = np.array(torques_n_m)
    least_volume = 1e-9 * np.abs(torques).max() ** 3
    triples = []
    for triple in itertools.combinations(range(len(torques)), 3):
        columns = torques[list(triple)].T
        if abs(np.linalg.det(columns)) > least_volume:
            inverse = np.linalg.inv(columns).astype(np.float64)
            if (torques @ inverse.sum(axis=0)).max() <= 1 + 1e-9:
                triples.append((inverse, triple))
    return triples


def uncontrolled_axes(torques_n_m: Sequence[Vec]) -> list[str]:
    """The signed body axes about which no set of on-times gives a pure torque."""
    triples = cheapest_triples(torques_n_m)
    return [
        f"{'+' if sign > 0 else '-'}{name}"
        for axis, name in enumerate("xyz")
        for sign in (1, -1)
        if not any((sign * inverse[:, axis] > -1e-9).all() for inverse, _ in triples)
    ]
