"""The compiled flight kernels (csrc/flight)."""

from types import SimpleNamespace
from typing import Any, TypeAlias

from fsw import _flight

__all__ = ["OK", "Struct", "ffi", "lib"]

Struct: TypeAlias = Any
"""A C struct, or a pointer to one."""

ffi: Any = SimpleNamespace(**{name: getattr(_flight.ffi, name) for name in dir(_flight.ffi)})
"""cffi's functions. For kernels on a target, fsw/kernel_library.py watches those that allocate."""

lib: Any = SimpleNamespace(**{name: getattr(_flight.lib, name) for name in dir(_flight.lib)})
"""The functions and constants. fsw/kernel_library.py can put another build's functions here."""

OK: int = lib.FH_OK
