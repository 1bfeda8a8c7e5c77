"""Puts another build of the flight kernels in place of the installed one, if it fits."""

import ctypes
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fsw import _flight
from fsw.errors import InputError, LinkError
from fsw.kernels import ffi, lib

DESCRIBE = "fsw_abi_describe"
"""int f(char *text, int size) writes a line of NAME=VALUE for each fact of the interface."""
_MAX_TEXT = 1 << 20
_SHOWN = 5


def function_types() -> dict[str, Any]:
    """Each installed kernel's C type, by name."""
    members = ((name, getattr(_flight.lib, name)) for name in dir(_flight.lib))
    return {name: ffi.typeof(member) for name, member in members if callable(member)}


def _installed_facts() -> Iterator[tuple[str, str]]:
    for name in dir(_flight.lib):
        if isinstance(value := getattr(_flight.lib, name), int):
            yield name, str(value)
    for name in ffi.list_types()[0]:
        yield f"sizeof({name})", str(ffi.sizeof(name))
    for name, kind in function_types().items():
        yield name, kind.cname.replace(" ", "")


def require_fit(path: Path, facts: Mapping[str, str]) -> None:
    """`facts` are what that build says of itself. Raises LinkError, naming each difference."""
    # With another version, any list of differences would be incomplete.
    if (version := facts.get("FSW_ABI_VERSION")) != str(lib.FSW_ABI_VERSION):
        raise LinkError(f"{path}: ABI version {version}, expected {lib.FSW_ABI_VERSION}")
    wrong = [
        f"{name} is {facts.get(name, 'missing')}, expected {value}"
        for name, value in _installed_facts()
        if facts.get(name) != value
    ]
    if wrong:
        more = [f"and {len(wrong) - _SHOWN} more"] if len(wrong) > _SHOWN else []
        raise LinkError(f"{path}: does not fit this release: {'; '.join(wrong[:_SHOWN] + more)}")


def use_kernels(path: Path) -> None:
    """For the rest of this process. Loading a library runs its code, so it must be trusted."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        library = ctypes.CDLL(str(path.resolve()))
        text = ctypes.create_string_buffer(_MAX_TEXT)
        library[DESCRIBE](text, _MAX_TEXT)
        require_fit(path, dict(line.split("=", 1) for line in text.value.decode().splitlines()))
        addresses = {name: ctypes.cast(library[name], ctypes.c_void_p) for name in function_types()}
    except (OSError, AttributeError, ValueError) as error:
        raise LinkError(f"{path}: not a library from `hil kernels build`: {error}") from None
    for name, kind in function_types().items():
        setattr(lib, name, ffi.cast(kind, addresses[name].value))
