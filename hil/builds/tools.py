"""Runs a compiler, or one of its companions."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

from fsw.base.errors import LinkError

_LAST_OUTPUT = 3000


def run_tool(words: Sequence[str | Path]) -> str:
    """Returns what it printed."""
    try:
        done = subprocess.run(words, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise LinkError(f"{words[0]}: {error.strerror}; is the compiler installed?") from None
    if done.returncode:
        raise LinkError(f"the build failed:\n{done.stderr[:_LAST_OUTPUT].rstrip()}")
    return done.stdout
