"""The sequential orbit filter, its smoother and its tuning. docs/orbit-filter.md explains them."""

from hil.ground.sequential.fit import fit_smoother
from hil.ground.sequential.tune import Tuning, tune_filter

__all__ = ["Tuning", "fit_smoother", "tune_filter"]
