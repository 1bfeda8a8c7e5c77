"""Keeps a command's outputs off the files that its job names, and clears its earlier ones."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeAlias

from fsw.base.atomic import write_failure
from fsw.base.errors import InputError

Place: TypeAlias = str | os.PathLike[str]
ORIGINATOR = "FSW-HIL"
REPORT_TITLE = "Orbit fit"
_HEADER_BYTES = 300


def _head(path: Path, size: int = _HEADER_BYTES) -> str:
    """The start of a file, or nothing if it is no file that can be read."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return file.read(size).decode(errors="replace")
    except OSError:
        return ""


def is_simulated(tracking: Path) -> bool:
    """Whether the tracking file is absent, or is a TDM that this program wrote.

    This program writes no tracking but what it has simulated.
    """
    head = _head(tracking)
    return not tracking.is_file() or ("CCSDS_TDM_VERS" in head and ORIGINATOR in head)


def remove_earlier(
    outputs: Iterable[Place | None], may_be_input: Callable[[Path], bool] = lambda _: False
) -> None:
    """Removes each output that this program wrote, so that none outlives a failure to renew it."""
    for path in (Path(place) for place in outputs if place is not None):
        head = _head(path)
        is_message = "CCSDS_" in head and ORIGINATOR in head and not may_be_input(path)
        if is_message or f"<title>{REPORT_TITLE}:" in _head(path, 2 * _HEADER_BYTES):
            try:
                path.unlink()
            except OSError as error:
                raise write_failure(path, error) from None


def require_free(outputs: Iterable[Place | None], inputs: Iterable[Place]) -> None:
    taken = {os.path.realpath(place) for place in inputs}
    for place in outputs:
        if place is None:
            continue
        if (real := os.path.realpath(place)) in taken:
            raise InputError(f"{place}: is an input or another output; choose another name")
        if not Path(real).parent.is_dir() or Path(real).is_dir():
            raise InputError(f"{place}: not a file in a folder that exists")
        taken.add(real)
