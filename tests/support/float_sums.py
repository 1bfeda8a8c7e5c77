"""Finds the project's uses of the built-in `sum` on floats, which Python 3.12 rounds otherwise."""

import sys
from contextlib import contextmanager
from unittest.mock import patch

PACKAGES = ("fsw", "firmware_sims", "hil")
AFTER_THE_FLIGHT = ("hil.channels", "hil.judge", "hil.report")


@contextmanager
def float_sums():
    """Yields a set that gains "module:line" for each such sum that could reach a run's digest."""
    found, built_in = set(), sum

    def watched(values, /, start=0):
        values, caller = list(values), sys._getframe(1)
        module = caller.f_globals.get("__name__", "")
        if (
            module.partition(".")[0] in PACKAGES
            and not module.startswith(AFTER_THE_FLIGHT)
            and any(type(value) is float for value in values)
        ):
            found.add(f"{module}:{caller.f_lineno}")
        return built_in(values, start)

    with patch("builtins.sum", watched):
        yield found
