"""A guess from position fixes, by Gibbs's and Herrick's methods."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from fsw.base.errors import InputError
from fsw.maths.harmonics import EARTH_MU_M3_S2
from fsw.maths.tables import Floats
from hil.ground.dynamics.earth import FRAMES, Earth
from hil.ground.dynamics.observations import Kind, Rows
from hil.ground.dynamics.propagator import FORCE_PARAMETERS, Forces, PropagationError, Propagator
from hil.ground.job.model import Guess

_FIXES = 15
_LEAST_GAP_S = 20.0
"""The spacing wanted between fixes. Closer ones add little but their noise to a velocity."""


def _velocities(t_s: Floats, r: Floats) -> Iterator[Floats]:
    """Velocities at the middle of three fixes: Herrick's for a short arc, and Gibbs's both ways."""
    size, (early, late) = np.linalg.norm(r, axis=1), np.diff(t_s)
    whole = early + late
    inverse = 1 / np.array([early * whole, early * late, late * whole])
    yield ([-late, late - early, early] * (inverse + EARTH_MU_M3_S2 / 12 / size**3)) @ r
    crosses = np.cross(np.roll(r, -1, 0), np.roll(r, -2, 0))
    area = crosses.sum(0)
    if (product := size @ crosses @ area) > 0:
        lean = (np.roll(size, -1) - np.roll(size, -2)) @ r
        velocity = np.sqrt(EARTH_MU_M3_S2 / product) * (np.cross(area, r[1]) / size[1] + lean)
        yield from (velocity, -velocity)


def guess_from_fixes(rows: Rows, extrapolate_earth: bool = False) -> Guess:
    """A guess at the time of the first position fix, in GCRF. Raises InputError.

    Many triples of fixes are tried, and the orbit that suits most fixes wins, so that a wild fix
    does no harm.
    """
    axes = [rows[rows["kind"] == kind] for kind in (Kind.X, Kind.Y, Kind.Z)]
    times = np.intersect1d(np.intersect1d(axes[0]["tai_ns"], axes[1]["tai_ns"]), axes[2]["tai_ns"])
    if len(times) < 3:
        raise InputError("guess: missing, and the tracking lacks 3 position fixes to start from")
    gap_ns = min(_LEAST_GAP_S * 1e9, (times[-1] - times[0]) / _FIXES)
    spaced = np.unique((times - times[0]) // gap_ns, return_index=True)[1]
    times = times[spaced[:_FIXES] if len(spaced) >= 3 else [0, 1, -1]]
    x, y, z = (axis[np.searchsorted(axis["tai_ns"], times)] for axis in axes)
    earth = Earth(int(times[0]), 0.0, (times[-1] - times[0]) / 1e9, extrapolate=extrapolate_earth)
    t_s = earth.seconds(times)
    turns = [earth.to_gcrf(FRAMES[f], t)[:3, :3] for f, t in zip(x["frame"], t_s, strict=True)]
    fixes_m = np.einsum("nij,jn->ni", turns, [x["value"], y["value"], z["value"]])

    propagator, found = Propagator(earth, Forces(2)), []
    for stride in (1, 2):
        for middle in range(stride, len(t_s) - stride):
            three = [middle - stride, middle, middle + stride]
            if np.linalg.norm(fixes_m[three], axis=1).min() < 6e6:
                continue
            for velocity in _velocities(t_s[three], fixes_m[three]):
                values = np.r_[fixes_m[middle], velocity, np.zeros(FORCE_PARAMETERS - 6)]
                with suppress(PropagationError):
                    orbit = propagator.propagate(values, (0.0, t_s[-1]), at_s=t_s[middle])
                    miss_m = np.linalg.norm(orbit.states(t_s)[:, :3] - fixes_m, axis=1)
                    found.append((np.quantile(miss_m, 0.6), orbit.states(0.0).tolist()))
    if not found:
        raise InputError("guess: missing, and the first position fixes lie on no orbit")
    state = min(found)[1]
    return Guess.model_construct(
        epoch=int(times[0]), position_m=tuple(state[:3]), velocity_m_s=tuple(state[3:])
    )
