"""The compiled simulation kernels (csrc/sim). Nothing that flies may import them."""

from typing import Any, TypeAlias

from firmware_sims._simulation import ffi, lib

__all__ = ["OK", "Struct", "ffi", "lib"]

Struct: TypeAlias = Any
"""A C struct, or a pointer to one."""

OK: int = lib.FH_OK
