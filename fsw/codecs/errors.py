"""The one failure that a decoder reports."""


class FrameError(ValueError):
    """A frame is corrupt. The message gives what was expected and what came."""

    def __init__(self, message: str, *, framed: bool = False) -> None:
        super().__init__(message)
        self.framed = framed
        """Whether the bytes were plainly one frame, and not just part of some junk."""


def expect_length(message: bytes, length: int) -> None:
    if len(message) != length:
        raise FrameError(f"message of {len(message)} bytes, expected {length}")
