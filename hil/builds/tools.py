"""Runs a compiler, or a related tool such as a disassembler."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

from fsw.base.errors import LinkError

_MAX_ERROR_CHARS = 3000


def run_tool(words: Sequence[str | Path]) -> str:
    """Runs the command and returns its standard output. Raises LinkError if it fails."""
    try:
        done = subprocess.run(words, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise LinkError(f"{words[0]}: {error.strerror}; is the compiler installed?") from None
    if done.returncode:
        raise LinkError(f"the build failed:\n{done.stderr[:_MAX_ERROR_CHARS].rstrip()}")
    return done.stdout
