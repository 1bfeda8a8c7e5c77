"""Failures that a user can mend. Commands print them without a traceback."""


class BenchError(Exception):
    """The base of every expected failure. `status` is the command's exit status."""

    status = 3


class InputError(BenchError):
    """A file, key or argument is wrong."""

    status = 2


class LinkError(BenchError):
    """A link, a device or the process at its other end failed."""
