"""The Earth sensor's datasheet and driver. It measures when it is asked."""

import math
import struct
from enum import IntEnum
from typing import Annotated, NamedTuple

from pydantic import Field

from fsw.extension import api
from fsw.extension.api import nsp
from fsw.extras._polled import PolledDevice, PolledDriver
from fsw.extras._shared import Address
from fsw.extras.earth_sensor.horizon import SIDES

ANGLES_FILE = b"\x01"
DETECTOR = struct.Struct("<Bi")
COUNT_RAD = math.radians(1e-5)
_DATA_BYTES = 1 + len(SIDES) * DETECTOR.size
_Small = Annotated[float, Field(ge=0, le=10)]


class State(IntEnum):
    """The status that the sensor reports for each detector."""

    GOOD = 0
    NO_HORIZON = 1
    SUN = 2
    FAILED = 3


class Horizon(NamedTuple):
    """One detector's reading: the horizon's angle from the sensor's +z, less `cone_deg`."""

    detector: int
    penetration_rad: float


class Datasheet(PolledDevice):
    """What the flight software knows of the Earth sensor: its geometry and error sigmas."""

    address: Address = 0x42
    cone_deg: Annotated[float, Field(ge=5, le=85)] = 64.0
    half_field_deg: Annotated[float, Field(gt=0, le=20)] = 10.0
    sun_exclusion_deg: Annotated[float, Field(ge=0, le=90)] = 12.0
    horizon_height_km: Annotated[float, Field(ge=0, le=100)] = 40.0
    horizon_sigma_km: Annotated[float, Field(ge=0, le=100)] = 2.0
    noise_deg: _Small = 0.02
    bias_sigma_deg: _Small = 0.01
    alignment_sigma_deg: _Small = 0.005

    @property
    def sample_bytes(self) -> int:
        return _DATA_BYTES + nsp.OVERHEAD_BYTES


class Driver(PolledDriver[Datasheet]):
    """Polls the Earth sensor. A sample holds the horizons of the detectors that report GOOD."""

    datasheet = Datasheet
    quantity = "horizons"
    file = ANGLES_FILE

    def on_file(self, arrived_ns: int, data: bytes) -> None:
        if len(data) != _DATA_BYTES or data[:1] != ANGLES_FILE:
            raise api.FrameError(f"{len(data)} bytes are not the file of horizon angles")
        seen = tuple(
            Horizon(detector, counts * COUNT_RAD)
            for detector, (state, counts) in enumerate(DETECTOR.iter_unpack(data[1:]), 1)
            if state == State.GOOD
        )
        field_rad = math.radians(self.sheet.half_field_deg) + COUNT_RAD
        if any(abs(one.penetration_rad) > field_rad for one in seen):
            raise api.FrameError("a horizon lies outside half_field_deg")
        self.accept(arrived_ns, self.sheet.sample_bytes, seen or None)
