"""Failures that a user can mend. Commands print them without a traceback."""


class BenchError(Exception):
    """The base of every expected failure. `status` is the command's exit status."""

    status = 3


class InputError(BenchError):
    """A file, key or argument is wrong."""

    status = 2


class UndeterminedError(BenchError):
    """The input is sound, but gives no answer."""

    status = 1


class LinkError(BenchError):
    """A link, a device or the process at its other end failed."""


class FlightError(LinkError):
    """The flight software's own process crashed or hung."""

    def __init__(
        self, message: str, hung: bool = False, t_s: float | None = None, last_output: str = ""
    ) -> None:
        super().__init__(message)
        self.hung, self.last_output = hung, last_output
        self.t_s = t_s
        """The time of the tick that it did not answer, or None if it never got ready."""


class FrameError(ValueError):
    """A frame is corrupt. The message gives what was expected and what came."""

    def __init__(self, message: str, *, framed: bool = False) -> None:
        super().__init__(message)
        self.framed = framed
        """Whether the bytes were plainly one frame, and not just part of some junk."""


def expect_length(message: bytes, length: int) -> None:
    if len(message) != length:
        raise FrameError(f"message of {len(message)} bytes, expected {length}")
