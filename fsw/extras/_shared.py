"""What the Earth sensor and the GPS devices have in common."""

from typing import Annotated, TypeAlias, TypeVar

from pydantic import Field

from fsw.extension import api
from fsw.extension.api import rotation

Vec: TypeAlias = rotation.Vec
Quat: TypeAlias = rotation.Quat
Address = Annotated[int, Field(ge=0, le=255)]
Rate = Annotated[float, Field(ge=0.1, le=100)]
Latency = Annotated[float, Field(ge=0, le=1)]
Sheet = TypeVar("Sheet", bound=api.Device)

EQUATOR_M, FLATTENING = api.geodetic.EQUATOR_M, api.geodetic.FLATTENING  # WGS 84
GM_M3_S2 = 3.986004418e14
X: Vec = (1.0, 0.0, 0.0)
Y: Vec = (0.0, 1.0, 0.0)
Z: Vec = (0.0, 0.0, 1.0)


def sheet_of(flight: api.Flight, task: str, device: str, kind: type[Sheet]) -> Sheet:
    if not isinstance(sheet := flight.datasheet(device), kind):
        raise api.InputError(f"tasks.{task}: cannot use '{device}', which is {sheet.protocol}")
    return sheet


class Status:
    """Logs a status event only when its name differs from the previous one's."""

    def __init__(self, flight: api.Flight, first: str) -> None:
        self._flight, self._name = flight, first

    def tell(self, name: str, detail: str) -> None:
        if name != self._name:
            self._name = name
            self._flight.event(name, detail)
