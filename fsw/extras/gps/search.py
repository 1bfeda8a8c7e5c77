"""Every attitude that the fractions of the phases allow, whatever the whole cycles.

Three satellites' cycles fix a baseline. Few choices of them give it its true length and suit the
other satellites, and fewer pairs of those baselines are at right angles.
"""

import math
from collections.abc import Sequence
from itertools import combinations, product

from fsw.extension.api import rotation
from fsw.extras._shared import Quat, Vec, X

_SIGMAS = 6
_MOST_BASELINES = 60


def _volume(lines: Sequence[Vec]) -> float:
    return rotation.dot(lines[0], rotation.cross(lines[1], lines[2]))


def _baselines(
    lines: list[Vec], fractions: list[float], duals: list[Vec], length: float, sigma: float
) -> list[Vec]:
    """The baseline vectors, in cycles, that have the right length and fit one baseline's phases.

    `duals` is the dual basis of the first three `lines`.
    """
    (d1, d2, d3), reach = duals, math.ceil(length) + 1
    slack = _SIGMAS * sigma * math.hypot(*d1, *d2, *d3)
    tests = [
        (line, fraction, _SIGMAS * sigma * math.hypot(1, *rotation.apply((d1, d2, d3), line)))
        for line, fraction in zip(lines[3:], fractions[3:], strict=True)
    ]
    found, square = [], rotation.dot(d3, d3)
    for n1, n2 in product(range(-reach, reach + 1), repeat=2):
        base = rotation.add(
            rotation.scale(d1, n1 + fractions[0]), rotation.scale(d2, n2 + fractions[1])
        )
        middle = -rotation.dot(base, d3) / square
        room = middle**2 + ((length + slack) ** 2 - rotation.dot(base, base)) / square
        if room < 0:
            continue
        first, last = (middle + side * math.sqrt(room) - fractions[2] for side in (-1, 1))
        for n3 in range(math.ceil(first), math.floor(last) + 1):
            one = rotation.add(base, rotation.scale(d3, n3 + fractions[2]))
            if math.hypot(*one) > length - slack and all(
                abs(math.remainder(rotation.dot(one, line) - fraction, 1)) < most
                for line, fraction, most in tests
            ):
                found.append(one)
    return found


def candidates(
    sightings: Sequence[tuple[Vec, float, float]], baseline_cycles: float, sigma_cycles: float
) -> list[Quat] | None:
    """The sensor-to-inertial attitudes that the phases allow, each near enough to start a fit.

    Returns None if there are too many to try, or the satellites lie nearly in one plane.
    """
    best = max(combinations(sightings, 3), key=lambda three: abs(_volume([s[0] for s in three])))
    ordered = [*best, *(one for one in sightings if one not in best)]
    lines = [one[0] for one in ordered]
    if abs(volume := _volume(lines)) < 0.01:
        return None
    duals = [
        rotation.scale(rotation.cross(lines[i], lines[j]), 1 / volume)
        for i, j in ((1, 2), (2, 0), (0, 1))
    ]
    along_x, along_y = (
        _baselines(lines, fractions, duals, baseline_cycles, sigma_cycles)
        for fractions in ([one[1] for one in ordered], [one[2] for one in ordered])
    )
    if max(len(along_x), len(along_y)) > _MOST_BASELINES:
        return None
    skew = _SIGMAS * sigma_cycles * math.hypot(*duals[0], *duals[1], *duals[2]) * math.sqrt(2)
    found = []
    for x, y in product(along_x, along_y):
        if abs(rotation.dot(x, y)) < skew * baseline_cycles and any(x):
            onto = rotation.turn_onto(X, rotation.unit(x))
            _, cosine, sine = rotation.rotate(rotation.conjugate(onto), y)
            about_x = rotation.from_rotation_vector(rotation.scale(X, math.atan2(sine, cosine)))
            found.append(rotation.multiply(onto, about_x))
    return found
