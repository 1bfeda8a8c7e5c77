"""The compiled codecs (csrc/wire). They stay on the host, whatever build of the kernels flies."""

from collections.abc import Callable
from struct import Struct

from fsw._wire import ffi, lib

__all__ = ["VALUES", "Reader", "ffi", "lib"]

VALUES: list[Callable[[memoryview], tuple[float, ...]]] = [
    Struct(f"{count}d").unpack_from for count in range(lib.WIRE_MAX_VALUES + 1)
]
"""VALUES[n] reads the first n values in a reader's memory as a tuple."""


class Reader:
    """A wire_reader, in which a kernel leaves the sample that it has read."""

    def __init__(self, byte_ns: int = 0, latency_ns: int = 0) -> None:
        self.state = ffi.new("wire_reader *", {"byte_ns": byte_ns, "latency_ns": latency_ns})
        self.memory = memoryview(ffi.buffer(self.state))

    @property
    def values(self) -> tuple[float, ...]:
        return VALUES[int(self.state.count)](self.memory)
