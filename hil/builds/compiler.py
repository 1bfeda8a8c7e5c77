"""Builds the flight kernels from a source tree, as a library for `--kernels`."""

import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from fsw.errors import InputError, LinkError
from hil.builds.interface import describing_source, kernel_files, source_root
from hil.outputs import atomic_bytes

FLAGS = ("-std=c11", "-O2", "-ffp-contract=off", "-fno-math-errno")
"""Those of the installed kernels (tools/build_kernels.py), so that one source gives one result."""
_LAST_OUTPUT = 3000


def split_flags(flags: str) -> list[str]:
    try:
        return shlex.split(flags)
    except ValueError as error:
        raise InputError(f"--cflags {flags}: {error}") from None


def run_compiler(words: Sequence[str | Path]) -> None:
    try:
        done = subprocess.run(words, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise LinkError(f"{words[0]}: {error.strerror}; is the compiler installed?") from None
    if done.returncode:
        raise LinkError(f"the build failed:\n{done.stderr[:_LAST_OUTPUT].rstrip()}")


def build_kernels(
    source: str | os.PathLike[str], out: str | os.PathLike[str], cflags: str = ""
) -> Path:
    """Compiles a copy of csrc with $CC. `cflags` come after the usual flags, and so overrule them.

    Raises InputError, or LinkError with the compiler's messages. `out` is then left as it was.
    """
    root, compiler = source_root(Path(source)), shlex.split(os.environ.get("CC") or "cc")
    with tempfile.TemporaryDirectory(prefix="hil-") as folder:
        describing, library = Path(folder, "abi.c"), Path(folder, "kernels.so")
        describing.write_text(describing_source(root))
        # Symbolic binding keeps each call within this build, and a missing function fails here.
        linking = ("-shared", "-fPIC", "-Wl,-Bsymbolic", "-Wl,-z,defs", "-o", library)
        sources = (*kernel_files(root, ".c"), describing)
        run_compiler(
            [*compiler, *FLAGS, f"-I{root}", *linking, *sources, *split_flags(cflags), "-lm"]
        )
        with atomic_bytes(Path(out)) as file:
            file.write(library.read_bytes())
    return Path(out)
