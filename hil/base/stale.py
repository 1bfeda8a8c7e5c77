"""Deletes a command's earlier output, so that a failure leaves nothing to be taken for its own."""

import mmap
import os
import re
from pathlib import Path

from fsw.base.atomic import write_failure

JUNIT = rb"\A.{0,200}<testsuites name=\"hil regress\""
PAGE = rb"\A<!doctype html>.{0,500}<title>(Regression|Comparison): "
LIBRARY = rb"\A\x7fELF.*(fsw_abi_describe|FSW_ABI_VERSION=%ld)"
LOG = rb"\A\x89MCAP"


def discard(place: str | os.PathLike[str] | None, kind: bytes) -> None:
    """Deletes the file if its content matches `kind`, which is one of this module's patterns.

    Any other file stays, since a mistyped option may name one that the user cannot make again.
    """
    # /dev/stdout may lead to a file that the shell has opened.
    if not place or str(place).startswith(("/dev/std", "/dev/fd/")):
        return
    try:
        path = Path(os.path.realpath(place))
        if not path.is_file():
            return
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:
            ours = re.match(kind, content, re.DOTALL) is not None
    except (OSError, ValueError):  # it is empty, or cannot be read
        return
    try:
        if ours:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise write_failure(place, error) from None
