"""The one failure that a decoder reports."""


class FrameError(ValueError):
    """A frame is corrupt. The message gives what was expected and what came."""


def expect_length(message: bytes, length: int) -> None:
    if len(message) != length:
        raise FrameError(f"message of {len(message)} bytes, expected {length}")
