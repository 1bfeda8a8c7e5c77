"""The compiled flight kernels (csrc/flight)."""

from typing import Any, TypeAlias

from fsw._flight import ffi, lib

__all__ = ["OK", "Struct", "ffi", "lib"]

Struct: TypeAlias = Any
"""A C struct, or a pointer to one."""

OK: int = lib.FH_OK
