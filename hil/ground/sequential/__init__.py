"""The sequential orbit filter, its smoother and its tuning.

docs/ground/orbit-filter.md explains them.
"""

from hil.ground.sequential.fit import fit_smoother

__all__ = ["fit_smoother"]
