"""What an Orbit Ephemeris Message or an Orbit Parameter Message means (CCSDS 502.0-B-3)."""

from collections import Counter

import numpy as np

from hil.ground.files.ccsds import COVARIANCE_UNITS, STATE_UNITS, Message, Segment, segments
from hil.ground.files.fields import KM, Block, Field, LineError, instant, number, our_frame
from hil.ground.files.orbits import Covariance, Ephemeris, OrbitFile, OrbitManeuver

_LOCAL_FRAMES = {"RTN": "RTN", "RSW": "RTN", "QSW": "RTN", "RIC": "RTN", "TNW": "TNW"}
_SPACECRAFT_UNITS = {"MASS": "kg", "SOLAR_RAD_AREA": "m**2", "SOLAR_RAD_COEFF": ""}
_SPACECRAFT_UNITS |= {"DRAG_AREA": "m**2", "DRAG_COEFF": ""}
_IDENTITY = {"OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"}
_OEM_KEYS = {
    *(*_IDENTITY, "START_TIME", "STOP_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME"),
    *("INTERPOLATION", "INTERPOLATION_DEGREE"),
}
_OPM_KEYS = {
    *("CREATION_DATE", "ORIGINATOR", "MESSAGE_ID", "CLASSIFICATION", "META_START", "META_STOP"),
    *(*_IDENTITY, "EPOCH", *STATE_UNITS, *_SPACECRAFT_UNITS, "COV_REF_FRAME", *COVARIANCE_UNITS),
}
_ELEMENTS = {
    *("SEMI_MAJOR_AXIS", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER"),
    *("TRUE_ANOMALY", "MEAN_ANOMALY", "GM"),
}
_ROUNDING = 1e-5  # of a correlation, in a file of seven digits


def _identity(meta: Block) -> tuple[str, str, str]:
    """The spacecraft, frame and time system. One LineError names all that is unsupported."""
    checks = {
        "CENTER_NAME": lambda one: one.choice("EARTH"),
        "REF_FRAME": Field.frame,
        "TIME_SYSTEM": Field.time_system,
    }
    problems = []
    for key, check in checks.items():
        try:
            check(meta[key])
        except LineError as error:
            problems.append(error)
    if problems:
        problems[0].args = ("; ".join(map(str, problems)),)
        raise problems[0]
    return meta["OBJECT_NAME"].text, meta["REF_FRAME"].frame(), meta["TIME_SYSTEM"].word


def _time(one: Field, system: str) -> int:
    return instant(one.text, one.line, system)


def _any_frame(name: str) -> str | None:
    return _LOCAL_FRAMES.get(name) or our_frame(name)


def _covariance(block: Block, frame: str, system: str, unused: Counter[str]) -> list[Covariance]:
    """A list of the block's one covariance, or an empty list if that cannot be used."""
    matrix = np.zeros((6, 6))
    matrix[np.tril_indices(6)] = [block[key].number(unit) for key, unit in COVARIANCE_UNITS.items()]
    matrix = (matrix + np.tril(matrix, -1).T) * KM**2
    sigmas = np.sqrt(np.maximum(np.diag(matrix), 1e-100))
    stated = block.word("COV_REF_FRAME", frame)
    if (own := _any_frame(stated)) is None:
        unused[f"covariances with COV_REF_FRAME = {stated:.40}"] += 1
    elif np.linalg.eigvalsh(matrix / np.outer(sigmas, sigmas))[0] < -_ROUNDING:
        unused["covariances that are not positive semi-definite"] += 1
    else:
        return [Covariance(_time(block["EPOCH"], system), own, matrix)]
    return []


def _split(segment: Segment) -> tuple[list[Field], list[Block]]:
    """The rows of states, and the covariances with their numbers under the OPM's keys."""
    rows, blocks, inside = [], list[Block](), False
    for one in segment.data:
        if one.key == ("COVARIANCE_STOP" if inside else "COVARIANCE_START"):
            inside = not inside
        elif not inside and not one.key:
            rows.append(one)
        elif inside and one.key == "EPOCH":
            blocks.append(Block(one.line))
            blocks[-1].add(one)
        elif not inside or not blocks:
            expected = "EPOCH" if inside else "a state"
            raise LineError(one.line, f"expected {expected}, not {one.key or one.text[:30]!r}")
        elif one.key:
            blocks[-1].add(one)
        else:
            cells, keys = one.text.split(), [k for k in COVARIANCE_UNITS if k not in blocks[-1]]
            if len(cells) * (len(cells) - 1) // 2 != len(COVARIANCE_UNITS) - len(keys) or not keys:
                raise LineError(one.line, "a covariance is a lower triangle of six rows")
            for key, cell in zip(keys, cells, strict=False):
                blocks[-1].add(Field(one.line, key, cell))
    if inside:
        raise LineError(segment.data[-1].line, "found no COVARIANCE_STOP; is the file cut short?")
    return rows, blocks


def _ephemeris(segment: Segment, unused: Counter[str]) -> Ephemeris:
    meta, (name, frame, system) = segment.meta, _identity(segment.meta)
    (rows, blocks), times_ns, values = _split(segment), [], []
    for line, _, text in rows:
        if len(cells := text.split()) not in (7, 10):
            raise LineError(line, f"expected a time and 6 or 9 numbers, not {text[:30]!r}")
        times_ns.append(instant(cells[0], line, system))
        values.append([number(cell, line, "a state's value") for cell in cells[1:]][:6])
        unused["accelerations"] += len(cells) == 10
    tai_ns, states = np.array(times_ns, np.int64), np.reshape(values, (-1, 6)) * KM
    start_ns, stop_ns = (
        _time(meta.get(f"USEABLE_{key}") or meta[key], system)
        for key in ("START_TIME", "STOP_TIME")
    )
    useable = (tai_ns >= start_ns) & (tai_ns <= stop_ns)
    unused["states outside their segment's useable span"] += int((~useable).sum())
    unused["ends of segments, missing before STOP_TIME"] += not (tai_ns >= stop_ns).any()
    unused.update(f"keyword {key:.40}" for key in meta if key not in _OEM_KEYS)
    covariances = [one for block in blocks for one in _covariance(block, frame, system, unused)]
    return Ephemeris(meta.line, name, frame, tai_ns[useable], states[useable], covariances)


def read_oem(message: Message) -> OrbitFile:
    unused = Counter[str]()
    found = [_ephemeris(segment, unused) for segment in segments(message)]
    return OrbitFile([one for one in found if len(one.tai_ns)], +unused)


def _maneuver(block: Block, system: str) -> OrbitManeuver:
    if (frame := _any_frame(block["MAN_REF_FRAME"].word)) is None:
        raise block["MAN_REF_FRAME"].unsupported("RTN, TNW, GCRF, EME2000, ITRF")
    if (duration_s := block["MAN_DURATION"].number("s")) < 0:
        raise block["MAN_DURATION"].unsupported("0 s or more")
    x, y, z = (block[f"MAN_DV_{n}"].number("km/s") * KM for n in "123")
    start_ns = _time(block["MAN_EPOCH_IGNITION"], system)
    lost_kg = block.number("MAN_DELTA_MASS", "kg")
    return OrbitManeuver(start_ns, duration_s, (x, y, z), frame, lost_kg)


def read_opm(message: Message) -> OrbitFile:
    block, burns, unused = Block(1), list[Block](), Counter[str]()
    for one in message.fields:
        if not one.key:
            raise LineError(one.line, f"expected KEY = value, not {one.text[:30]!r}")
        if one.key == "MAN_EPOCH_IGNITION":
            burns.append(Block(one.line))
        if one.key.startswith("MAN_") and not burns:
            raise LineError(one.line, f"{one.key:.40} comes before MAN_EPOCH_IGNITION")
        (burns[-1] if one.key.startswith("MAN_") else block).add(one)
    name, frame, system = _identity(block)
    unused["Keplerian elements, which repeat the state"] += len(block.keys() & _ELEMENTS)
    unused.update(f"keyword {key:.40}" for key in block if key not in _OPM_KEYS | _ELEMENTS)
    has_covariance = block.keys() & COVARIANCE_UNITS
    ephemeris = Ephemeris(
        block["OBJECT_NAME"].line,
        name,
        frame,
        np.array([_time(block["EPOCH"], system)]),
        np.array([[block[key].number(unit) * KM for key, unit in STATE_UNITS.items()]]),
        _covariance(block, frame, system, unused) if has_covariance else [],
        [_maneuver(burn, system) for burn in burns],
        {key: block[key].number(unit) for key, unit in _SPACECRAFT_UNITS.items() if key in block},
    )
    return OrbitFile([ephemeris], +unused)
