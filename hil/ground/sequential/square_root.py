"""A linear square-root information filter and its fixed-interval smoother.

The state is six of the orbit, then constants. Information may start at zero, and only orthogonal
transformations touch it, so a prior may be as wide as one likes, or absent.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeqrf, dtrtri

from fsw.maths.tables import Floats

_LEAST_PIVOT = 1e-40


class Join(NamedTuple):
    """The change of state between two arcs. The state before is `back @ (state - defect)`."""

    back: Floats
    defect: Floats


class Step(NamedTuple):
    """The orbit jumps by `gain @ inputs`, and then some rows are observed."""

    gain: Floats
    rows: NDArray[np.intp]
    design: Floats
    """The rows' partials by the inputs, then by the state after the jump."""
    noise: bool = False
    """Whether the inputs have a prior of unit variance. If not, only the rows observe them."""
    join: Join | None = None
    """The join to a new arc, which only a step without a jump may have."""


class Update(NamedTuple):
    """The filter's square-root information after one step."""

    inputs: Floats
    """Information on the inputs, given the state: columns for both, then the right-hand side."""
    state: Floats
    """Information on the state, from all rows so far, and its right-hand side."""
    innovations: Floats
    """The step's normalised innovations, turned, with a column for each right-hand side."""


class Smoothed(NamedTuple):
    """The smoother's estimates of the rows and the states, with their uncertainties."""

    fitted: Floats
    variance: Floats
    """The variance of each row's fitted value, without what the considered constants add."""
    root: Floats
    """A square root of the kept rows' covariance, with what the considered constants add."""
    states: Floats
    """The smoothed state after each step."""
    join_sigmas: Floats
    """The sigmas of the orbit's part of the state, just after each join."""


@cache
def _upper(height: int, width: int) -> NDArray[np.bool_]:
    return np.triu(np.ones((height, width), bool))


def _triangle(matrix: Floats) -> Floats:
    """The R of a QR decomposition. It is square, unless the matrix is wider than it is tall."""
    upper = dgeqrf(matrix)[0][: matrix.shape[1]]
    return np.asarray(upper * _upper(*upper.shape))


def inverse(triangle: Floats) -> Floats:
    """The inverse of an upper triangle. What is unobserved comes out huge, so it can be named."""
    found, singular = dtrtri(triangle)
    if singular:
        found = dtrtri(triangle + np.diag((np.diag(triangle) == 0) * _LEAST_PIVOT))[0]
    return np.asarray(found)


def run_filter(
    steps: Sequence[Step], size: int, values: Floats, weights: Floats, amplitude: float
) -> Iterator[Update]:
    """Yields each step's update. `weights` are inverse sigmas; `amplitude` scales noise gains.

    `values` may have further columns: changes of the first, which are filtered beside it.
    """
    sides = values.reshape(len(values), -1)
    state = np.zeros((size, size + sides.shape[1]))
    for gain, rows, design, noise, join in steps:
        if join:
            turned = state[:, :size] @ join.back
            state = np.column_stack([turned, state[:, size:]])
            state[:, size] += turned @ join.defect
        inputs = gain.shape[1]
        known = inputs + size
        stack = np.zeros((known + len(rows) + 1, known + sides.shape[1]), order="F")
        if noise:
            gain = amplitude * gain
            np.fill_diagonal(stack[:inputs], 1.0)
        stack[inputs:known, :inputs], stack[inputs:known, inputs:] = -state[:, :6] @ gain, state
        if len(rows):
            stack[known:-1, :known], stack[known:-1, known:] = design, sides[rows]
            stack[known:-1] *= weights[rows, None]
        triangle = _triangle(stack)
        state = triangle[inputs:known, inputs:]
        yield Update(triangle[:inputs].copy(), state, triangle[known:, known:])


def innovations(
    steps: Sequence[Step], values: Floats, weights: Floats, amplitude: float, considered: Floats
) -> Floats:
    """The normalised innovations of each column of `values`, in as many rows as it takes.

    The considered constants are estimated here, with the sigmas `considered` for priors.
    """
    size, found = steps[0].design.shape[1] - steps[0].gain.shape[1], []
    for update in run_filter(steps, size, values, weights, amplitude):
        found.append(update.innovations[update.innovations.any(axis=1)])
    count = len(considered)
    prior = np.eye(count, count + values.shape[1]) / considered[:, None]
    last = np.vstack([update.state[size - count :, size - count :], prior])
    return np.vstack([*found, _triangle(last)[count:, count:]] if count else found)


def estimate(state: Floats, considered: Floats) -> tuple[Floats, Floats]:
    """The filter's means, and the root of its formal covariance, from its information `state`.

    The means are the estimate, then a column for one sigma of each considered constant. The
    considered constants come last in the state, and are held at zero.
    """
    size = len(state)
    solved = size - len(considered)
    root, means = np.zeros((size, solved)), np.zeros((size, 1 + len(considered)))
    root[:solved], means[solved:, 1:] = inverse(state[:solved, :solved]), np.diag(considered)
    sides = np.column_stack([state[:solved, -1], -state[:solved, solved:-1] * considered])
    means[:solved] = root[:solved] @ sides
    return means, root


def smooth(
    steps: Sequence[Step],
    values: Floats,
    weights: Floats,
    amplitude: float,
    considered: Floats,
    first_kept: int,
) -> Smoothed:
    """Filters, then runs back. The rows from `first_kept` on get their joint covariance.

    The root of the covariance is carried back by the same lines as the mean. A jump is the smoothed
    state after it less the one before, and so is its root: that makes its covariance the exact
    Ps(before) + Ps(after) - A Ps(after) - Ps(after) A', with no large terms to cancel.
    """
    size, given = steps[0].design.shape[1] - steps[0].gain.shape[1], []
    for update in run_filter(steps, size, values, weights, amplitude):
        given.append(update.inputs)
    means, root = estimate(update.state, considered)
    lead, height = means.shape[1], size + len(values) - first_kept
    # The state above the kept rows; the means to the left of the root.
    table, width = np.zeros((height, lead + 3 * height)), lead + root.shape[1]
    table[:size, :width] = np.hstack([means, root])
    fitted, variance = np.zeros((2, len(values)))
    states, join_sigmas = [], []
    for (gain, rows, design, noise, join), known in zip(steps[::-1], given[::-1], strict=True):
        inputs = gain.shape[1]
        if width + inputs > table.shape[1]:
            table[:, lead : lead + height] = _triangle(table[:, lead:width].T).T
            table[:, lead + height :], width = 0.0, lead + height
        state = table[:size]
        states.append(state[:, 0].copy())
        found = design[:, inputs:] @ state
        if inputs:
            own = inverse(known[:, :inputs])
            jump = -own @ (known[:, inputs:-1] @ state)
            jump[:, 0] += own @ known[:, -1]
            jump[:, width : width + inputs], width = own, width + inputs
            state[:6] -= (amplitude * gain if noise else gain) @ jump
            found += design[:, :inputs] @ jump
        if len(rows):
            fitted[rows], variance[rows] = found[:, 0], np.square(found[:, lead:]).sum(axis=1)
            kept = rows >= first_kept
            table[rows[kept] + (size - first_kept)] = found[kept]
        if join:
            join_sigmas.append(np.linalg.norm(state[:6, lead:], axis=1))
            state[:, 0] -= join.defect
            state[:] = join.back @ state
    history = (np.array(states[::-1]), np.array(join_sigmas[::-1]))
    return Smoothed(fitted, variance, table[size:, 1:], *history)
