"""Whether two machines round alike, and twins of a scenario that show what rounding can do."""

import hashlib
import math
from collections.abc import Iterator
from functools import cache

import erfa
import numpy as np

from fsw.maths.rotation import Quat
from hil.builds.build import Build, versions
from hil.builds.compiler import LOOSE_MARK
from hil.scenario import Scenario

NUDGES = (1e-12, 1e-11, 3e-11)
"""Thousands of times a rounding error, and still well inside the tolerance."""


def _results() -> Iterator[object]:
    numbers = [(7919 * n % 4093 + 1) / 4099 for n in range(4096)]
    for function in (math.sin, math.cos, math.tan, math.atan, math.exp, math.expm1, math.log):
        yield [function(7 * x) for x in numbers]
    yield [(math.asin(x), math.acos(x), math.atan2(x, 0.3), x**1.7) for x in numbers]
    yield [(math.hypot(x, 0.3, 0.7), sum((x, 0.1, 0.7))) for x in numbers]
    array = np.array(numbers)
    yield [np.sin(array), np.cos(array), np.exp(array), np.log(array), np.arccos(array)]
    small = np.sqrt(array[:900]).reshape(-1, 3, 3) + np.eye(3)
    yield [small @ small, np.linalg.inv(small), np.linalg.pinv(small)]
    yield erfa.c2t06a(2460000.5, array[:20], 2460000.5, array[:20], 1e-6, 2e-6)


@cache
def _of_machine() -> str:
    """One library may answer differently on two processors, so its version is not enough.

    None of this project's code takes part, so no change to that can pass for another machine.
    """
    found = {name: text for name, text in versions().items() if name != "astropy_iers_data"}
    digest = hashlib.sha256(repr(found).encode())
    for result in _results():
        digest.update(np.asarray(result, np.float64).tobytes())
    return f"{found['machine']}-{digest.hexdigest()[:12]}"


def fingerprint(build: Build) -> str:
    """Where two are equal, the same source gives the same bits."""
    loose = build.kernels is not None and LOOSE_MARK.encode() in build.kernels.read_bytes()
    return _of_machine() + "-loose" * loose


def _turned(attitude: Quat, nudge: float) -> Quat:
    w, x, y, z = attitude
    return (w - nudge * x, x + nudge * w, y + nudge * z, z - nudge * y)


def twin(scenario: Scenario, nudge: float) -> Scenario:
    """Differs by `nudge` in the plant's numbers, and in those that the flight software is told."""
    initial, target, knowledge = scenario.initial, scenario.target, scenario.knowledge
    known = {
        "inertia_scale": tuple(part * (1 + nudge) for part in knowledge.inertia_scale),
        "position_error_m": tuple(part + 1e6 * nudge for part in knowledge.position_error_m),
    }
    turned = {
        key: table.model_copy(update={"attitude_wxyz": _turned(table.attitude_wxyz, nudge)})
        for key, table in (("initial", initial), ("target", target))
    }
    return scenario.model_copy(update=turned | {"knowledge": knowledge.model_copy(update=known)})
