"""The NMEA 0183 sentences GGA and RMC."""

import re
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor
from typing import NamedTuple

from fsw.extension.api import FrameError
from fsw.extras._shared import Vec

KNOT_M_S = 1852 / 3600
STANDARD_BYTES = 82
_LONGEST_BYTES = 200  # receivers with more decimals exceed the standard
_SENTENCE = re.compile(rb"\$([\x20-\x29\x2b-\x7e]+)\*([0-9A-Fa-f]{2})\r?\n")
_NUMBER = re.compile(r"-?\d{1,9}(\.\d*)?")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")


class Gga(NamedTuple):
    """The position and quality of a fix, from a GGA sentence."""

    day_s: float
    latitude_deg: float
    longitude_deg: float
    height_m: float
    """The height above the ellipsoid."""
    quality: int
    satellites: int
    hdop: float


class Rmc(NamedTuple):
    """The UTC date and time of day, from an RMC sentence."""

    midnight: datetime | None
    """The start of the fix's UTC day. None if the receiver marks the fix as void."""
    day_s: float


class Lines:
    """Cuts a stream at each `$` and after each line feed, so damage costs one sentence."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        *pieces, self.pending = re.split(rb"(?=\$)|(?<=\n)", self.pending + data)
        if len(self.pending) > _LONGEST_BYTES:
            pieces.append(self.pending)
            self.pending = b""
        return [piece for piece in pieces if piece]


def sentence(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def _clock(when: datetime) -> str:
    return f"{when:%H%M%S}.{when.microsecond // 10_000:02d}"


def _angle_text(angle_deg: float, digits: int, signs: str) -> str:
    degrees, rest = divmod(round(abs(angle_deg) * 600_000), 600_000)
    return f"{degrees:0{digits}d}{rest / 10_000:07.4f},{signs[angle_deg < 0]}"


def _place_text(place: Vec) -> str:
    return f"{_angle_text(place[0], 2, 'NS')},{_angle_text(place[1], 3, 'EW')}"


def gga(when: datetime, place: Vec | None, satellites: int, hdop: float) -> bytes:
    """A GGA sentence for `place`: latitude, longitude and height, or None for no fix.

    The geoid's height is sent as zero, so the altitude is above the ellipsoid.
    """
    if place is None:
        return sentence(f"GPGGA,{_clock(when)},,,,,0,{satellites:02d},,,M,,M,,")
    fix = f"{_place_text(place)},1,{satellites:02d},{hdop:.1f},{place[2]:.1f}"
    return sentence(f"GPGGA,{_clock(when)},{fix},M,0.0,M,,")


def rmc(when: datetime, place: Vec | None, speed_m_s: float, course_deg: float) -> bytes:
    if place is None:
        return sentence(f"GPRMC,{_clock(when)},V,,,,,,,{when:%d%m%y},,,N")
    motion = f"{speed_m_s / KNOT_M_S:.2f},{round(course_deg, 2) % 360:.2f}"
    return sentence(f"GPRMC,{_clock(when)},A,{_place_text(place)},{motion},{when:%d%m%y},,,A")


def _match(pattern: re.Pattern[str], text: str, what: str) -> re.Match[str]:
    if not (found := pattern.fullmatch(text)):
        raise FrameError(f"'{text[:20]}' is no {what}", framed=True)
    return found


def _number(text: str, what: str) -> float:
    return float(_match(_NUMBER, text, what)[0])


def _day_s(text: str) -> float:
    hours, minutes, seconds = map(float, _match(_TIME, text, "time").groups())
    return timedelta(hours=hours, minutes=minutes, seconds=seconds).total_seconds()


def _angle_deg(text: str, sign: str, signs: tuple[str, str], most_deg: float) -> float:
    degrees, minutes = map(float, _match(_ANGLE, text, "angle").groups())
    if sign not in signs or (size := degrees + minutes / 60) > most_deg:
        raise FrameError(f"'{text},{sign[:5]}' is no angle", framed=True)
    return size if sign == signs[0] else -size


def _read_gga(fields: list[str]) -> Gga | None:
    if len(fields) < 13:
        raise FrameError(f"GGA with {len(fields) - 1} fields, expected 14", framed=True)
    if not (quality := int(_number(fields[6] or "0", "fix quality"))):
        return None
    if fields[10] != "M" or fields[12] not in ("M", ""):
        raise FrameError("a height is not in metres", framed=True)
    return Gga(
        _day_s(fields[1]),
        _angle_deg(fields[2], fields[3], ("N", "S"), 90),
        _angle_deg(fields[4], fields[5], ("E", "W"), 180),
        _number(fields[9], "altitude") + _number(fields[11] or "0", "geoid height"),
        quality,
        int(_number(fields[7], "count of satellites")),
        _number(fields[8], "HDOP"),
    )


def _read_rmc(fields: list[str]) -> Rmc:
    if len(fields) < 10:
        raise FrameError(f"RMC with {len(fields) - 1} fields, expected 11 or more", framed=True)
    if fields[2] != "A":
        return Rmc(None, _day_s(fields[1]) if fields[1] else -1.0)
    try:
        midnight = datetime.strptime(fields[9], "%d%m%y").replace(tzinfo=UTC)
    except ValueError:
        raise FrameError(f"'{fields[9][:20]}' is no date", framed=True) from None
    return Rmc(midnight, _day_s(fields[1]))


def read(line: bytes) -> Gga | Rmc | str | None:
    """Parses one line. Raises FrameError.

    Returns a Gga or an Rmc, None for a GGA with no fix, or the name of any other sentence.
    """
    if len(line) > _LONGEST_BYTES:
        raise FrameError(f"a line of {len(line)} bytes, expected at most {_LONGEST_BYTES}")
    if not (found := _SENTENCE.fullmatch(line)):
        raise FrameError(f"{line[:30]!r} is no NMEA sentence with a checksum")
    if (expected := reduce(xor, found[1])) != int(found[2], 16):
        raise FrameError(f"checksum {found[2].decode()}, expected {expected:02X}")
    fields = found[1].decode().split(",")
    kind = "" if fields[0].startswith("P") else fields[0][2:]  # P marks a proprietary sentence
    return _read_gga(fields) if kind == "GGA" else _read_rmc(fields) if kind == "RMC" else fields[0]
