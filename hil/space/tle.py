"""Two-line element sets: checked strictly, and turned into a GCRF state with SGP4."""

import math
import re
from datetime import UTC, datetime, timedelta
from typing import Any

import erfa
import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec

from fsw.maths.rotation import Vec
from fsw.maths.tables import Floats
from hil.space.frames import Instant, as_vec

_ANGLE = r"[ \d]{3}\.\d{4}"
_EXPONENTIAL = r"[ +-][ \d]{5}[ +-]\d"
_LINES = (
    rf"1 [ \w]{{5}}[ A-Z] .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +0-]\.\d{{8}} {_EXPONENTIAL} "
    rf"{_EXPONENTIAL} [ \d] [ \d]{{4}}\d",
    rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d",
)
_ELEMENTS = re.compile(r"[12]\s.*\.\d{8}")  # tells a line of a set from a title
_LOOKALIKES = str.maketrans("\N{NO-BREAK SPACE}\N{MINUS SIGN}", " -")
_LINE_LENGTH = 69
_ENERGY_SAMPLES = 32


def checked_lines(value: Any) -> tuple[str, str]:
    """A TLE's two lines, from a list of lines or one string. Raises ValueError.

    A name or a title above the lines is dropped.
    """
    lines = value.splitlines() if isinstance(value, str) else value
    if not isinstance(lines, list | tuple) or not all(isinstance(line, str) for line in lines):
        raise ValueError("expected the two lines of a TLE, as a list or as one string")
    lines = [line.translate(_LOOKALIKES).strip().upper() for line in lines if line.strip()]
    if len(lines) < 2 or any(map(_ELEMENTS.match, lines[:-2])):
        hint = "; keep only the set that you want" if len(lines) > 2 else ""
        raise ValueError(f"expected the two lines of a TLE, not {len(lines)}{hint}")
    first, second = lines[-2:]
    for number, (line, pattern) in enumerate(zip((first, second), _LINES, strict=True), 1):
        if len(line) != _LINE_LENGTH:
            hint = "; every space counts" if _ELEMENTS.match(line) else ""
            raise ValueError(f"TLE line {number} has {len(line)} characters, expected 69{hint}")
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


def _energy_j_kg(satellite: Satrec, states: Floats) -> Floats:
    radius_m, speed_m_s = np.linalg.norm(states, axis=2).T
    legendre = (3 * (states[:, 0, 2] / radius_m) ** 2 - 1) / 2
    oblateness = satellite.j2 * (1000 * satellite.radiusearthkm / radius_m) ** 2 * legendre
    return np.asarray(speed_m_s**2 / 2 - 1e9 * satellite.mu / radius_m * (1 - oblateness))


def state_at(lines: tuple[str, str], epoch: datetime) -> tuple[Vec, Vec]:
    """Position (m) and velocity (m/s). Raises ValueError where SGP4 has no answer.

    SGP4 leaves out short-period terms, so its energy wavers round the orbit. A numerical orbit
    keeps whichever value it starts with, and would drift by up to 3 km a revolution. The speed
    is therefore trimmed, by up to about 0.2 m/s, to give SGP4's mean energy.
    """
    satellite = Satrec.twoline2rv(*lines)
    minutes = (epoch - epoch_of(lines)) / timedelta(minutes=1)
    period_min = math.tau / max(satellite.no_kozai, 1e-6)
    teme_km = []
    for share in np.fft.fftfreq(_ENERGY_SAMPLES):  # round one revolution, starting at zero
        error, *state = satellite.sgp4_tsince(minutes + share * period_min)
        if error or not np.isfinite(state).all():
            reason = SGP4_ERRORS.get(error, "its elements are impossible")
            raise ValueError(f"SGP4 gives no orbit at {epoch:%Y-%m-%d %H:%M}: {reason}")
        teme_km.append(state)
    states = 1000 * np.array(teme_km)
    energy = _energy_j_kg(satellite, states)
    position, velocity = np.inner(states[0], Instant.at(epoch).teme_to_gcrf())
    trim = (energy.mean() - energy[0]) / (velocity @ velocity)
    return as_vec(position), as_vec(velocity * (1 + trim))
