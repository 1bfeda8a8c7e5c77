"""Precise orbits in the IGS's SP3 format, versions a to d."""

import math
import re
from collections import Counter, defaultdict

import numpy as np

from fsw.base.units import SECOND_NS
from hil.ground.files.fields import KM, Field, LineError, instant, number, our_frame
from hil.ground.files.orbits import Ephemeris, OrbitFile

FIRST_LINE = re.compile(r"^[ \t]*#[a-z ][PV ]\d{4}( +\d\d?){5}\.", re.I | re.M)
_EARTH_FIXED = re.compile(r"(IG[SBC]|ITR|SLR|DPO?D?|WGS)[A-Z]?\d*")
_BEHIND_GPS_S = {"GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14, "CCC": 0, "": 0}
_BAD = 999999.0
_DM = 0.1


def _frame(head: Field) -> str:
    if _EARTH_FIXED.fullmatch(head.word):
        return "ITRF"
    return our_frame(head.text) or head.frame()


def _epoch(content: str, line: int, system: Field) -> int:
    if len(parts := content[1:].split()) != 6:
        raise LineError(line, "an epoch needs year, month, day, hour, minute and second")
    whole, _, fraction = parts[5].partition(".")
    text = "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}.{}".format(*parts[:5], whole, fraction)
    if system.word in _BEHIND_GPS_S:
        return instant(text, line, "GPS") + _BEHIND_GPS_S[system.word] * SECOND_NS
    return instant(text, line, system.time_system())


def _vector(content: str, line: int, scale: float) -> list[float] | None:
    """A record's three numbers times `scale`, or None if they are marked as bad or absent."""
    if len(content) < 46 or not content[11] == content[25] == content[39] == ".":
        cells = content[4:].split()[:3]
        # Off its columns a record may still be whole, but the last number must show its end.
        if len(cells) < 3 or len(cells[2].partition(".")[2]) < 6:
            raise LineError(line, "the record needs three numbers, each with six decimals")
    else:
        cells = [content[4:18], content[18:32], content[32:46]]
    values = [number(cell.strip(), line, "a coordinate") for cell in cells]
    if not any(values) or max(map(abs, values)) >= _BAD:
        return None
    return [value * scale for value in values]


def read_sp3(text: str) -> OrbitFile:
    lines = [(n, x.strip().upper()) for n, x in enumerate(text.split("\n"), 1) if x.strip()]
    start = next(n for n, (_, content) in enumerate(lines) if FIRST_LINE.match(content))
    first, head = lines[start]
    if head[1] not in " ABCD":
        raise LineError(first, f"SP3 version '{head[1].lower()}' is not supported; use a to d")
    frame = _frame(Field(first, "the coordinate system", head[46:51].strip()))
    # Versions a and b have no such field, and are in GPS time.
    systems = (Field(n, "the time system", x[9:12].strip()) for n, x in lines if x[:2] == "%C")
    system = next(systems, Field(first, "", ""))
    found: dict[str, dict[int, list[float]]] = defaultdict(dict)
    unused, epochs, tai_ns = Counter[str](), 0, 0
    for line, content in lines[start + 1 :]:
        if content[0] == "*":
            epochs, tai_ns = epochs + 1, _epoch(content, line, system)
        elif content[0] in "PV" and epochs:
            name = content[1:4].replace(" ", "0")
            states = found[f"G{name[1:]}" if name.startswith("0") else name]
            vector = _vector(content, line, KM if content[0] == "P" else _DM)
            if content[0] == "V":
                if vector and tai_ns in states:
                    states[tai_ns][3:] = vector
            elif vector is None:
                unused["positions marked as bad or absent"] += 1
            elif content[79:80] == "P":
                unused["positions marked as predicted"] += 1
            elif tai_ns in states:
                raise LineError(line, f"a second position of {name} at the same epoch")
            else:
                states[tai_ns] = [*vector, math.nan, math.nan, math.nan]
        elif content[:2] in ("EP", "EV"):
            unused["correlation records"] += 1
        elif content[0] not in "#+%/\x1a" and content != "EOF":
            raise LineError(line, f"{content[:30]!r} is no SP3 record here")
    if not any(content == "EOF" for _, content in lines[-3:]) and head[32:39] != f"{epochs:7}":
        raise LineError(lines[-1][0], "the file ends with no EOF; is it cut short?")
    segments = [
        Ephemeris(first, name, frame, np.array(list(states)), np.array(list(states.values())))
        for name, states in found.items()
        if states
    ]
    return OrbitFile(segments, unused)
