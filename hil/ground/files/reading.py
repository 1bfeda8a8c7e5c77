"""Reads a tracking or orbit file, and detects its format from its content, not its name."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from fsw.base.errors import InputError
from fsw.base.limits import MAX_DATA_BYTES
from fsw.inputs.text import read_text
from hil.ground.dynamics.times import TaiTime
from hil.ground.files import ccsds
from hil.ground.files.fields import Conventions, LineError, Tracking
from hil.ground.files.odm import read_oem, read_opm
from hil.ground.files.orbits import OrbitFile
from hil.ground.files.sp3 import FIRST_LINE, read_sp3
from hil.ground.files.table import read_table
from hil.ground.files.tdm import read_tdm

_CCSDS = re.compile(r"\A\s*<|^[ \t]*(CCSDS_\w+_VERS|META_START)\b", re.I | re.M)
_HEAD = 20_000


def read_any(path: Path, conventions: Conventions) -> tuple[str, Tracking | OrbitFile]:
    """The format's name, and the content. Raises InputError."""
    return parse_any(read_text(path, MAX_DATA_BYTES), path, conventions)


def parse_any(text: str, path: Path, conventions: Conventions) -> tuple[str, Tracking | OrbitFile]:
    """The format's name and the content of a text that was read from `path`. Raises InputError."""
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")
    try:
        if FIRST_LINE.search(text[:_HEAD]):
            return "SP3", read_sp3(text)
        if not _CCSDS.search(text[:_HEAD]):
            if text.strip() and not re.search("time|epoch|utc", text[:_HEAD], re.I):
                raise InputError(f"{path}: not a TDM, OEM, OPM or SP3, nor a CSV with a 'time'")
            return "CSV", read_table(path, text, conventions)
        message = ccsds.parse(text)
        if message.kind == "TDM":
            return "TDM", read_tdm(message, conventions)
        return message.kind, (read_oem if message.kind == "OEM" else read_opm)(message)
    except LineError as error:
        raise InputError(f"{path}: {error}") from None


def nothing_usable(source: object, unused: dict[str, int]) -> InputError:
    reasons = "".join(f"\n  {why}: {count}" for why, count in unused.items())
    return InputError(
        f"{source}: found no data that can be used{reasons and '. Left out:'}{reasons}"
    )


def read_orbit(path: str | os.PathLike[str]) -> OrbitFile:
    """Reads an OPM, an OEM or an SP3. The result has at least one segment. Raises InputError."""
    kind, content = read_any(Path(path), Conventions())
    if not isinstance(content, OrbitFile):
        raise InputError(f"{path}: a {kind} holds no orbit; use an OPM, an OEM or an SP3")
    if not content.segments:
        raise nothing_usable(path, content.unused)
    return content


def read_guess(path: Path, objects: list[str], *, has_maneuvers: bool) -> dict[str, Any]:
    """A job's `guess` table, from the file's first state."""
    wanted, segments = {name.casefold() for name in objects}, read_orbit(path).segments
    chosen = [one for one in segments if not wanted or one.name.casefold() in wanted]
    if len({one.name.casefold() for one in chosen}) != 1:
        names = ", ".join(dict.fromkeys(one.name for one in segments))
        raise InputError(f"{path}: holds {names:.300}; name one in the job's files.objects")
    first = chosen[0]
    if np.isnan(first.states[0]).any():
        raise InputError(f"{path}: its first state has no velocity, so it cannot be the guess")
    if first.maneuvers and not has_maneuvers:
        raise InputError(
            f"{path}: holds maneuvers, and a guess takes only the state; "
            "give the job [[maneuvers]], or maneuvers = [] to leave them out"
        )
    return {
        "epoch": TaiTime(first.tai_ns[0]),
        "frame": first.frame,
        "position_m": first.states[0, :3].tolist(),
        "velocity_m_s": first.states[0, 3:].tolist(),
    }
