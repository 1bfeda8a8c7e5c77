"""The compiled flight kernels (csrc/flight)."""

from collections.abc import Callable
from functools import partial
from struct import Struct as Layout
from types import ModuleType, SimpleNamespace
from typing import Any, TypeAlias

from fsw import _flight

__all__ = ["OK", "Struct", "ffi", "lib", "view"]

Struct: TypeAlias = Any
"""A C struct, or a pointer to one."""

ffi: Any = SimpleNamespace(**{name: getattr(_flight.ffi, name) for name in dir(_flight.ffi)})
"""cffi's functions.

For kernels on a target, fsw/host/kernel_library.py watches those that allocate.
"""

lib: Any = ModuleType("lib")  # the interpreter finds a module's names fastest
"""The kernels' functions and constants. `--kernels` puts another build's functions here."""
vars(lib).update({name: getattr(_flight.lib, name) for name in dir(_flight.lib)})

OK: int = lib.FH_OK


def view(owner: Struct, *path: str) -> Callable[[], Any]:
    """A function that reads a struct's vector or quaternion as a tuple, faster than `vec_of`."""
    memory = memoryview(ffi.buffer(ffi.addressof(owner, *path)))
    return partial(Layout(f"{len(memory) // 8}d").unpack, memory)
