"""Puts another build of the flight kernels in place of the installed one, if it fits."""

import atexit
import ctypes
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fsw import _flight
from fsw.base.errors import InputError, LinkError
from fsw.host.qemu import COSTS_FD, is_arm_program
from fsw.host.qemu.board import TargetError
from fsw.host.qemu.calls import Kernel, Target
from fsw.host.qemu.layout import layout_of
from fsw.kernels import ffi, lib

DESCRIBE = "fsw_abi_describe"
"""The name of a library's `int f(char *text, int size)` that describes its interface.

The function writes a line of NAME=VALUE for each fact.
"""
_MAX_TEXT = 1 << 20
_SHOWN = 5


def function_types() -> dict[str, Any]:
    """Each installed kernel's C type, by name."""
    members = ((name, getattr(_flight.lib, name)) for name in dir(_flight.lib))
    return {name: ffi.typeof(member) for name, member in members if callable(member)}


def _installed_facts(sizeof: Callable[[str], int]) -> Iterator[tuple[str, str]]:
    for name in dir(_flight.lib):
        if isinstance(value := getattr(_flight.lib, name), int):
            yield name, str(value)
    for name in ffi.list_types()[0]:
        yield f"sizeof({name})", str(sizeof(name))
    for name, kind in function_types().items():
        yield name, kind.cname.replace(" ", "")


def require_fit(path: Path, facts: Mapping[str, str], sizeof: Callable[[str], int]) -> None:
    """Raises LinkError, naming the differences, unless a build's `facts` match this release."""
    # With another version, any list of differences would be incomplete.
    if (version := facts.get("FSW_ABI_VERSION")) != str(lib.FSW_ABI_VERSION):
        raise LinkError(f"{path}: ABI version {version}, expected {lib.FSW_ABI_VERSION}")
    wrong = [
        f"{name} is {facts.get(name, 'missing')}, expected {value}"
        for name, value in _installed_facts(sizeof)
        if facts.get(name) != value
    ]
    if wrong:
        more = [f"and {len(wrong) - _SHOWN} more"] if len(wrong) > _SHOWN else []
        raise LinkError(f"{path}: does not fit this release: {'; '.join(wrong[:_SHOWN] + more)}")


def open_target(path: Path) -> tuple[Target, dict[str, Kernel]]:
    """Starts QEMU, which runs until `board.close()` or the end of this process."""
    try:
        with ExitStack() as on_failure:
            target = Target(path)
            on_failure.callback(target.board.close)
            require_fit(path, target.board.facts, lambda name: layout_of(ffi.typeof(name)).size)
            target.check_counting()
            kernels = {name: Kernel(target, name, kind) for name, kind in function_types().items()}
            on_failure.pop_all()
    except TargetError as error:
        raise LinkError(f"{path}: {error}") from None
    return target, kernels


def _write_costs(descriptor: int, kernels: Mapping[str, Kernel]) -> None:
    costs = {name: asdict(kernel.cost) for name, kernel in kernels.items()}
    os.write(descriptor, json.dumps(costs).encode())


def _use_target(path: Path) -> None:
    target, kernels = open_target(path)
    atexit.register(target.board.close)
    if COSTS_FD in os.environ:
        atexit.register(_write_costs, int(os.environ[COSTS_FD]), kernels)
    ffi.new, ffi.from_buffer = target.memory.new, target.memory.from_buffer
    vars(lib).update(kernels)


def _use_library(path: Path) -> None:
    try:
        library = ctypes.CDLL(str(path.resolve()))
        text = ctypes.create_string_buffer(_MAX_TEXT)
        library[DESCRIBE](text, _MAX_TEXT)
        facts = dict(line.split("=", 1) for line in text.value.decode().splitlines())
        require_fit(path, facts, ffi.sizeof)
        addresses = {name: ctypes.cast(library[name], ctypes.c_void_p) for name in function_types()}
    except (OSError, AttributeError, ValueError) as error:
        raise LinkError(f"{path}: not a library from `hil kernels build`: {error}") from None
    for name, kind in function_types().items():
        setattr(lib, name, ffi.cast(kind, addresses[name].value))


def use_kernels(path: Path) -> None:
    """Switches to that build of the kernels for the rest of this process.

    Loading a library runs its code, so it must be trusted.
    """
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    (_use_target if is_arm_program(path) else _use_library)(path)
