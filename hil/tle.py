"""Two-line element sets: checked strictly, and turned into a GCRF state with SGP4."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

import erfa
import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec

from fsw.maths.rotation import Vec
from hil.frames import Instant, as_vec

_ANGLE = r"[ \d]{3}\.\d{4}"
_EXPONENTIAL = r"[ +-][ \d]{5}[ +-]\d"
_LINES = (
    rf"1 [ \w]{{5}}[ A-Z] .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +0-]\.\d{{8}} {_EXPONENTIAL} "
    rf"{_EXPONENTIAL} [ \d] [ \d]{{4}}\d",
    rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d",
)
_LINE_LENGTH = 69


def checked_lines(value: Any) -> tuple[str, str]:
    """From a list of lines or one string, with or without a name line above."""
    lines = value.splitlines() if isinstance(value, str) else value
    if not isinstance(lines, list | tuple) or not all(isinstance(line, str) for line in lines):
        raise ValueError("expected the two lines of a TLE, as a list or as one string")
    lines = [line.strip() for line in lines if line.strip()]
    if len(lines) not in (2, 3):
        raise ValueError(f"expected the two lines of a TLE, not {len(lines)}")
    first, second = lines[-2:]
    for number, (line, pattern) in enumerate(zip((first, second), _LINES, strict=True), 1):
        if len(line) != _LINE_LENGTH:
            raise ValueError(f"TLE line {number} has {len(line)} characters, expected 69")
        if not re.fullmatch(pattern, line, re.ASCII):
            raise ValueError(f"TLE line {number} has a field out of place, or not a number")
        total = sum(int(c) if c.isdigit() else c == "-" for c in line[:-1]) % 10
        if total != int(line[-1]):
            raise ValueError(f"TLE line {number} has checksum {line[-1]}, expected {total}")
    if first[2:7] != second[2:7]:
        raise ValueError(f"the TLE's lines are of two satellites, {first[2:7]} and {second[2:7]}")
    return first, second


def epoch_of(lines: tuple[str, str]) -> datetime:
    satellite = Satrec.twoline2rv(*lines)
    days = satellite.jdsatepoch - erfa.DJ00
    noon = datetime(2000, 1, 1, 12, tzinfo=UTC)
    return noon + timedelta(days=days) + timedelta(days=satellite.jdsatepochF)


def state_at(lines: tuple[str, str], epoch: datetime) -> tuple[Vec, Vec]:
    """Position (m) and velocity (m/s). Raises ValueError where SGP4 has no answer."""
    minutes = (epoch - epoch_of(lines)) / timedelta(minutes=1)
    error, *teme_km = Satrec.twoline2rv(*lines).sgp4_tsince(minutes)
    if error or not np.isfinite(teme_km).all():
        reason = SGP4_ERRORS.get(error, "its elements are impossible")
        raise ValueError(f"SGP4 gives no state at {epoch:%Y-%m-%d %H:%M}: {reason}")
    position, velocity = 1000 * np.inner(teme_km, Instant.at(epoch).teme_to_gcrf())
    return as_vec(position), as_vec(velocity)
