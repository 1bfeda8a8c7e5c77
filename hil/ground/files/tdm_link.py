"""What a TDM's metadata does to its numbers: the path, units, corrections and delays."""

import numpy as np

from fsw.base.units import LIGHT_M_S, SECOND_NS
from hil.ground.dynamics.earth import FRAMES
from hil.ground.dynamics.observations import Kind, Rows
from hil.ground.files.doppler import instantaneous
from hil.ground.files.fields import KM, MAX_RANGE_M, Block, Conventions, LineError

_ANGLES = {
    "AZEL": (Kind.AZIMUTH, Kind.ELEVATION),
    "RADEC": (Kind.RIGHT_ASCENSION, Kind.DECLINATION),
}
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_DOPPLER_SIGMA_M_S = 3e-3  # where the job gives none


class UnusableError(Exception):
    """Valid data that cannot be used. The message is the reason, worded to follow its keyword."""


class Link:
    """A segment's signal path, which ends at a station. Raises UnusableError."""

    def __init__(self, meta: Block, conventions: Conventions) -> None:
        self._meta, self._conventions = meta, conventions
        if (mode := meta.word("MODE", "SEQUENTIAL")) != "SEQUENTIAL":
            raise UnusableError(f"with MODE = {mode:.40}")
        if "PATH" in meta:
            self._path = [part.strip() for part in meta["PATH"].text.split(",")]
            if len(self._path) < 2 or not all(f"PARTICIPANT_{n}" in meta for n in self._path):
                problem = f"PATH '{meta['PATH'].text:.40}' must list two participants or more"
                raise LineError(meta["PATH"].line, f"{problem}, each with its PARTICIPANT_n")
        elif "PARTICIPANT_3" in meta:
            raise UnusableError("with no PATH")
        else:
            self._path = ["1", "2"] if self._is_station("2") else ["2", "1"]
        if len(self._path) > 3:
            raise UnusableError(f"through a relay (PATH = {','.join(self._path):.40})")
        craft, receiver = self._path[-2:]
        if self._is_station(craft):
            raise UnusableError(f"on an uplink (PATH = {','.join(self._path)})")
        self.spacecraft, self.station = (meta[f"PARTICIPANT_{n}"] for n in (craft, receiver))
        self.at_transmission = (
            "TIMETAG_REF" in meta and meta["TIMETAG_REF"].choice("RECEIVE", "TRANSMIT") != "RECEIVE"
        )

    def _is_station(self, participant: str) -> bool:
        name = self._meta[f"PARTICIPANT_{participant}"].text
        return name.casefold() in self._conventions.stations

    def _legs(self) -> int:
        if "PATH" not in self._meta:
            raise UnusableError("with no PATH")
        if len(self._path) == 3 and self._path[0] != self._path[2]:
            raise UnusableError(f"three-way (PATH = {','.join(self._path)})")
        return len(self._path) - 1

    def _correction(self, name: str) -> float:
        """The value of CORRECTION_<name> that is still to be added: zero if already applied."""
        if not (value := self._meta.number(f"CORRECTION_{name}")):
            return 0.0
        if "CORRECTIONS_APPLIED" not in self._meta:
            line = self._meta[f"CORRECTION_{name}"].line
            raise LineError(line, f"CORRECTION_{name} needs CORRECTIONS_APPLIED = YES or NO")
        return value if self._meta["CORRECTIONS_APPLIED"].choice("YES", "NO") == "NO" else 0.0

    def _delay_s(self, way: str, *participants: str) -> float:
        keys = [f"{way}_DELAY_{n}" for n in participants]
        for key in keys:
            if not 0 <= self._meta.number(key, "s") < 1:
                raise self._meta[key].unsupported("0 to 1 s")
        return sum(self._meta.number(key, "s") for key in keys)

    def set_ranges(self, rows: Rows) -> None:
        meta, legs = self._meta, self._legs()
        unit = meta["RANGE_UNITS"].choice("KM", "S", "RU") if "RANGE_UNITS" in meta else "KM"
        if unit == "RU":
            raise UnusableError("in range units (RANGE_UNITS = RU)")
        scale = (KM if unit == "KM" else LIGHT_M_S) / (legs if self._conventions.round_trip else 1)
        if 0 < abs(meta.number("RANGE_MODULUS")) * scale < MAX_RANGE_M:
            raise UnusableError(f"ambiguous by RANGE_MODULUS = {meta['RANGE_MODULUS'].text:.40}")
        sent_s = self._delay_s("TRANSMIT", *self._path[:-1])
        delay_s = sent_s + self._delay_s("RECEIVE", *self._path[1:])
        on_board_s = sum(self._delay_s(way, self._path[-2]) for way in ("TRANSMIT", "RECEIVE"))
        if legs == 2 and on_board_s and self._conventions.transponder_delay_m:
            problem = "the spacecraft's delay is given here and as spacecraft.transponder_delay_m"
            raise LineError(meta.line, f"{problem}; keep one of them")
        rows["value"] = (rows["value"] + self._correction("RANGE")) * scale
        rows["value"] -= LIGHT_M_S * delay_s / legs
        rows["kind"], rows["legs"] = Kind.RANGE, legs

    def set_rates(self, rows: Rows) -> None:
        rows["kind"], rows["legs"] = Kind.RANGE_RATE, self._legs()
        rows["value"] = (rows["value"] + self._correction("DOPPLER")) * KM

    def set_integrated_rates(self, rows: Rows) -> None:
        """Turns integrated Doppler into range rates, in place.

        A value that cannot be reduced to an instant becomes NaN.
        """
        meta = self._meta
        if self._legs() == 1:
            raise UnusableError("one-way")
        if "INTEGRATION_INTERVAL" not in meta or "INTEGRATION_REF" not in meta:
            raise UnusableError("with no INTEGRATION_INTERVAL or no INTEGRATION_REF")
        if not 0 < (interval_s := meta["INTEGRATION_INTERVAL"].number("s")) <= 86400:
            raise meta["INTEGRATION_INTERVAL"].unsupported("over 0 s and up to a day")
        self.set_rates(rows)
        shift = _TO_MIDDLE[meta["INTEGRATION_REF"].choice(*_TO_MIDDLE)]
        rows["tai_ns"] += round(shift * interval_s * SECOND_NS)
        if self.at_transmission:
            raise UnusableError("with TIMETAG_REF = TRANSMIT")
        tolerance_m_s = (self._conventions.range_rate_sigma_m_s or _DOPPLER_SIGMA_M_S) / 3
        rows["value"] = instantaneous(rows["tai_ns"], rows["value"], interval_s, tolerance_m_s)

    def set_angles(self, rows: Rows, key: str) -> None:
        meta = self._meta
        if (angle_type := meta["ANGLE_TYPE"].word) not in _ANGLES:
            raise UnusableError(f"with ANGLE_TYPE = {angle_type:.40}")
        if angle_type == "RADEC":
            rows["frame"] = FRAMES.index(meta["REFERENCE_FRAME"].frame())
        for name in ("ABERRATION_YEARLY", "ABERRATION_DIURNAL"):
            if self._correction(name):
                raise UnusableError(f"with CORRECTION_{name} not applied")
        rows["kind"] = _ANGLES[angle_type][key == "ANGLE_2"]
        rows["value"] = np.radians(rows["value"] + self._correction(key))

    def at_antenna(self, rows: Rows, ranges: Rows) -> Rows:
        """The rows, with time tags moved to when the signal reached the station's antenna.

        A row tagged at transmission needs a range with the same tag for its light time, and is
        dropped if `ranges` has none.
        """
        if not self.at_transmission:
            rows["tai_ns"] -= round(self._delay_s("RECEIVE", self._path[-1]) * SECOND_NS)
            return rows
        rows = rows[np.isin(rows["tai_ns"], ranges["tai_ns"])]
        same = ranges[np.searchsorted(ranges["tai_ns"], rows["tai_ns"])]
        late_s = same["value"] * same["legs"] / LIGHT_M_S
        late_s += self._delay_s("TRANSMIT", *self._path[:-1])
        late_s += self._delay_s("RECEIVE", *self._path[1:-1])
        rows["tai_ns"] += np.rint(late_s * SECOND_NS).astype(np.int64)
        return rows
