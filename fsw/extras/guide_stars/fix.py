"""An attitude from a few guide stars, if their geometry confirms their identities."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from fsw.config.guide_stars import LEAST_SPREAD_DEG2, spread_deg2
from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import Vec

_GATE = 45.0  # chi-square: five true stars exceed it once in ten million frames
_FEWEST_TO_OUTVOTE = 3


class Sighting(NamedTuple):
    """One guide star's known inertial direction, and its measured direction in the sensor."""

    direction_inertial: Vec
    direction_sensor: Vec


class GuideFix:
    """Solves Wahba's problem for the guide stars, leaving out any that do not fit."""

    def __init__(self) -> None:
        self.fix = ffi.new("fh_fix *")
        """The result of `solve`, whose attitude is from the sensor's frame to the inertial."""
        self._chi_square = ffi.new("double *")

    def solve(self, sightings: Sequence[Sighting], sigma_rad: float) -> int:
        """Fills `fix` from the largest set that fits. Returns its size, or 0 for no fix."""
        used = sightings
        if len(used) < 2:
            return 0
        if not self._fits(used, sigma_rad):
            for count in range(len(sightings) - 1, _FEWEST_TO_OUTVOTE - 1, -1):
                sets = [s for s in combinations(sightings, count) if self._fits(s, sigma_rad)]
                if sets:
                    break
            else:
                return 0
            # With two sets that fit, nothing says which holds the wrong star.
            if len(sets) > 1:
                return 0
            used = sets[0]
            self._fits(used, sigma_rad)
        spread = spread_deg2([one.direction_inertial for one in used])
        return len(used) if spread > LEAST_SPREAD_DEG2 else 0

    def _fits(self, sightings: Sequence[Sighting], sigma_rad: float) -> bool:
        weight = sigma_rad**-2
        profile = [[0.0, 0.0, 0.0] for _ in range(3)]
        for reference, (x, y, z) in sightings:
            for row, part in zip(profile, reference, strict=True):
                row[0] += weight * part * x
                row[1] += weight * part * y
                row[2] += weight * part * z
        status = lib.fh_wahba(profile, weight * len(sightings), self.fix, self._chi_square)
        return bool(status == OK and self._chi_square[0] < _GATE)
