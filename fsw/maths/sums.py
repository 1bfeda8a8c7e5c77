"""Sums of floats that round alike on every Python."""

from collections.abc import Iterable
from functools import reduce
from operator import add


def plain_sum(values: Iterable[float]) -> float:
    """Adds from left to right, rounding at each step.

    The built-in `sum` did so until Python 3.12, and now compensates. Its last bit depends on the
    interpreter, and so would a run's digest.
    """
    return reduce(add, values, 0.0)
