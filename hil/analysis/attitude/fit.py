"""One run of the estimator over a recording, with the evidence on each solution that it held."""

from dataclasses import dataclass, field

import numpy as np

from fsw.kernels import Struct, lib
from fsw.maths.tables import Floats
from hil.analysis.attitude.inputs import Recording, Spacecraft
from hil.analysis.attitude.replay import new_estimator, replay

_GAP_S = 40.0  # the kernel starts from no sparser samples
_GAP_SAMPLES = 20  # a loss this soon after a gap is put down to the gap
_REFUSED_SHARE = 0.3  # beyond it the kernel itself doubts a filter


@dataclass
class Solution:
    """The result of one search, from the row where it first has filters until it is given up."""

    first: int
    last: int = 0
    chi_squares: list[float] = field(default_factory=list)
    """Of the field samples on its valid rows. Each has three degrees of freedom."""
    inertia_shares: list[float] = field(default_factory=list)
    """The filter's corrections to xx, yy, zz, yz, zx and xy, at its last trusted row, if any."""
    refuted: bool = False
    """Whether it was given up because the samples stopped fitting, with no gap to blame."""

    @property
    def rows(self) -> slice:
        return slice(self.first, self.last + 1)


@dataclass(frozen=True)
class Fit:
    """The estimator after a recording, the rows that `replay` gave, and the solutions in order."""

    estimator: Struct
    rows: Floats
    solutions: list[Solution]
    slow_field_sigma_nt: float
    """The largest that the estimator used."""

    def valid_rows(self, solution: Solution) -> int:
        return int(self.rows[solution.rows, 0].sum())


def _follows_gap(recording: Recording, row: int) -> bool:
    sampled_s = recording.t_s[:row][recording.field_body_t[:row].any(axis=1)]
    return bool((np.diff([*sampled_s[-_GAP_SAMPLES:], recording.t_s[row]]) > _GAP_S).any())


def fit_recording(recording: Recording, craft: Spacecraft) -> Fit:
    estimator, solutions, seen_t = new_estimator(craft), dict[int, Solution](), [0.0]
    leader, inertia = estimator.leader, lib.FSW_GYROLESS_INERTIA

    def watch(row: int, t_ns: int, state: Struct) -> None:
        seen_t.append(estimator.model.seen_field_sigma_t)
        solution = solutions.get(estimator.searches)
        if not state.hypotheses:
            if solution and solution.last == row - 1 and leader.refused > _REFUSED_SHARE:
                solution.refuted = not _follows_gap(recording, row)
            return
        if solution is None:
            solution = solutions[estimator.searches] = Solution(row)
        solution.last = row
        if estimator.trusted:
            solution.inertia_shares = list(leader.value[inertia : inertia + 6])
        if state.attitude_valid and estimator.residual_ns == t_ns:
            solution.chi_squares.append(estimator.residual.chi_square)

    rows = replay(estimator, recording, craft, watch)
    slow_nt = max(1e9 * max(seen_t), craft.gyroless.slow_field_sigma_nt)
    return Fit(estimator, rows, list(solutions.values()), slow_nt)
