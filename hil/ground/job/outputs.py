"""Keeps a command's outputs off the files that its job names."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from fsw.base.errors import InputError

Place: TypeAlias = str | os.PathLike[str]
ORIGINATOR = "FSW-HIL"
_HEADER_BYTES = 300


def is_simulated(tracking: Path) -> bool:
    """Whether the tracking file is absent, or is a TDM that this program wrote.

    This program writes no tracking but what it has simulated.
    """
    if not tracking.is_file():
        return True
    try:
        with tracking.open("rb") as file:
            head = file.read(_HEADER_BYTES).decode(errors="replace")
    except OSError:
        return False
    return "CCSDS_TDM_VERS" in head and ORIGINATOR in head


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
