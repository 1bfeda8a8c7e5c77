"""Whether two machines round alike, and perturbed scenarios that show what rounding can do."""

import hashlib
import math
import platform
from collections.abc import Iterator
from functools import cache

import erfa
import numpy as np
from sgp4.api import WGS72, Satrec

from fsw.host.qemu import is_arm_program
from fsw.maths.rotation import Quat
from fsw.maths.tables import Floats
from hil.builds.build import Build
from hil.builds.compiler import LOOSE_MARK
from hil.scenario.model import Scenario

NUDGE = 3e-11
"""How far a twin is perturbed: many thousands of rounding errors, yet inside the tolerance."""
_SAMPLES = 30_000


def _scalars(numbers: list[float]) -> Iterator[object]:
    """Results of scalar functions: the C library's, and those that Python computes itself."""
    wide = (math.sin, math.cos, math.tan, math.atan, math.exp, math.expm1, math.log, math.log10)
    for function in (*wide, math.log1p, math.cbrt, math.erf):
        yield [function(7 * x) for x in numbers]
    yield [(math.asin(x), math.acos(x), math.atan2(x, 0.3), x**1.7) for x in numbers]
    yield [(math.hypot(x, 0.3, 0.7), math.dist((x, 1), (0.3, x)), x + 0.1 + 0.7) for x in numbers]


def _arrays(array: Floats) -> Iterator[object]:
    for function in (np.sin, np.cos, np.exp, np.log, np.log10, np.arccos):
        yield function(array)
    yield [10**array, np.hypot(array, 0.3), np.interp(array, (0, 1), (0.3, 1.7))]
    rows = array[:3600].reshape(-1, 3)
    yield [np.linalg.norm(rows, axis=1), np.einsum("ik,k->i", rows, rows[0]), rows @ rows[0]]
    yield [(np.linalg.norm(row), row @ row, row.sum()) for row in rows]
    yield array.reshape(-1, 30).mean(axis=1)
    small = np.sqrt(rows).reshape(-1, 3, 3) + 3 * np.eye(3)
    yield [small @ small, np.linalg.inv(small), np.linalg.solve(small, small[::-1])]
    yield np.linalg.pinv(np.sqrt(rows).reshape(-1, 3, 4) + 3 * np.eye(3, 4))
    symmetric = small + small.mT
    yield [np.linalg.eigvals(symmetric).real, np.linalg.eigh(symmetric)[0]]
    # NumPy does not promise the same stream from one release to the next.
    random = np.random.default_rng(1)
    yield [random.normal(size=99), random.uniform(size=99), random.choice(99, 99)]


def _astronomy(days: Floats) -> Iterator[object]:
    yield erfa.c2t06a(2460000.5, days, 2460000.5, days, 1e-6, 2e-6)
    yield [part[name] for part in erfa.epv00(2460000.5, days) for name in "pv"]
    yield [erfa.gmst82(2460000.5, days), erfa.leap_seconds.get()["tai_utc"][-1] + days]
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", 1, 27000.0, 1e-5, 0.0, 0.0, 0.01, 1.0, 0.9, 2.0, 0.066, 3.0)
    yield [satellite.sgp4_tsince(1440 * day)[1:] for day in days]


@cache
def _of_machine() -> str:
    """A digest of the maths libraries' results on fixed samples.

    Results are used, not version numbers: most new versions change no number, and a processor may.
    A run calls the C library millions of times, and would meet a difference too rare for these
    samples, so that library's version counts too. None of this project's code takes part, so no
    change to it can pass for another machine.
    """
    array = (7919 * np.arange(_SAMPLES) % 30_011 + 1) / 30_013
    digest = hashlib.sha256(repr(platform.libc_ver()).encode())
    for result in (*_scalars(array.tolist()), *_arrays(array), *_astronomy(array[:20])):
        digest.update(np.asarray(result, np.float64).tobytes())
    return f"{platform.machine()}-{digest.hexdigest()[:12]}"


def fingerprint(build: Build) -> str:
    """Identifies a build's arithmetic here. Where two match, one source gives the same bits."""
    if build.kernels and is_arm_program(build.kernels):  # it brings its own maths library
        return f"{_of_machine()}-cortex-m7"
    loose = build.kernels is not None and LOOSE_MARK.encode() in build.kernels.read_bytes()
    return _of_machine() + ("-loose" if loose else "")


def _turned(attitude: Quat, nudge: float) -> Quat:
    w, x, y, z = attitude
    return (w - nudge * x, x + nudge * w, y + nudge * z, z - nudge * y)


def twin(scenario: Scenario, nudge: float) -> Scenario:
    """A copy of the scenario, perturbed by `nudge` in the plant and in the flight table."""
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
