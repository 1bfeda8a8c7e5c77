"""Builds the flight kernels from a source tree, as a library for `--kernels`."""

import os
import re
import shlex
import tempfile
from collections.abc import Sequence
from pathlib import Path

from fsw.base.errors import InputError
from fsw.inputs.settings import suggest
from hil.base import stale
from hil.base.outputs import atomic_bytes
from hil.builds import cortex_m
from hil.builds.interface import describing_source, kernel_files, source_root
from hil.builds.tools import run_tool

FLAGS = ("-std=c11", "-O2", "-ffp-contract=off", "-fno-math-errno")
"""The flags of the installed kernels (tools/build_kernels.py), so one source gives one result."""
TARGETS = ("host", "cortex-m7")
_LOOSE_FLAGS = re.compile(
    r"-(ffp-contract=(fast|on)|Ofast|f(fast|unsafe|associative|reciprocal)-math|mfpmath=387)"
)
LOOSE_MARK = "fsw-hil: these kernels round in their own way"
"""A text embedded in each library whose flags let the compiler change how results are rounded."""


def split_flags(flags: str) -> list[str]:
    try:
        return shlex.split(flags)
    except ValueError as error:
        raise InputError(f"--cflags {flags}: {error}") from None


def _build_library(root: Path, folder: Path, flags: Sequence[str]) -> Path:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    describing, library = folder / "abi.c", folder / "kernels.so"
    loose = any(map(_LOOSE_FLAGS.search, flags))
    mark = f'const char fsw_loose[] = "{LOOSE_MARK}";\n' if loose else ""
    describing.write_text(describing_source(root) + mark)
    # Symbolic binding keeps each call within this build, and a missing function fails here.
    linking = ("-shared", "-fPIC", "-Wl,-Bsymbolic", "-Wl,-z,defs", "-o", library)
    sources = (*kernel_files(root, ".c"), describing)
    run_tool([*compiler, f"-I{root}", *linking, *sources, *flags, "-lm"])
    return library


def build_kernels(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    cflags: str = "",
    target: str = "host",
) -> Path:
    """Compiles a copy of csrc with $CC, or for the target "cortex-m7" with arm-none-eabi-gcc.

    `cflags` come after the usual flags, and so overrule them. Raises InputError, or LinkError with
    the compiler's messages. An earlier library at `out` is then gone, so that none flies it.
    """
    stale.discard(out, stale.LIBRARY)
    if target not in TARGETS:
        raise InputError(f"target '{target}' is not known; {suggest(target, TARGETS)}")
    root, flags = source_root(Path(source)), [*FLAGS, *split_flags(cflags)]
    build = _build_library if target == "host" else cortex_m.build_program
    with tempfile.TemporaryDirectory(prefix="hil-") as folder:
        built = build(root, Path(folder), flags)
        with atomic_bytes(Path(out)) as file:
            file.write(built.read_bytes())
    return Path(out)
