"""Which flight software a run flies, and how a log names it."""

import hashlib
import os
import platform
import shlex
import shutil
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Self

import fsw
from fsw.base.errors import InputError

_LIBRARIES = ("numpy", "erfa", "sgp4", "astropy_iers_data")
"""The libraries whose version can change a run's numbers."""


def _sha256(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        with suppress(OSError), path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


@cache
def _installed_sha256() -> str:
    folder = Path(fsw.__file__).parent
    return _sha256(sorted(p for p in folder.rglob("*") if p.suffix in (".py", ".so", ".csv")))


def versions() -> dict[str, str]:
    found = {name: str(import_module(name).__version__) for name in _LIBRARIES}
    return found | {
        "python": platform.python_version(),
        "machine": platform.machine(),
        "libc": " ".join(platform.libc_ver()),
    }


@dataclass(frozen=True)
class Build:
    """The flight software to run. With neither a command nor kernels, it is the installed `fsw`."""

    command: tuple[str, ...] = ()
    kernels: Path | None = None

    @classmethod
    def of(
        cls, command: str | Sequence[str] | None, kernels: str | os.PathLike[str] | None
    ) -> Self:
        """The build that --build and --kernels name.

        A command is split as a shell would split it, but no shell runs it.
        """
        try:
            words = shlex.split(command) if isinstance(command, str) else [*map(str, command or ())]
        except ValueError as error:
            raise InputError(f"--build {command}: {error}") from None
        if command is not None and not (words and shutil.which(words[0])):
            raise InputError(f"--build: '{' '.join(words[:1])}' is no program that can be run")
        if kernels is not None and not os.path.isfile(kernels):  # noqa: PTH113 - never raises
            raise InputError(f"--kernels {kernels}: no such file")
        return cls(tuple(words), None if kernels is None else Path(kernels).absolute())

    @property
    def name(self) -> str:
        return shlex.join(self.command) or "fsw"

    def link_for(self, link: str) -> str:
        """The transport to use for this build, when `link` is the one asked for.

        Any build but the installed one gets its own process, so that its crash cannot end the
        bench.
        """
        if link != "inproc" or self == Build():
            return link
        return "serial" if self.command else "zmq"

    def arguments(self, table: Path, link_arguments: Sequence[str]) -> list[str]:
        # -P keeps a folder named fsw in the working directory from taking our place.
        program = self.command or (sys.executable, "-P", "-m", "fsw")
        kernels = ["--kernels", str(self.kernels)] if self.kernels else []
        return [*program, str(table), *link_arguments, *kernels]

    def identity(self) -> dict[str, str]:
        """The names and SHA-256 digests by which a log identifies this build.

        A command's digest covers only its program and the files among its arguments.
        """
        found = {"command": self.name}
        if self.command:
            words = (shutil.which(self.command[0]) or "", *self.command[1:])
            found["sha256"] = _sha256(Path(w) for w in words if os.path.isfile(w))  # noqa: PTH113
        else:
            found |= {"version": fsw.__version__, "sha256": _installed_sha256()}
        if self.kernels:
            found |= {"kernels": self.kernels.name, "kernels_sha256": _sha256([self.kernels])}
        return found
