"""The carrier-phase attitude sensor's datasheet and driver. It measures when asked.

After Ketchum and Garrick, "GPS and Attitude Determination: Applications and Activities in the
Flight Dynamics Division". The baselines lie along its x and y, and the antennas look along +z.
"""

import math
import struct
from typing import Annotated, NamedTuple

from pydantic import Field

from fsw.extension import api
from fsw.extension.api import nsp, rotation
from fsw.extras._polled import PolledDevice, PolledDriver
from fsw.extras._shared import Address, Vec

WAVELENGTH_M = 299_792_458 / 1575.42e6  # L1
PHASES_FILE = b"\x01"
TRACK = struct.Struct("<BB3h2H")
CHANNELS = 12
_UNIT_COUNTS, _CYCLE_COUNTS, _DB_COUNTS = 32767, 65536, 4
_ROLL_OFF_DB = 6.0
Millimetres = Annotated[
    list[Annotated[float, Field(ge=-1e4, le=1e4)]], Field(min_length=2, max_length=2)
]


class Track(NamedTuple):
    """One satellite's signal strength, direction and carrier phases.

    The direction is a unit vector to the satellite, in ITRF. `x_cycles` and `y_cycles` are the
    fractional parts of the phase differences along the two baselines.
    """

    satellite: int
    signal_db_hz: float
    x_itrf: float
    y_itrf: float
    z_itrf: float
    x_cycles: float
    y_cycles: float


class Datasheet(PolledDevice):
    """What the flight software knows of the carrier-phase sensor: its antennas and errors."""

    address: Address = 0x52
    baseline_m: Annotated[float, Field(ge=0.2, le=3)] = 1.0
    half_cone_deg: Annotated[float, Field(ge=0, le=90)] = 80.0
    noise_mm: Annotated[float, Field(ge=0, le=100)] = 2.0
    line_bias_mm: Millimetres = [0.0, 0.0]
    line_bias_sigma_mm: Annotated[float, Field(ge=0, le=100)] = 0.5
    alignment_sigma_deg: Annotated[float, Field(ge=0, le=10)] = 0.01
    signal_db_hz: Annotated[float, Field(ge=20, le=60)] = 46.0

    @property
    def sample_bytes(self) -> int:
        return 1 + CHANNELS * TRACK.size + nsp.OVERHEAD_BYTES

    def direct_db_hz(self, cosine: float) -> float:
        """A direct signal's expected strength, by the cosine of its angle from the boresight."""
        return self.signal_db_hz - _ROLL_OFF_DB * (1 - cosine)


class Driver(PolledDriver[Datasheet]):
    """Polls the carrier-phase sensor. A sample holds one Track for each satellite."""

    datasheet = Datasheet
    quantity = "tracks"
    file = PHASES_FILE

    def on_file(self, arrived_ns: int, data: bytes) -> None:
        count, extra = divmod(len(data) - 1, TRACK.size)
        if data[:1] != PHASES_FILE or extra or count > CHANNELS:
            raise api.FrameError(f"{len(data)} bytes are not the file of phases")
        tracks = []
        for number, signal, x, y, z, along_x, along_y in TRACK.iter_unpack(data[1:]):
            if abs(math.hypot(x, y, z) - _UNIT_COUNTS) > 2:
                raise api.FrameError(f"the direction to satellite {number} is no unit vector")
            cycles = along_x / _CYCLE_COUNTS, along_y / _CYCLE_COUNTS
            tracks.append(Track(number, signal / _DB_COUNTS, *rotation.unit((x, y, z)), *cycles))
        if len({track.satellite for track in tracks}) < count:
            raise api.FrameError("a satellite is listed twice")
        self.accept(arrived_ns, len(data) + nsp.OVERHEAD_BYTES, tuple(tracks) or None)


def pack_track(number: int, signal_db_hz: float, itrf: Vec, cycles: list[float]) -> bytes:
    """One satellite's entry in the file of phases. The whole cycles are dropped."""
    return TRACK.pack(
        number,
        max(0, min(255, round(signal_db_hz * _DB_COUNTS))),
        *(round(part * _UNIT_COUNTS) for part in itrf),
        *(round(one * _CYCLE_COUNTS) % _CYCLE_COUNTS for one in cycles),
    )
