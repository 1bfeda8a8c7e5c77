"""The linear algebra of a batch fit (Magness and McGuire), by QR: no normal matrix is formed."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import block_diag, solve_triangular

from fsw.base.errors import UndeterminedError
from fsw.maths.tables import Floats
from hil.ground.problem.problem import Problem
from hil.ground.problem.weights import minimax_sigma

_BLOCK_ROWS = 2048
_SINGULAR = 1e-11


class UnobservableError(UndeterminedError):
    """The tracking says nothing of some parameter."""


def triangle(rows: Floats) -> Floats:
    """The square R of a QR factorisation, a block at a time so as to stay in the cache."""
    upper = np.zeros((rows.shape[1],) * 2)
    for start in range(0, len(rows), _BLOCK_ROWS):
        stacked = np.vstack([upper, rows[start : start + _BLOCK_ROWS]])
        upper = np.asarray(np.linalg.qr(stacked, "r"), float)
    return upper


def _require_observable(upper: Floats, names: list[str]) -> None:
    norms = np.linalg.norm(upper, axis=0)
    _, values, axes = np.linalg.svd(upper / np.where(norms > 0, norms, 1))
    share = np.linalg.norm(axes[values <= _SINGULAR * values[0]], axis=0)
    if share.any():
        lost = [name for name, own in zip(names, share, strict=True) if own > 0.05 * share.max()]
        more = f" and {len(lost) - 12} more" if len(lost) > 12 else ""
        raise UnobservableError(
            f"unobservable from this tracking: {', '.join(lost[:12])}{more}; "
            "add data or a prior, or solve for less"
        )


def estimated(problem: Problem) -> NDArray[np.int64]:
    """The solved parameters, then the considered ones."""
    return np.concatenate([problem.solved, problem.considered])


def joint_covariance(
    problem: Problem,
    partials: Floats,
    used: ArrayLike | slice = slice(None),
    more_prior: Floats | None = None,
) -> Floats:
    """The covariance of the errors in `estimated(problem)`, from every row's partials by them.

    It includes the priors and the minimax weights. The leading block is the consider covariance of
    the solved parameters. Raises UnobservableError, which names the unobservable ones.
    """
    count, by = len(problem.solved), estimated(problem)
    weighted = (partials / minimax_sigma(problem)[:, None])[used]  # type: ignore[index]
    if more_prior is not None:
        weighted = np.vstack([weighted, more_prior])
    upper = triangle(np.vstack([weighted, np.diag(1 / problem.prior_sigma[by])[:count]]))[:count]
    _require_observable(upper[:, :count], [problem.parameters[k].name for k in problem.solved])
    doubt = problem.prior_sigma[problem.considered]
    root = block_diag(solve_triangular(upper[:, :count], np.eye(count)), np.diag(doubt))
    root[:count, count:] = -root[:count, :count] @ upper[:, count:] * doubt
    return np.asarray(root @ root.T)
